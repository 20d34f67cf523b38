"""The sites of a track, as they are read from a map or from a table."""

from typing import NamedTuple


class Sites(NamedTuple):
    rows: tuple[str, ...]
    """A character for each site. The sites of a table make one row."""
    places: tuple[tuple[float, float], ...] = ()
    """Where the sites of a table lie."""
    lines: tuple[int, ...] = ()
    """The row of the table that each came from."""
    unit: str = ""
    """The unit of the places, if the table names it."""
