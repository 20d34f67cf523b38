"""The units of lengths and times. They change labels, and never numbers."""

import re
from typing import NamedTuple

SITE, LENGTH, TIME = "site", "length", "time"
"""The units of a map, of a table that names none, and of a spider that names none."""


class Units(NamedTuple):
    length: str = SITE
    time: str = TIME

    def fill(self, template: str) -> str:
        """The unit of a quantity.

        >>> Units("nm", "10 s").fill("{length}^2 / {time}"), Units("nm", "10 s").fill("{time}")
        ('nm^2 / (10 s)', '10 s')
        """
        if template in ("{length}", "{time}"):
            return template.format(**self._asdict())
        return template.format(length=_as_factor(self.length), time=_as_factor(self.time))

    def if_named(self, template: str) -> str:
        """That unit, or nothing if it tells no more than one would assume."""
        found = self.fill(template)
        return "" if found in (Units().fill(template), Units(LENGTH).fill(template)) else found


def _as_factor(unit: str) -> str:
    return unit if re.fullmatch(r"\w+", unit) else f"({unit})"
