"""The table of statements, and the figures beside it."""

from collections.abc import Iterable, Iterator

import pandas as pd
from matplotlib.figure import Figure

from spiderlib.analysis.figures import plot, style
from spiderlib.model import Spider
from spiderlib.paper import (
    appendices,
    bipeds,
    centipedes,
    crowds,
    figures,
    lame,
    meanfield,
    spiders,
)
from spiderlib.paper.statement import Load, Statement
from spiderlib.solve import walk

SECTIONS = (bipeds, centipedes, meanfield, spiders, lame, crowds, appendices)
"""Each has `statements()`, which compute what they need, or `from_sweeps(load)`, or both."""


def statements(load: Load | None) -> Iterator[Statement]:
    """Without `load`, only those that need no sweep."""
    for section in SECTIONS:
        if hasattr(section, "statements"):
            yield from section.statements()
        if load and hasattr(section, "from_sweeps"):
            yield from section.from_sweeps(load)


def table(checked: Iterable[Statement]) -> pd.DataFrame:
    return pd.DataFrame([statement.row() for statement in checked])


def make(load: Load) -> Iterator[tuple[str, pd.DataFrame | Figure]]:
    yield "paper", table(statements(load))
    with style.journal():
        yield "paper_phases", figures.phases(load("lame_cut"))
        yield "paper_mean_field", figures.mean_field(load("lame_ends"))
        yield "paper_deviations", figures.deviations()
    yield "paper_walk", plot(walk(Spider("centipede", 6, 3, bias=1), 40, seed=1))
