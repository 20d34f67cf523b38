"""A track's sites from text: a map of characters, or a table with the columns x, y and kind."""

import csv
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from spiderlib.errors import InputError
from spiderlib.model import values
from spiderlib.model.tracks.kinds import NONE

MOST_SITES = 25_000_000
MOST_LISTED = 4_000_000
_COLUMNS = ("x", "y", "kind")
_HEADER_LINES = 20


class Sites(NamedTuple):
    rows: tuple[str, ...]
    """A character for each site. The sites of a table make one row."""
    places: tuple[tuple[float, float], ...] = ()
    """Where the sites of a table lie."""
    lines: tuple[int, ...] = ()
    """The row of the table that each came from."""


def parse(text: str, kinds: Collection[str]) -> Sites:
    lines = text.replace("\ufeff", "").splitlines()
    for number, line in enumerate(lines[:_HEADER_LINES]):
        for delimiter in ",;\t|" if "kind" in line[:1000].lower() else "":
            names = [
                name.strip().lower()
                for name in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            ]
            if set(_COLUMNS) <= set(names):
                return _table(_cells(lines, number, names, delimiter), kinds)
    return _map(lines, kinds)


def _map(lines: list[str], kinds: Collection[str]) -> Sites:
    """Blank lines are passed over, and a slash also ends a row."""
    rows = [row for line in lines for part in line.split("/") if (row := "".join(part.split()))]
    if sum(map(len, rows)) > MOST_SITES:
        raise InputError(f"a map has up to {MOST_SITES:,} sites")
    unknown = re.compile(f"[^{re.escape(''.join(kinds))}]")
    for number, row in enumerate(rows, 1):
        if found := unknown.search(row):
            hint = "add it to kinds"
            if re.search(r"[,;]", "".join(rows[:_HEADER_LINES])):
                hint += ", or for a table, start with a row that names the columns x, y and kind"
            raise InputError(
                f"row {number}, column {found.start() + 1}: {found[0]!r} is no kind of site; "
                f"choose from {' '.join(kinds)}, or {hint}"
            )
        if len(row) != len(rows[0]):
            raise InputError(
                f"row {number}, column {min(len(row), len(rows[0])) + 1}: this row has {len(row)} "
                f"sites and the first has {len(rows[0])}; fill the gaps with {NONE}"
            )
    if not any(row.strip(NONE) for row in rows):
        raise InputError("the map has no site")
    return Sites(tuple(rows))


def _cells(
    lines: list[str], header: int, names: list[str], delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    """The number of each row of a table that is not blank, with its x, y and kind."""
    if twice := [name for name in _COLUMNS if names.count(name) > 1]:
        raise InputError(f"row {header + 1}: two columns are called {twice[0]}")
    columns = [names.index(name) for name in _COLUMNS]
    reader = csv.reader(lines[header + 1 :], delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            number = header + 1 + reader.line_num
            if any(cell.strip() for cell in cells[len(names) :]):
                raise InputError(
                    f"row {number}: it has more cells than the header; write decimals with a point"
                )
            if any(cell.strip() for cell in cells):
                yield number, [(cells[i] if i < len(cells) else "").strip() for i in columns]
    except csv.Error as error:
        raise InputError(f"row {header + 1 + reader.line_num}: {error}") from None


def _table(rows: Iterator[tuple[int, list[str]]], kinds: Collection[str]) -> Sites:
    names, seen = [], dict[tuple[float, float], int]()
    for number, (x, y, kind) in rows:
        if kind not in kinds:
            raise InputError(
                f"row {number}, column kind: {kind[:20]!r} is no kind of site; choose from "
                f"{' '.join(kinds)}"
            )
        place = _coordinate(x, f"row {number}, column x"), _coordinate(y, f"row {number}, column y")
        if kind != NONE:
            if seen.setdefault(place, number) != number:
                raise InputError(
                    f"row {number}, columns x and y: the site of row {seen[place]} is there already"
                )
            names.append(kind)
        if len(names) > MOST_LISTED:
            raise InputError(f"a table has up to {MOST_LISTED:,} sites")
    if not names:
        raise InputError("the table has no site")
    return Sites(("".join(names),), tuple(seen), tuple(seen.values()))


def _coordinate(text: str, where: str) -> float:
    """A comma within a cell is a decimal comma."""
    text = text.replace(",", ".").replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[+-]?\d{1,15}(\.\d*)?", text):  # quick, for large tables
        return float(text)
    return float(values.number(text, where))
