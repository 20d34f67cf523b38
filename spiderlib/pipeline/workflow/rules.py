"""A project as the Snakemake workflow sees it: with every path known, and told what to make.

Snakemake decides what to run by times and by its own records, and copying or restoring files can
mislead both. So the project checks the contents of the output folder, and gives each rule whose
output is stale an input that is newer: the *trigger*. That is a folder, because Snakemake overlooks
a newer file whose contents it has seen before.
"""

import os
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from snakemake.common.configfile import load_configfile
from snakemake.io import ancient
from snakemake.utils import update_config

from spiderlib.errors import InputError, blaming
from spiderlib.measures import MEASURES
from spiderlib.pipeline.run.project import Project
from spiderlib.pipeline.store import integrity, receipts
from spiderlib.pipeline.study import reading
from spiderlib.pipeline.study.chapters import Chapter, Item
from spiderlib.pipeline.study.study import Study
from spiderlib.pipeline.workflow import report, resources
from spiderlib.runtime.files import discard, hash_of, write
from spiderlib.runtime.version import checksum

DEFAULT_STUDY = Path("config/config.yaml")


class Workflow(Project):
    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.chapters = study.chapters({name: plan.digest for name, plan in self.plans.items()})
        self.stale: set[Path] = set()
        """The stores, receipts and summary that must be made."""

    def inspect(self) -> None:
        layout = self.layout
        self.stale = {layout.store(name) for name in self.outdated}
        self.stale |= {
            layout.receipt(c.name) for c in self.chapters if not receipts.read(layout, c)
        }
        summary = None if self.stale else receipts.summary(layout, self.chapters)
        if not summary or hash_of(layout.summary) != hash_of(summary[0]):
            self.stale.add(layout.summary)

    def prepare(self) -> None:
        """See to it that Snakemake makes what is stale, and from nothing that is damaged."""
        for name in self.recalled:
            try:
                if (staged := Path(self.staged(name))).exists() and not integrity.verify(staged):
                    discard(staged)
            except InputError:
                discard(staged)
        self.layout.trigger.mkdir(exist_ok=True)
        if self.stale:
            self.layout.trigger.touch()
        now = self.layout.trigger.stat().st_mtime
        # Nothing may be dated later than that, as after a copy from a machine with another clock.
        layout, made = self.layout, [self.layout.summary, *self.layout.work.glob("shards/*/*")]
        made += layout.work.glob("staged/*")
        for chapter in self.chapters:
            made += [
                layout.receipt(chapter.name),
                *layout.products(chapter),
                *map(layout.store, chapter.sweeps),
            ]
        for path in (each for p in made if self.stale for each in (p, p / ".snakemake_timestamp")):
            if os.path.lexists(path) and path.lstat().st_mtime >= now:
                os.utime(path, (now - 1, now - 1), follow_symlinks=not path.is_symlink())

    def trigger(self, output: Path) -> str:
        path = str(self.layout.trigger)
        return path if output in self.stale else ancient(path)

    @property
    def command(self) -> str:
        """The start of a rule's shell command, in the Python that runs Snakemake."""
        python = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
        return f"{python} -m spiderlib job"

    def staged(self, sweep: str) -> str:
        return str(self.layout.staged(sweep, self.plans[sweep].digest))

    def shard_paths(self, sweep: str) -> list[str]:
        digest, shards = self.plans[sweep].digest, self.plans[sweep].shards
        return [str(self.layout.shard(sweep, digest, i)) for i in range(len(shards))]

    def threads(self, wildcards: Any) -> int:
        """A job that only sends work to someone else's scheduler needs one."""
        shard = self.plans[wildcards.sweep].shards[int(wildcards.number)]
        return 1 if self.study.scheduler else shard.threads

    def shard_mb(self, wildcards: Any, threads: int, attempt: int) -> int:
        shard = self.plans[wildcards.sweep].shards[int(wildcards.number)]
        return resources.megabytes(0 if self.study.scheduler else shard.memory, attempt, threads)

    def shard_minutes(self, wildcards: Any, threads: int, attempt: int) -> int:
        shard = self.plans[wildcards.sweep].shards[int(wildcards.number)]
        return resources.minutes(shard.seconds / threads, attempt)

    def gather_mb(self, sweeps: Sequence[str], attempt: int) -> int:
        each = (self.study.sweeps[name] for name in sweeps)
        return resources.megabytes(
            sum(s.size * MEASURES[s.measure].point_bytes for s in each), attempt
        )

    def chapter_path(self, chapter: Chapter) -> str:
        return self._kept(chapter.name, chapter.model_dump_json(), chapter.digest, "chapter")

    @property
    def report_page(self) -> str:
        text = report.first_page(self.layout) if _reporting() else "See summary.md."
        return str(Path(self._kept("report", text, checksum(_reporting()), "rst")).absolute())

    def caption(self, item: Item) -> str:
        """Snakemake's report reads each caption from a file."""
        path = self._kept("caption", item.caption, checksum(item.caption), "rst")
        return str(Path(path).absolute())

    def _kept(self, name: str, text: str, digest: str, form: str) -> str:
        if hash_of(path := self.layout.plan(name, digest, form)) != hash_of(text):
            write(path, text)
        return str(path)


def from_snakemake(kind: type[Study], config: Mapping[str, Any], workflow: Any) -> Workflow:
    """The study that Snakemake was given, or else the default one, and never a merger of the two.

    `config` has been through Snakemake's YAML reader. If it came from one file, that file is read
    again with ours.
    """
    files, overrides = workflow.configfiles, workflow.config_settings.config

    for before, target in pairwise(sys.argv if not files and "sweeps" not in config else ()):
        if re.fullmatch(r"[^=]*\.ya?ml", target) and not before.startswith("-"):
            raise InputError(f"to run that study, type: snakemake --cores N --configfile {target}")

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
            project = Workflow(kind.of(given, path.parent if path else Path()))
            if workflow.is_main_process:  # and not a job on a cluster, which reads the rules too
                _begin(project, workflow.modifier.is_main_snakefile())
        except OSError as error:
            raise InputError(f"output: cannot be written: {error}") from None
    return project


def _reporting() -> bool:
    flags = {word.partition("=")[0] for word in sys.argv}
    return bool(flags & {"--report", "--reporter"}) and "--report-after-run" not in flags


def _begin(project: Workflow, alone: bool) -> None:
    project.inspect()
    if project.stale and _reporting():
        raise InputError(
            f"the results in {project.layout.root} are out of date, so there is no report; run the "
            "same command with --cores N and without --report first"
        )
    project.prepare()
    if not alone:  # a module of another workflow, which has no start of its own
        print(*(f"note: {note}\n" for note in project.notes), sep="", end="", file=sys.stderr)
