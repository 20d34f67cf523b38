"""What a person sees of a Snakemake run: the estimate, the progress, and where the results are."""

import logging
import sys
from typing import Any

from snakemake.logging import logger

from spiderlib.pipeline.run import estimate, progress
from spiderlib.pipeline.store import receipts
from spiderlib.pipeline.workflow.rules import Workflow
from spiderlib.runtime.progress import Bar, counted_down


class Console:
    def __init__(self, project: Workflow, snakemake: Any) -> None:
        self._project, self._snakemake = project, snakemake
        self._bar: Bar | None = None
        # As a module of another workflow, or in a cluster's job, it leaves the screen alone.
        if snakemake.is_main_process and snakemake.modifier.is_main_snakefile():
            for handler in logger.handlers:
                if handler.name == "DefaultStreamHandler":
                    handler.addFilter(self._shows)

    def _shows(self, record: logging.LogRecord) -> bool:
        """Snakemake's account of each job goes only to its log, unless it is asked for."""
        settings = self._snakemake.output_settings
        plain = self._snakemake.executor_plugin and not self._snakemake.dryrun
        if not plain or settings.verbose or settings.printshellcmds:
            return True
        if str(record.msg).startswith("Nothing to be done"):
            record.msg = "\n".join(["Nothing to be done.", *self._ending()])
            return True
        return record.levelno > logging.INFO

    def start(self) -> None:
        project, snakemake = self._project, self._snakemake
        cores = snakemake.resource_settings.cores or snakemake.resource_settings.nodes or 1
        jobs, shards = [job for job in snakemake.dag.needrun_jobs() if job.is_shell], {}
        for job in jobs:
            if (number := job.wildcards.get("number")) is not None and job.wildcards.get("sweep"):
                plan, recalled = (
                    project.plans[job.wildcards.sweep],
                    project.recalled.get(job.wildcards.sweep),
                )
                path = project.layout.progress(plan.digest, int(number))
                path.unlink(missing_ok=True)
                shards[job] = path, recalled.left[int(number)] if recalled else 0.0

        def left() -> float:
            waiting = [job for job in jobs if not snakemake.dag.finished(job)]
            slow = sum(job.rule.name != "store" for job in waiting)
            work = sum(progress.left_in(*shards[job]) for job in waiting if job in shards)
            return work + estimate.JOB_SECONDS * slow

        if not snakemake.output_settings.quiet:
            print(estimate.describe(project, cores if snakemake.local_exec else 1), file=sys.stderr)
            self._bar = Bar(counted_down(left), min(cores, len(shards) or 1)).__enter__()

    def finish(self, logs: list[str], failed: bool = False) -> None:
        if self._bar:
            self._bar.__exit__(failed)
        lines = self._ending()
        if failed:
            lines = [
                f"Finished points are kept. Each job has a log in {self._project.layout.logs}."
            ]
        print(
            *lines,
            *(f"Snakemake's own log is {log}" for log in logs * failed),
            sep="\n",
            file=sys.stderr,
        )

    def _ending(self) -> list[str]:
        layout = self._project.layout
        found = receipts.summary(layout, self._project.chapters)
        if not found:  # only some files were asked for
            return [f"The results are in {layout.root}"]
        return [*found[1], f"The results are in {layout.root}, and summed up in {layout.summary}"]
