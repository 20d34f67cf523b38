"""The lengths of hop that a leg can make, each with a factor on its weight."""

from collections.abc import Mapping
from fractions import Fraction

from spiderlib.errors import InputError
from spiderlib.model import values


class Hops(tuple[tuple[Fraction, Fraction], ...]):
    """Pairs of a length and a factor, from the shortest."""

    @classmethod
    def parse(cls, given: object, name: str) -> "Hops":
        """From a mapping, or from text such as "1: 1, 2: 0.02"."""
        given = values.bare(given)
        if isinstance(given, str):
            given = [pair.split(":") for pair in given.strip("{} ").split(",")]
        pairs = [*given.items()] if isinstance(given, Mapping) else given
        if not (
            isinstance(pairs, list | tuple)
            and pairs
            and all(isinstance(p, list | tuple) and len(p) == 2 for p in pairs)
        ):
            raise InputError(f"{name}: give each length with its factor, as in {{1: 1, 2: 0.02}}")
        found = {
            values.positive(length, name): values.rate(factor, name) for length, factor in pairs
        }
        if len(found) < len(pairs):
            raise InputError(f"{name}: a length is repeated; keep one")
        return cls(sorted(found.items()))

    @property
    def label(self) -> str:
        return ", ".join(f"{length}: {factor}" for length, factor in self)

    def plain(self) -> str:
        return self.label
