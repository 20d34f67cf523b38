"""The row of a table that names its columns, as people and programs write it."""

import csv
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import NamedTuple

from spiderlib.errors import InputError

SPACES = " "
DELIMITERS = ",;\t|" + SPACES
"""What may stand between the cells of a row. The last stands for any run of spaces and tabs."""
COMMENT = re.compile(r"\s*\"?(?:#+|%+|//|```)")
LENGTH = (
    r"(?i:[pnumc\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]?m|\N{ANGSTROM SIGN}|angstroms?|microns?"
    r"|(?:nano|micro)met(?:er|re)s?|px|pixels?|bp|nt)"
)
"""The units that are known for units even without brackets around them."""

_MOST_LINES, _LONGEST_LINE = 2000, 100_000
_POSITION = r"(?i:position|pos|location|coordinate|coord|centroid|center|centre)"
_TITLE = re.compile(
    rf"(?:{_POSITION}[ _.]*)?(?P<name>[A-Za-z]+?)(?:[ _.]*{_POSITION})?"
    r"(?: ?\([XYZL]\d*\))?"  # Origin marks the role of each column so
    rf"(?: *[\[(] *([^\[\]()]{{1,20}}?) *[\])]|(?: in |[ _./]+)({LENGTH})\.?)?"
)


class Header(NamedTuple):
    row: int
    """Counted from 1, as in an editor."""
    titles: list[str]
    delimiter: str

    def column(self, name: str) -> int | None:
        """Which has this name. A bare `x` goes before one such as `x [nm]`."""
        bare = [i for i, title in enumerate(self.titles) if title.lower() == name]
        found = bare or [i for i, title in enumerate(self.titles) if _parts(title)[0] == name]
        if len(found) > 1:
            raise InputError(f"row {self.row}: two columns are called {name}")
        return found[0] if found else None

    def unit(self, column: int) -> str:
        return _parts(self.titles[column])[1]


def find(lines: list[str], names: Collection[str]) -> Header | None:
    """The row that has all these names.

    NumPy writes its header as a comment, and some programs put only spaces between the names. A
    title or a remark can look like either, so a plain header goes before those.
    """
    doubtful = None
    for row, line in enumerate(lines[:_MOST_LINES], 1):
        text = line[:_LONGEST_LINE].lower()
        if not all(name in text for name in names):
            continue
        for header in _readings(row, line[:_LONGEST_LINE]):
            if set(names) <= {_parts(title)[0] for title in header.titles}:
                if header.delimiter != SPACES and not COMMENT.match(line):
                    return header
                doubtful = header
                break
    return doubtful


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    if delimiter == SPACES:
        line = line.replace("\t", SPACES).strip()
    with suppress(csv.Error):
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        return [cell.strip() for cell in cells]
    return []


def _readings(row: int, line: str) -> Iterator[Header]:
    """The header that this line would be, with each delimiter."""
    for delimiter in DELIMITERS:
        titles = split(line, delimiter)
        is_numbered = delimiter != SPACES and titles[:1] == ["#"]  # the title of a column
        if (mark := COMMENT.match(line)) and not is_numbered and '"' not in mark[0]:
            text = re.sub(r"(?i)^\s*(columns?:)?\s*", "", line[mark.end() :])
            titles = split(text, delimiter)
        yield Header(row, _with_units_joined(titles) if delimiter == SPACES else titles, delimiter)


def _with_units_joined(words: list[str]) -> list[str]:
    titles: list[str] = []
    for word in words:
        if titles and word.startswith(("[", "(")):
            titles[-1] += word
        else:
            titles.append(word)
    return titles


def _parts(title: str) -> tuple[str, str]:
    """The name and the unit in a column's title.

    >>> _parts("x [nm]"), _parts("Position X (um)"), _parts("x..nm."), _parts("x_error")
    (('x', 'nm'), ('x', 'um'), ('x', 'nm'), ('x_error', ''))
    """
    found = _TITLE.fullmatch(title.strip("'"))
    return (found["name"].lower(), found[2] or found[3] or "") if found else (title.lower(), "")
