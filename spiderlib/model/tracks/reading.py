"""A track's sites from text, which may be a map or a table."""

import re
from collections.abc import Collection

from spiderlib.errors import InputError
from spiderlib.model.tracks import headers, maps, tables
from spiderlib.model.tracks.sites import Sites

_FILE_NAME = re.compile(r".{1,200}\.(csv|tsv|txt|dat|xlsx?)", re.I)


def parse(text: str, kinds: Collection[str], repeat: str) -> Sites:
    text = text.replace("\ufeff", "")
    lines = text.splitlines()
    if header := headers.find(lines, tables.COLUMNS):
        return tables.parse(lines, header, kinds)
    try:
        return maps.parse(text, kinds, repeat)
    except InputError:
        if _FILE_NAME.fullmatch(text.strip()):
            raise InputError(
                f"map: {text.strip()!r} looks like the name of a file. Use Track.read, or file: in "
                "a study"
            ) from None
        if not (header := headers.find(lines, ("x", "y"))):
            raise
    raise InputError(
        f"row {header.row}: the table has no column kind. Add one, with S for each leg's start, G "
        "for a goal and o for other sites"
    )
