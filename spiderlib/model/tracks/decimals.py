"""The numbers in a table's cells, whose decimals may follow a point or a comma.

The other mark may set off thousands, so 1,006 and 1.006 can each be read in two ways. They count as
decimals unless the rest of the table casts doubt on that.
"""

import re
from collections.abc import Iterable
from statistics import median

from spiderlib.errors import InputError
from spiderlib.model import values

_SIGN = r"[-+\N{MINUS SIGN}]?"
NUMERIC = re.compile(_SIGN + r"[.,]?\d[-+\d.,eE/ ]*")
"""A cell that is meant as a number, even if it is a faulty one."""
_PLAIN = re.compile(r"[+-]?\d{1,15}(\.\d*)?")
_MARKED = re.compile(_SIGN + r"\d*([.,])\d+([eE][-+]?\d+)?")
_MAY_BE_THOUSANDS = re.compile(_SIGN + r"([1-9]\d{0,2})[.,]\d{3}")
_HUNDREDS = re.compile(_SIGN + r"([1-9]\d\d)")


def number(cell: str, row: int, column: str) -> float:
    text = cell.replace(",", ".")
    if _PLAIN.fullmatch(text):  # quick, for large tables
        return float(text)
    where = f"row {row}, column {column}"
    if not NUMERIC.fullmatch(text):
        text = cell
    elif text.count(".") > 1 and "/" not in text:
        raise InputError(f"{where}: write {cell[:40]!r} without marks for thousands")
    return float(values.number(text, where))


def doubtful(coordinates: list[str], table: Iterable[str], delimiter: str) -> str | None:
    """One of the coordinates that may well be thousands, in view of all cells of the table.

    >>> doubtful(["994", "1.006"], ["994", "1.006"], ";")
    '1.006'
    >>> doubtful(["994", "1.006"], ["994", "1.006", "0.5"], ";") is None
    True
    """
    suspects = {
        mark: cells
        for mark in ",."
        if (cells := [cell for cell in coordinates if mark in cell])
        and all(map(_MAY_BE_THOUSANDS.fullmatch, cells))
    }
    marks = set()
    for cell in table:
        if not suspects:
            return None
        if found := _MARKED.fullmatch(cell.strip()):
            marks.add(found[1])
            if not _MAY_BE_THOUSANDS.fullmatch(found[0]):
                suspects.pop(found[1], None)  # a number such as 0,866 shows what the mark is for
    for mark, cells in suspects.items():
        # Programs that write decimal commas do not put commas between the cells.
        if len(marks) > 1 or mark == delimiter:
            return cells[0]
        may_group = mark == "," or delimiter in ";\t"
        if may_group and _go_on_from_hundreds(cells, coordinates):
            return cells[0]
    return None


def _go_on_from_hundreds(cells: list[str], coordinates: list[str]) -> bool:
    """Whether these are more like the whole coordinates as thousands than as decimals.

    Beside 994, 1.006 is more likely a thousand. Beside 100, 105.125 is more likely a decimal.
    """
    hundreds = [int(found[1]) for found in map(_HUNDREDS.fullmatch, coordinates) if found]
    typical = median(int(found[1]) for found in map(_MAY_BE_THOUSANDS.fullmatch, cells) if found)
    return max(hundreds, default=0) > typical * 1000**0.5
