"""A study as the Snakemake workflow sees it: validated, planned, and with every path known."""

import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from snakemake.common.configfile import load_configfile
from snakemake.utils import update_config

from spiderlib.errors import InputError
from spiderlib.files import write
from spiderlib.measures import MEASURES
from spiderlib.pipeline import plan, reading, store
from spiderlib.pipeline.chapters import Chapter, Item
from spiderlib.pipeline.layout import Layout
from spiderlib.pipeline.plan import Plan, Shard
from spiderlib.pipeline.study import Study, blaming
from spiderlib.version import checksum, fingerprint

DEFAULT_STUDY = Path("config/config.yaml")


class Project:
    def __init__(self, study: Study, keep: bool = True) -> None:
        """With `keep`, the plans are written to the output folder, for the jobs to read."""
        self.study, self.layout = study, Layout(Path(study.output).expanduser())
        self.chapters = study.chapters()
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
        digest = plan.digest(name, sweep, seed)
        # This also refuses a store that we cannot read, and so must not replace.
        if existing.exists() and store.checked_attributes(existing).get("digest") != digest:
            self.outdated.add(name)
        path = self.layout.plan(name, digest)
        self.plans[name] = Plan.read(path) if path.exists() else plan.plan(name, sweep, seed)

    def _keep(self, name: str) -> None:
        if not (path := Path(self.plan_path(name))).exists():
            write(path, self.plans[name].model_dump_json())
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

    def plan_path(self, sweep: str) -> str:
        return str(self.layout.plan(sweep, self.plans[sweep].digest))

    def shard(self, wildcards: Any) -> Shard:
        return self.plans[wildcards.sweep].shards[int(wildcards.number)]

    def threads(self, wildcards: Any) -> int:
        """A job that only sends work to someone else's scheduler needs one."""
        return 1 if self.study.scheduler else self.shard(wildcards).threads

    def shard_paths(self, sweep: str) -> list[str]:
        digest, shards = self.plans[sweep].digest, self.plans[sweep].shards
        return [str(self.layout.shard(sweep, digest, i)) for i in range(len(shards))]

    def gather_mb(self, sweeps: Sequence[str], attempt: int) -> int:
        each = (self.study.sweeps[name] for name in sweeps)
        return int(1500 + sum(s.size * MEASURES[s.measure].point_mb for s in each)) * attempt

    def chapter_path(self, chapter: Chapter) -> str:
        """Its name changes with the code that makes tables and figures."""
        text = chapter.model_dump_json()
        makers = sorted({item.maker.split(".")[1] for item in chapter.items} | {"analysis"})
        return self._kept(chapter.name, text, checksum(text, fingerprint(*makers)), "chapter")

    def caption(self, item: Item) -> str:
        """Snakemake's report reads each caption from a file."""
        path = self._kept("caption", item.caption, checksum(item.caption), "rst")
        return str(Path(path).absolute())

    def _kept(self, name: str, text: str, digest: str, form: str) -> str:
        if not (path := self.layout.plan(name, digest, form)).exists():
            write(path, text)
        return str(path)


def from_snakemake(
    kind: type[Study], config: Mapping[str, Any], files: Sequence[Any], overrides: Mapping[str, Any]
) -> Project:
    """The study that Snakemake was given, or else the default one, and never a merger of the two.

    `config` has been through Snakemake's YAML reader. If it came from one file, that file is read
    again with ours.
    """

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
            return Project(kind.of(given))
        except OSError as error:
            raise InputError(f"output: cannot be written: {error}") from None
