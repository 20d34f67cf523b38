"""A track's sites from a table with the columns x, y and kind."""

import re
from collections.abc import Collection

from spiderlib.errors import InputError
from spiderlib.model import values
from spiderlib.model.tracks.headers import Header
from spiderlib.model.tracks.kinds import NONE
from spiderlib.model.tracks.sheets import Sheet
from spiderlib.model.tracks.sites import Sites

COLUMNS = ("x", "y", "kind")
MOST_SITES = 4_000_000


def parse(lines: list[str], header: Header, kinds: Collection[str]) -> Sites:
    columns = {name: i for name in (*COLUMNS, "z") if (i := header.column(name)) is not None}
    sheet = Sheet(lines, header, columns)
    names = [
        cell if cell in kinds else _kind(cell, row, kinds)
        for row, cell in zip(sheet.rows, sheet.cells["kind"], strict=True)
    ]
    if not (kept := "".join(names).replace(NONE, "")):
        raise InputError("the table has no site")
    if len(kept) > MOST_SITES:
        raise InputError(f"a table has up to {MOST_SITES:,} sites")
    places = zip(sheet.numbers("x"), sheet.numbers("y"), strict=True)
    seen: dict[tuple[float, float], int] = {}
    if "z" in columns:
        _check_flat(sheet, names)
    for row, place, name in zip(sheet.rows, places, names, strict=True):
        if name != NONE and seen.setdefault(place, row) != row:
            raise InputError(
                f"row {row}, columns x and y: the site of row {seen[place]} is there already"
            )
    along_x, along_y = sheet.units["x"], sheet.units["y"]
    if along_x and along_y and along_x != along_y:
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


def _check_flat(sheet: Sheet, names: list[str]) -> None:
    heights: dict[object, int] = {}
    for row, cell, name in zip(sheet.rows, sheet.cells["z"], names, strict=True):
        text = cell.replace(",", ".")
        if name != NONE and values.is_number(text):
            heights.setdefault(values.number(text, f"row {row}, column z"), row)
        if len(heights) > 1:
            raise InputError(
                f"row {row}, column z: it differs from that of row {min(heights.values())}, and a "
                "track lies in a plane. To look at it from above, remove the column z"
            )
