"""A track: the sites that a spider can stand on."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import count, islice
from operator import attrgetter
from pathlib import Path
from typing import Any

from spiderlib.errors import ImpossibleError, InputError, blaming
from spiderlib.model import formulas, values
from spiderlib.model.tracks import columns, maps, reading
from spiderlib.model.tracks import kinds as site_kinds
from spiderlib.model.tracks.kinds import GOAL, NONE, PRODUCT, START, Kind
from spiderlib.model.tracks.sites import FACTORS, Sites
from spiderlib.model.units import LENGTH, SITE, agree
from spiderlib.model.values import Number
from spiderlib.runtime.files import expanded, read_text

METRICS = ("euclidean", "manhattan", "chebyshev")
_KEYS = ("map", "file", "kinds", "repeat", "metric", "period", "name", "unit")
_MOST_BYTES = 2**28
_LONGEST_LABEL, _LONGEST_REPR = 24, 400
_TABLE_HEADER = "x,y,kind"

Site = tuple[int, int]
"""A site's column and row. Where the map repeats, those beyond it are sites of its copies."""


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Track:
    """Sites for a spider to walk on, each of a kind that says how legs treat it.

    Only making one and `Track.read` are public. Its other methods and attributes may change.

    Parameters
    ----------
    map
        Text, or a list of rows, in which each character is a site of a square lattice, with x to
        the right and y down the rows. Spaces are ignored, and a slash also ends a row. `o` is
        substrate, which becomes the product `-` once a leg has left it. `x` is a bridge that
        burns, `.` no site, and `G` a goal. The legs start on `S`, which is otherwise as `o`, or
        without any `S` on the first sites of the first row. `o{12}` is twelve `o`.

        Or it is a table, as text, as a DataFrame or as a dictionary of columns. The columns `x`,
        `y` and `kind` place sites anywhere, and `leave`, `enter` and `back` multiply those of a
        site's kind. With `leave` and no coordinates, as in `{"leave": rates}`, it is a row that
        ends in a goal.
    kinds
        More kinds of site, or others in place of those above, as in
        `{"a": {"leave": 0.1, "becomes": "-"}}`. Each is one character, with any of these keys:

        - `leave`: the factor on the rates of moves from the site.
        - `enter`: the factor on the weights of moves onto it.
        - `back`: the factor on the weights of moves from it to the left.
        - `becomes`: its kind once a leg has left it.
        - `goal`: whether it is a goal.

        A kind, or a `becomes`, may instead be chances, as in `{"chances": {"o": 0.3, ".": 0.7}}`.
        Each site of each walk then draws its own kind.

        For `sweep` and `fit`, any of these numbers may be a formula, such as `"k"` or `"1 - p"`.
        So may the number in a map's braces, as in `"SSo{n}G"`.
    repeat
        The directions in which copies of it lie end to end: `"x"` for an endless line or strip,
        and `"xy"` for a plane.
    metric
        How spans and hops are measured: `"euclidean"`, `"manhattan"` (the sum of the distances
        along x and y) or `"chebyshev"` (the larger of the two).
    period
        For a table with coordinates that repeats: how far apart its copies are along x, or a pair
        of such distances along x and along y.
    name
        Its label in datasets and figures.
    unit
        For a table: the unit of its coordinates, such as `"nm"`, unless a header such as `x [nm]`
        names it. Spans, hops, distances and the load are in that unit.

    Examples
    --------
    A bend with a goal, an endless line with a bridge on every fourth site, and a gene:

    >>> import spiderlib as sl
    >>> bend = sl.Track("S S o / . o G", kinds={"G": {"enter": 0.1}})
    >>> sl.Track("x-{3}", repeat="x")
    Track('x---', repeat='x')
    >>> gene = sl.Track({"leave": [2, 0.5, 4]}, name="lacZ")
    """

    sites: Sites
    own_kinds: Mapping[str, Kind]
    repeat: str
    metric: str
    period: tuple[float, ...]
    name: str
    unit: str

    def __init__(
        self,
        map: str | Sequence[str] | Mapping[str, Any],
        *,
        kinds: Mapping[str, Mapping[str, Any]] | None = None,
        repeat: str = "",
        metric: str = "euclidean",
        period: Number | Sequence[Number] | None = None,
        name: str = "",
        unit: str | None = None,
    ) -> None:
        own = site_kinds.parse({} if kinds is None else kinds)
        repeat = values.word(repeat, "repeat", ("x", "xy")) if repeat else ""
        sites = reading.parse(map, site_kinds.with_built_in(own), repeat)
        if period is None:
            period = []
        lengths = period if isinstance(period, list | tuple) else [period]
        if len(lengths) != (len(repeat) if sites.places else 0):
            raise InputError(
                "period: a table of sites needs one for each direction that repeats, and a map none"
            )
        vars(self).update(sites=sites, own_kinds=own, repeat=repeat, name=str(name).strip())
        vars(self).update(metric=values.word(metric, "metric", METRICS), unit=_unit(unit, sites))
        vars(self).update(period=tuple(float(values.positive(each, "period")) for each in lengths))

    @classmethod
    def read(cls, path: str | Path, **options: Any) -> "Track":
        """Read a track from a text file with a map, or with a table such as a spreadsheet saves.

        Parameters
        ----------
        path
            The file. A table may have commas, semicolons, tabs or spaces between its columns,
            decimal commas, and a title, comments or further columns.
        **options
            The keyword arguments of `Track`. By default, `name` is that of the file without its
            ending.

        Raises
        ------
        InputError
            If the file holds no valid track, or could be read in two ways.
        """
        options.setdefault("name", Path(path).stem)
        with blaming(path):
            return cls([read_text(expanded(path), _MOST_BYTES, legacy=True)[0]], **options)

    # What follows is for studies, solvers and figures, and is not public.

    @classmethod
    def parse(cls, given: Any, key: str, folder: Path = Path(), name: str = "") -> "Track":
        """The track that a study's keys give, or "line", "plane" or the name of a file.

        If the track is being given a `name`, plain text is its map. A file is looked for in
        `folder` first, and messages blame `key`.
        """
        if isinstance(given, Track):
            return given
        is_bare_table = columns.is_table(given) and {"x", "leave"} & {*map(str, given)}
        if is_bare_table or (name and not isinstance(given, Mapping)):
            given = {"map": given}
        if not isinstance(given, Mapping):
            if (word := str(values.bare(given)).strip()).lower() in _NAMED:
                return _NAMED[word.lower()]
            if len(word) > 200 or not (folder / expanded(word)).is_file():
                raise InputError(
                    f"{key}: {word[:40]!r} is not line, plane, a track of the study or a file; "
                    "for a map, write {map: ...}"
                )
            given = {"file": word}
        with blaming(key):
            keys: dict = values.known_keys(given, _KEYS) | ({"name": name} if name else {})
            if ("map" in keys) == ("file" in keys):
                raise InputError("give it a map or a file")
            if "map" in keys:
                return cls(**keys)
            beside = folder / (path := expanded(str(keys.pop("file"))))
            return cls.read(beside if beside.exists() or not path.exists() else path, **keys)

    def plain(self) -> Any:
        """The track as JSON that `parse` reads back. It needs no file."""
        if self.label in _NAMED and self.digest == _NAMED[self.label].digest:
            return self.label
        return self._definition | {"name": self.label} | self._own_unit

    @property
    def _own_unit(self) -> dict[str, str]:
        return {"unit": self.unit} if self.sites.places and self.unit != LENGTH else {}

    @property
    def _definition(self) -> dict[str, Any]:
        """The arguments that make this track again, but for its name and its unit."""
        if not self.sites.factors:
            return self._without_factors
        given, names = self.sites.factors, self.sites.rows[0]
        places = {k: [each[i] for each in self.sites.places] for i, k in enumerate("xy")}
        is_plain_row = not (self.sites.places or self.repeat) and names.lstrip(PRODUCT) == GOAL
        if is_plain_row and all(each[-1] == 1 for each in given.values()):
            texts = {k: columns.as_text(each[:-1]) for k, each in given.items()}  # no goal
        else:
            texts = {k: columns.as_text(v) for k, v in {**places, **given}.items() if v}
            texts["kind"] = " ".join(names)
        return self._without_factors | {"map": texts}

    @cached_property
    def _without_factors(self) -> dict[str, Any]:
        """The `_definition` without the sites' own factors. `digest` hashes it."""
        rows, places = self.sites.rows, self.sites.places
        if places:
            quoted = {kind: '"' + kind.replace('"', '""') + '"' for kind in set(rows[0])}
            sites = zip(places, rows[0], strict=True)
            rows = (_TABLE_HEADER, *(f"{x!r},{y!r},{quoted[kind]}" for (x, y), kind in sites))
        kinds = {name: site_kinds.plain(kind) for name, kind in self.own_kinds.items()}
        keys = {
            "map": "\n".join(rows),
            "kinds": kinds,
            "repeat": self.repeat,
            "period": [*self.period],
        }
        return {name: value for name, value in keys.items() if value} | {"metric": self.metric}

    @cached_property
    def digest(self) -> str:
        """A hash of all but its name and its unit, which change no number."""
        digest = hashlib.blake2b(json.dumps(self._without_factors).encode(), digest_size=12)
        for name, numbers in self.sites.factors.items():
            digest.update(name.encode() + columns.packed(numbers))
        return digest.hexdigest()

    @cached_property
    def label(self) -> str:
        """Its name, or else "line" or "plane", or else its map if that is short, or else a hash."""
        named = (name for name, each in _NAMED.items() if each.digest == self.digest)
        rows = self.sites.rows
        short = not self.sites.are_listed and len(rows) * (len(rows[0]) + 1) <= _LONGEST_LABEL
        digits = 10 if self.sites.factors else 6  # a sweep may have thousands of genes
        own = "/".join(rows) if short else f"track {self.digest[:digits]}"
        return self.name or next(named, own)

    def __eq__(self, other: object) -> bool:
        facts = attrgetter("digest", "label", "unit")
        return isinstance(other, Track) and facts(self) == facts(other)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        keys = self._definition | {"name": self.name} | self._own_unit
        given = [f"{k}={v!r}" for k, v in keys.items() if k != "map" and v not in ("", METRICS[0])]
        text = f"Track({', '.join([repr(keys['map']), *given])})"
        return text if len(text) <= _LONGEST_REPR else f"<Track {self.label}>"

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names in its formulas. A spider can walk on it only once `at` gives them numbers."""
        numbers = (each for kind in self.own_kinds.values() for each in site_kinds.numbers_of(kind))
        return formulas.names_of([self.sites, *numbers])

    def at(self, known: Mapping[str, Any]) -> "Track":
        """The same track, with these numbers for the names in its formulas."""
        with blaming("track"):
            own, sites = site_kinds.at(self.own_kinds, known), self.sites
            if sites.names:
                sites = maps.at(sites, known, site_kinds.with_built_in(own), self.repeat)
        return self.changed(own, sites)

    def changed(self, kinds: Mapping[str, Kind], sites: Sites | None = None) -> "Track":
        """The same track with these kinds of its own, and perhaps with other sites."""
        own = {name: kind for name, kind in kinds.items() if name != NONE}
        found = object.__new__(Track)
        vars(found).update({each.name: getattr(self, each.name) for each in fields(self)})
        vars(found).update(sites=sites or self.sites, own_kinds=own, name=self.label)
        return found

    @cached_property
    def kinds(self) -> dict[str, Kind]:
        """The kinds of site that it has or can come to have."""
        every = site_kinds.with_built_in(self.own_kinds)
        names = [
            name for name in every if name == NONE or any(name in row for row in self.sites.rows)
        ]
        for name in names:  # the list grows meanwhile, so kinds are followed to the end
            names += [
                each for each, _ in every[name].chances or every[name].becomes if each not in names
            ]
        return {name: every[name] for name in names}

    @cached_property
    def goals(self) -> list[str]:
        return sorted(name for name, kind in self.kinds.items() if kind.goal)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of columns and of rows of its map. The sites of a table make one row."""
        return len(self.sites.rows[0]), len(self.sites.rows)

    @cached_property
    def is_flat(self) -> bool:
        """Whether all its sites lie along x."""
        return (
            self.shape[1] == 1
            and self.repeat != "xy"
            and len({y for _, y in self.sites.places}) < 2
        )

    @cached_property
    def spreads(self) -> dict[str, tuple[float, float]]:
        """For each of the FACTORS: the least of the sites' own factors that is not 0, and the
        largest."""
        factors = {name: [*filter(None, self.sites.factors.get(name, ()))] for name in FACTORS}
        return {k: (min(each, default=1), max(each, default=1)) for k, each in factors.items()}

    @property
    def tolerance(self) -> float:
        """The factor by which a distance may exceed a limit. A table's numbers are rounded."""
        return 1.001 if self.sites.places else 1 + 1e-12

    def place(self, site: Site) -> tuple[float, float]:
        """The coordinates of a site, in the track's unit of length."""
        if not self.sites.places:
            return site
        copy, index = divmod(site[0], self.shape[0])
        (x, y), (width, height, *_) = self.sites.places[index], (*self.period, 0, 0)
        return x + copy * width, y + site[1] * height

    def apart(self, a: Site, b: Site) -> float:
        """The distance between two sites, in the track's metric."""
        dx, dy = (abs(p - q) for p, q in zip(self.place(a), self.place(b), strict=True))
        if self.metric == "euclidean":
            return math.hypot(dx, dy)
        return dx + dy if self.metric == "manhattan" else max(dx, dy)

    def where(self, site: Site) -> str:
        """Words for a message that say where the user has written this site."""
        column = site[0] % self.shape[0]
        if self.sites.lines:
            return f"row {self.sites.lines[column]}"
        return f"row {site[1] + 1}, column {column + 1}"

    def start(self, legs: int) -> list[Site]:
        """Where the legs begin: on its start sites, or else on the first sites of its first row."""
        marked = [*islice(self._sites_of(START), legs)]
        found = marked or [*islice(self._first_row(), legs)]
        if len(found) < legs:
            what = f"start sites {START}" if marked else f"sites in the first row, and no {START}"
            raise ImpossibleError(
                f"track: {self.label} has {len(found)} {what}, the last at "
                f"{self.where(found[-1] if found else (0, 0))}, for {legs} legs"
            )
        return found

    def _sites_of(self, name: str) -> Iterator[Site]:
        for y, row in enumerate(self.sites.rows):
            x = -1
            while (x := row.find(name, x + 1)) >= 0:
                yield x, y

    def _first_row(self) -> Iterator[Site]:
        row = self.sites.rows[0]
        xs = count() if self.repeat and row.strip(NONE) else range(len(row))
        return ((x, 0) for x in xs if row[x % len(row)] != NONE)


def unit_of(definition: str | Mapping[str, Any]) -> str:
    """The unit of the track with this `plain` form. It is found without reading the sites."""
    if isinstance(definition, str):
        return SITE
    sites = definition["map"]
    has_places = sites.startswith(_TABLE_HEADER + "\n") if isinstance(sites, str) else "x" in sites
    return definition.get("unit", LENGTH) if has_places else SITE


def _unit(given: str | None, sites: Sites) -> str:
    unit = values.unit(given, "unit") if given else ""
    if not sites.places:
        if unit not in ("", SITE):
            raise InputError(
                f"unit: the sites of a map are 1 apart, so its unit is the {SITE}. For lengths in "
                f"{unit}, give a table with the columns x, y and kind"
            )
        return SITE
    if not agree(unit, sites.unit):
        raise InputError(
            f"unit: it is {unit}, but the table's header says {sites.unit}. A unit converts no "
            "numbers, so give only the one that they are in"
        )
    return unit or sites.unit or LENGTH


LINE = Track("o", repeat="x")
_NAMED = {"line": LINE, "plane": Track("o", repeat="xy")}
