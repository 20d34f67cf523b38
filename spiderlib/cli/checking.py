"""`spiderlib check`."""

from pathlib import Path

from spiderlib.errors import blaming
from spiderlib.paper.study import Study
from spiderlib.pipeline.run import estimate
from spiderlib.pipeline.run.project import Project
from spiderlib.pipeline.study import reading


def main(study: Path) -> None:
    valid = Study.read(study)
    with blaming(study):
        print(estimate.describe(Project(valid, keep=False)))
    if not (encoding := reading.decode(study)[1]).startswith("utf-8"):
        print(f"note: {study} is {encoding.upper()}, which Snakemake cannot read: save it as UTF-8")
