"""The sites of a track, as they are read from a map or from a table."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

FACTORS = ("leave", "enter", "back")
"""The columns of a table that multiply the properties of a site's kind."""


class Sites(NamedTuple):
    rows: tuple[str, ...]
    """A character for each site. The sites of a table make one row."""
    places: tuple[tuple[float, float], ...] = ()
    """Where the sites of a table lie. Without any, they are those of a square lattice."""
    lines: Sequence[int] = ()
    """The row of the table that each came from."""
    unit: str = ""
    """The unit of the places, if the table names it."""
    factors: Mapping[str, Sequence[float]] = {}
    """Those of the FACTORS that the table has, with a number for each site."""
    names: tuple[str, ...] = ()
    """The names in the formulas of a map such as So{n}G. Its `rows` are then still as typed."""

    @property
    def are_listed(self) -> bool:
        """Whether they come from a table, in which each site can differ from all the others."""
        return bool(self.places or self.factors)
