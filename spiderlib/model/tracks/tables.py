"""A track's sites from a table with the columns x, y and kind."""

import math
import re
from collections.abc import Collection

from spiderlib.errors import InputError
from spiderlib.model import values
from spiderlib.model.tracks.headers import Header
from spiderlib.model.tracks.kinds import NONE
from spiderlib.model.tracks.sheets import Sheet
from spiderlib.model.tracks.sites import Sites
from spiderlib.model.units import agree

COLUMNS = ("x", "y", "kind")
MOST_SITES = 4_000_000
_MISSING = ("", "-", "--", "na", "nan", "n/a", "#n/a")


def parse(lines: list[str], header: Header, kinds: Collection[str]) -> Sites:
    x, y = header.coordinates()
    heights = {header.titles[i]: i for i in header.called("z")}
    sheet = Sheet(lines, header, {"x": x, "y": y, "kind": header.column("kind")} | heights)
    names = [
        cell if cell in kinds else _kind(cell, row, kinds)
        for row, cell in zip(sheet.rows, sheet.cells["kind"], strict=True)
    ]
    if not (kept := "".join(names).replace(NONE, "")):
        raise InputError("the table has no site")
    if len(kept) > MOST_SITES:
        raise InputError(f"a table has up to {MOST_SITES:,} sites")
    places = sheet.places()
    seen: dict[tuple[float, float], int] = {}
    for title in heights:
        _check_flat(sheet, title, names)
    for row, place, name in zip(sheet.rows, places, names, strict=True):
        if name != NONE and seen.setdefault(place, row) != row:
            raise InputError(
                f"row {row}, columns x and y: the site of row {seen[place]} is there already"
            )
    along_x, along_y = sheet.units["x"], sheet.units["y"]
    if not agree(along_x, along_y):
        raise InputError(f"row {header.row}: x is in {along_x} and y in {along_y}; use one unit")
    return Sites((kept,), tuple(seen), tuple(seen.values()), along_x or along_y)


def _kind(cell: str, row: int, kinds: Collection[str]) -> str:
    """A spreadsheet puts an apostrophe before `-`, and NumPy writes the kind 1 as 1.0e+00."""
    name = re.sub(r"^b?'(.)'?$", r"\1", cell)
    if values.is_number(name) and "/" not in name:
        name = f"{float(name):.17g}"
    if name not in kinds:
        raise InputError(
            f"row {row}, column kind: {cell[:20]!r} is no kind of site; choose from "
            f"{' '.join(kinds)}"
        )
    return name


def _check_flat(sheet: Sheet, column: str, names: list[str]) -> None:
    """Refuse sites at different heights, be those numbers or words such as top and bottom."""
    first_rows: dict[str, int] = {}
    for row, cell, name in zip(sheet.rows, sheet.cells[column], names, strict=True):
        if name != NONE and cell.lower() not in _MISSING:
            first_rows.setdefault(cell, row)
    first = next(iter(first_rows), "")
    for cell, row in first_rows.items():
        if not _same_height(cell, first):
            raise InputError(
                f"row {row}, column z: it differs from that of row {first_rows[first]}, and a "
                f"track lies in a plane. To look at it from above, remove the column {column}"
            )


def _same_height(one: str, other: str) -> bool:
    """A program that turns a flat track leaves heights such as 0 and 6e-17."""
    try:
        heights = [float(each.replace(",", ".")) for each in (one, other)]
    except ValueError:
        return one == other
    return math.isclose(*heights, rel_tol=1e-9, abs_tol=1e-13)
