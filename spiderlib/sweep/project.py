"""A study as the Snakemake workflow sees it: validated, planned, and with every path known."""

import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from spiderlib.errors import InputError
from spiderlib.files import atomically
from spiderlib.sweep import reading, shards, store
from spiderlib.sweep.layout import Layout
from spiderlib.sweep.shards import Plan, Shard
from spiderlib.sweep.study import Study, blaming, validate
from spiderlib.version import fingerprint

DEFAULT_STUDY = Path("config/config.yaml")


class Project:
    def __init__(self, study: Study, keep: bool = True) -> None:
        """With `keep`, the plans are written to the output folder, for the jobs to read."""
        self.study, self.layout = study, Layout(Path(study.output).expanduser())
        if study.paper:
            from spiderlib.paper import check_sweeps

            check_sweeps(study.sweeps)
        self.plans: dict[str, Plan] = {}
        self.outdated: set[str] = set()
        """The sweeps whose store is of another study or of other code."""
        for name in study.sweeps:
            with blaming(f"sweep {name!r}"):
                self._plan(name)
        for name in self.plans if keep else ():
            self._keep(name)

    def _plan(self, name: str) -> None:
        sweep, seed, existing = self.study.sweeps[name], self.study.seed, self.layout.store(name)
        digest = shards.digest(name, sweep, seed)
        # This also refuses a store that we cannot read, and so must not replace.
        if existing.exists() and store.checked_attributes(existing).get("digest") != digest:
            self.outdated.add(name)
        path = self.layout.plan(name, digest)
        self.plans[name] = shards.read(path) if path.exists() else shards.plan(name, sweep, seed)

    def _keep(self, name: str) -> None:
        if not (path := Path(self.plan_path(name))).exists():
            with atomically(path) as draft:
                draft.write_text(self.plans[name].model_dump_json(), encoding="utf-8")
        # Snakemake may have lost its own records, but it always sees a plan that is newer.
        if (
            name in self.outdated
            and path.stat().st_mtime <= self.layout.store(name).stat().st_mtime
        ):
            path.touch()

    @property
    def command(self) -> str:
        """The start of a rule's shell command, in the Python that runs Snakemake."""
        python = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
        return f"{python} -m spiderlib job"

    @property
    def presentation(self) -> str:
        """Changes with the code that makes tables and figures."""
        return fingerprint("analysis", "analysis/figures", "paper")

    def plan_path(self, sweep: str) -> str:
        return str(self.layout.plan(sweep, self.plans[sweep].digest))

    @property
    def plan_paths(self) -> list[str]:
        return [self.plan_path(sweep) for sweep in self.plans]

    def shard(self, wildcards: Any) -> Shard:
        return self.plans[wildcards.sweep].shards[int(wildcards.number)]

    def threads(self, wildcards: Any) -> int:
        """A job that only sends work to someone else's scheduler needs one."""
        return 1 if self.study.scheduler else self.shard(wildcards).threads

    def shard_paths(self, sweep: str) -> list[str]:
        plan = self.plans[sweep]
        return [str(self.layout.shard(sweep, plan.digest, i)) for i in range(len(plan.shards))]

    def gather_mb(self, sweep: str, attempt: int) -> int:
        each = self.study.sweeps[sweep]
        return int(1500 + each.size * (0.5 if each.measure == "msd" else 0.004)) * attempt

    def products(self, sweep: str) -> dict[Path, str]:
        return self.layout.products(sweep, self.study.sweeps[sweep])

    def caption(self, sweep: str, kind: str) -> str:
        """The name of the caption for a table or a figure in the report."""
        each = self.study.sweeps[sweep]
        return kind or (
            "transport" if each.measure == "transport" else "crowd" if each.count else "lone"
        )


def from_snakemake(
    config: Mapping[str, Any], files: Sequence[Any], overrides: Mapping[str, Any]
) -> Project:
    """The study that Snakemake was given, or else the default one, and never a merger of the two.

    `config` has been through Snakemake's YAML reader. If it came from one file, that file is read
    again with ours.
    """
    from snakemake.common.configfile import load_configfile
    from snakemake.utils import update_config

    def is_the_source(path: Path) -> bool:
        theirs = load_configfile(path)
        update_config(theirs, overrides)
        return theirs == config

    path = next(filter(is_the_source, map(Path, files)), None)
    if not files and "sweeps" not in config:
        path, overrides = DEFAULT_STUDY, config
    with blaming(path or "the study"):
        given = reading.parse(reading.decode(path)[0]) if path else dict(config)
        if path and isinstance(given, dict):
            update_config(given, overrides)
        try:
            return Project(validate(given))
        except OSError as error:
            raise InputError(f"output: cannot be written: {error}") from None
