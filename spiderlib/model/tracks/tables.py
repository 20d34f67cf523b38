"""A track's sites from a table.

With the columns x, y and kind, the sites may lie anywhere. With the column leave and no
coordinates, they are a row of product sites, and a goal follows the last.
"""

import math
import re
from array import array
from collections.abc import Callable, Collection, Sequence
from itertools import compress

from spiderlib.errors import InputError
from spiderlib.model import values
from spiderlib.model.tracks.columns import Columns
from spiderlib.model.tracks.headers import Header
from spiderlib.model.tracks.kinds import GOAL, NONE, PRODUCT, Kind
from spiderlib.model.tracks.sheets import MISSING, SiteSheet
from spiderlib.model.tracks.sites import FACTORS, Sites
from spiderlib.model.units import agree

COLUMNS = ("x", "y", "kind")
MOST_SITES = 4_000_000
_LARGEST = 1e100
_NOT_BY_SITE = {
    **dict.fromkeys(("becomes", "goal", "chances"), "it is a property of a kind of site"),
    **dict.fromkeys(("entry", "attach"), "it is a parameter of traffic"),
    **dict.fromkeys(
        ("rate", "substrate_rate", "bias", "forward", "backward", "load", "bind", "detach"),
        "it is a parameter of the spider",
    ),
}
"""Columns that look as if they set something for each site, and why they cannot."""

Table = SiteSheet | Columns
Reader = Callable[[dict[str, int]], Table]
"""Reads the columns with these names and indices."""


def parse(header: Header, read: Reader, kinds: dict[str, Kind], repeat: str) -> Sites:
    """The sites of a table with this header, whose columns `read` fetches."""
    named = {name: header.column(name) for name in ("kind", *FACTORS) if header.called(name)}
    has_x, has_y = bool(header.called("x")), bool(header.called("y"))
    is_complete = "kind" in named if has_x and has_y else "leave" in named
    for name, why in _NOT_BY_SITE.items():
        if is_complete and header.called(name):
            raise InputError(
                f"{header.where}the column {name} cannot be used, as {why}. Remove or rename it. "
                f"A site's own factors are called {', '.join(FACTORS)}"
            )
    if has_x and has_y and "kind" in named:
        return _anywhere(header, read, named, kinds)
    if has_x and has_y:
        raise InputError(
            f"{header.where}the table has no column kind. Add one, with S for each leg's start, G "
            "for a goal and o for other sites"
        )
    if has_x or has_y or "leave" not in named:
        raise InputError(
            f"{header.where}a table needs the columns x, y and kind, or else leave and no "
            f"coordinate. This one has {', '.join(header.titles)[:80] or 'none'}"
        )
    return _in_a_row(read({"leave": named["leave"]} | named), kinds, repeat)


def _anywhere(header: Header, read: Reader, named: dict[str, int], kinds: dict[str, Kind]) -> Sites:
    """The sites of a table with coordinates. `named` has the indices of its other known columns."""
    x, y = header.coordinates()
    heights = {header.titles[i]: i for i in header.called("z")}
    table = read({"x": x, "y": y} | named | heights)
    names = _names(table, kinds)
    places = table.places()
    seen: dict[tuple[float, float], int] = {}
    for title in heights:
        _check_flat(table, title, names)
    for row, place, name in zip(table.rows, places, names, strict=True):
        if name != NONE and seen.setdefault(place, row) != row:
            raise InputError(
                f"row {row}, columns x and y: the site of row {seen[place]} is there already"
            )
    along_x, along_y = table.units["x"], table.units["y"]
    if not agree(along_x, along_y):
        raise InputError(f"{header.where}x is in {along_x} and y in {along_y}; use one unit")
    exist = [name != NONE for name in names]
    factors = {k: array("d", compress(v, exist)) for k, v in _factors(table, names, kinds).items()}
    kept = names.replace(NONE, "")
    return Sites((kept,), tuple(seen), tuple(seen.values()), along_x or along_y, factors)


def _in_a_row(table: Table, kinds: dict[str, Kind], repeat: str) -> Sites:
    """The sites of a table without coordinates, with a goal added after the last.

    A row that repeats has no end, and one with a goal among its kinds needs no other.
    """
    names = _names(table, kinds)
    factors = _factors(table, names, kinds)
    if not (repeat or any(name == GOAL or kinds[name].goal for name in set(names))):
        names += GOAL
        for each in factors.values():
            each.append(1)
    return Sites((names,), factors=factors)


def _names(table: Table, kinds: Collection[str]) -> str:
    """The kind of each row."""
    names = PRODUCT * len(table.rows)
    if "kind" in table.units:
        cells = zip(table.rows, table.texts("kind"), strict=True)
        names = "".join(cell if cell in kinds else _kind(cell, row, kinds) for row, cell in cells)
    if not (sites := len(names) - names.count(NONE)):
        raise InputError("the table has no site")
    if sites > MOST_SITES:
        raise InputError(f"a table has up to {MOST_SITES:,} sites")
    return names


def _factors(table: Table, names: str, kinds: dict[str, Kind]) -> dict[str, array]:
    """Those of the FACTORS that the table has, checked, with a number for each row.

    A goal, or a row that is no site, may leave its cells empty. A column that is all empty is
    dropped, unless it is the `leave` of a table without coordinates.
    """
    found = {name: array("d", table.numbers(name)) for name in FACTORS if name in table.units}
    optional = FACTORS if "x" in table.units else ("enter", "back")
    found = {k: v for k, v in found.items() if not (k in optional and all(map(math.isnan, v)))}
    for column, numbers in found.items():
        if _are_usual(numbers):
            continue
        for i in range(len(numbers)):
            where = f"row {table.rows[i]}, column {column}"
            if not math.isnan(numbers[i]):
                numbers[i] = float(values.rate(numbers[i], where))
            elif names[i] == NONE or kinds[names[i]].goal:
                numbers[i] = 1
            else:
                raise InputError(f"{where}: it has no number; write 1 for no change")
    return found


def _are_usual(numbers: Sequence[float]) -> bool:
    """Whether all are surely valid factors, which spares checking each. A NaN makes the sum NaN."""
    return min(numbers) > 1 / _LARGEST and sum(numbers) < _LARGEST


def _kind(cell: str, row: int, kinds: Collection[str]) -> str:
    """The kind that is meant by a cell which is not itself one.

    A spreadsheet puts an apostrophe before `-`, and NumPy writes the kind 1 as 1.0e+00.
    """
    name = re.sub(r"^b?'(.)'?$", r"\1", cell)
    if values.is_number(name) and "/" not in name:
        name = f"{float(name):.17g}"
    if name not in kinds:
        raise InputError(
            f"row {row}, column kind: {cell[:20]!r} is no kind of site; choose from "
            f"{' '.join(kinds)}"
        )
    return name


def _check_flat(table: Table, column: str, names: str) -> None:
    """Refuse sites at different heights, be those numbers or words such as top and bottom."""
    first_rows: dict[str, int] = {}
    for row, cell, name in zip(table.rows, table.texts(column), names, strict=True):
        if name != NONE and cell.lower() not in MISSING:
            first_rows.setdefault(cell, row)
    first = next(iter(first_rows), "")
    for cell, row in first_rows.items():
        if not _same_height(cell, first):
            raise InputError(
                f"row {row}, column z: it differs from that of row {first_rows[first]}, and a "
                f"track lies in a plane. To look at it from above, remove the column {column}"
            )


def _same_height(one: str, other: str) -> bool:
    """Whether two cells give the same height. Turning a flat track leaves 6e-17 beside 0."""
    try:
        heights = [float(each.replace(",", ".")) for each in (one, other)]
    except ValueError:
        return one == other
    return math.isclose(*heights, rel_tol=1e-9, abs_tol=1e-13)
