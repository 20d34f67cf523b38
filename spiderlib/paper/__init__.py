"""Every quantitative statement of the paper, checked by computation.

T. Antal, P. L. Krapivsky and K. Mallick, Molecular Spiders in One Dimension, Phys. Rev. E 75,
061909 (2007). Equations are named by their labels in its LaTeX source.
"""

import csv
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from spiderlib.errors import InputError

SWEEPS = (
    "symmetric",
    "biased",
    "long_tasep",
    "lame_ends",
    "lame_cut",
    "single_file",
    "gaits",
    "crowd_memory",
)
"""Those of config/paper.yaml that the statements read."""

FIGURES = ("paper_phases", "paper_mean_field", "paper_deviations", "paper_walk")

AGREES, CORRECTED, DISAGREES = (
    "\N{LARGE GREEN CIRCLE} agrees",
    "\N{LARGE YELLOW CIRCLE} corrected",
    "\N{LARGE RED CIRCLE} disagrees",
)


def check_sweeps(names: Iterable[str]) -> None:
    if missing := [name for name in SWEEPS if name not in names]:
        raise InputError(f"paper: needs the sweep {missing[0]!r} of config/paper.yaml")


def verdicts(table: Path) -> str:
    with table.open(encoding="utf-8") as file:
        counts = Counter(row["verdict"] for row in csv.DictReader(file))
    return (
        f"Of the paper's {counts.total()} statements, {counts[AGREES]} agree, {counts[CORRECTED]} "
        f"need a known correction, and {counts[DISAGREES]} disagree."
    )
