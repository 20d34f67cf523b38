"""A track's sites from what the user gives: the text of a map or of a table, or columns."""

import re
from functools import partial
from typing import Any

from spiderlib.errors import InputError
from spiderlib.model.tracks import columns, headers, maps, tables
from spiderlib.model.tracks.kinds import Kind
from spiderlib.model.tracks.sheets import SiteSheet
from spiderlib.model.tracks.sites import Sites

_FILE_NAME = re.compile(r".{1,200}\.(csv|tsv|txt|dat|xlsx?)", re.I)


def parse(given: Any, kinds: dict[str, Kind], repeat: str) -> Sites:
    if columns.is_table(given):
        header = columns.header_of(given)
        return tables.parse(header, partial(columns.Columns, given, header), kinds, repeat)
    if isinstance(given, list | tuple) and all(isinstance(row, str) for row in given):
        given = "".join(row + "\n" for row in given)
    if not isinstance(given, str):
        raise InputError(
            "map: give its rows as text, or a table such as {'leave': rates}; for a file, use "
            "Track.read"
        )
    return _from_text(given.replace("\ufeff", ""), kinds, repeat)


def _from_text(text: str, kinds: dict[str, Kind], repeat: str) -> Sites:
    lines = text.splitlines()
    if not (header := headers.find(lines, tables.COLUMNS)):
        try:
            return maps.parse(text, kinds, repeat)
        except InputError:
            if _FILE_NAME.fullmatch(text.strip()):
                raise InputError(
                    f"map: {text.strip()!r} looks like the name of a file. Use Track.read, or "
                    "file: in a study"
                ) from None
            # Only now, as a comment above a map can look like either of these headers.
            if not (header := headers.find(lines, ("x", "y")) or headers.find(lines, ("leave",))):
                raise
    return tables.parse(header, partial(SiteSheet, lines, header), kinds, repeat)
