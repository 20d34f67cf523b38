"""The output folder that release 1.0.0 left. Never make it again with later code."""

import shutil
import tarfile
from pathlib import Path

from spiderlib.shipped import initialise

DATA = Path(__file__).parent / "data"
SWEEPS = ("lone", "long", "rates", "memory", "crowds")


def unpack(folder):
    """Fills the folder with that study, as its default one, and with its `results`."""
    initialise(folder)
    shutil.copy(DATA / "release_1_0_0.yaml", folder / "config" / "config.yaml")
    with tarfile.open(DATA / "release_1_0_0.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "results"
