"""The output folders that earlier releases left. Never make them again with later code."""

import shutil
import tarfile
from pathlib import Path

from spiderlib.paper.study import Study
from spiderlib.pipeline.run.project import Project
from spiderlib.pipeline.study import reading
from spiderlib.pipeline.workflow.shipped import initialise

DATA = Path(__file__).parent / "data"
SWEEPS = {
    "1.0.0": ("lone", "long", "rates", "memory", "crowds"),
    "1.1.0": ("pulled", "pairs", "tensor", "ring", "endless", "race", "lost"),
    "1.2.0": ("genes", "ladders", "origami", "line"),
}
"""Those whose results still hold."""
CORRECTED = {"1.1.0": ("copies",), "1.2.0": ("motors", "released", "trapped")}
"""Those with points that a later release computes again."""


def _study_folder(version):
    return DATA / f"release_{version.replace('.', '_')}"


def unpack(folder, version="1.0.0"):
    """Fills the folder with that release's study, as its default one, and with its `results`."""
    initialise(folder)
    shutil.copytree(_study_folder(version), folder / "config", dirs_exist_ok=True)
    with tarfile.open(_study_folder(version).with_suffix(".tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder / "results"


def project(results, sweep, **changes):
    """One sweep of the study that was unpacked beside these results, with some keys changed."""
    config = results.parent / "config"
    given = reading.parse((config / "config.yaml").read_text())
    sweeps = {sweep: given["sweeps"][sweep] | changes}
    return Project(Study.of(given | {"output": str(results), "sweeps": sweeps}, config))
