"""Unlike tracks, on which the solvers for tracks are timed and their estimates are checked."""

from typing import NamedTuple

import numpy as np

from spiderlib import Spider, Track

_BODY = [(0, 0), (1, 0), (0, 1), (1, 1)]
"""Where up to four legs start, from the first of them."""


def drawn(width, height, missing, legs, seed=0, site="o"):
    """A map with some of its sites missing, the start on the left and goals all down the right."""
    generator = np.random.default_rng(seed)
    sites = np.where(generator.random((height, width)) < missing, ".", site)
    middle = (height - 1) // 2
    sites[max(middle - 1, 0) : middle + 3, :4] = site
    sites[:, -1] = "G"
    for x, y in _BODY[:legs]:
        sites[middle + y, x] = "S"
    return "".join("".join(row) + "\n" for row in sites)


def hexagons(side, legs, jitter=0.0):
    """A table of sites 6 apart, with goals in its last column."""
    generator, lines = np.random.default_rng(1), ["x,y,kind"]
    for row, column in np.ndindex(side, side):
        place = 6 * np.array([column + row % 2 / 2, row * 0.75**0.5])
        x, y = place + generator.uniform(-jitter, jitter, 2)
        starts = row == side // 2 and column < legs
        lines.append(f"{x:.4f},{y:.4f},{'S' if starts else 'G' if column == side - 1 else 'o'}")
    return Track("\n".join(lines))


def walker(sites, rate=0.009):
    """The DNA walker of Dannenberg and others, which burns each site that it leaves."""
    kinds = {"S": {"leave": "1/3", "becomes": "."}, "G": {"enter": 0.1}}
    track = Track("S" + "x" * (sites - 2) + "G", kinds=kinds)
    return Spider("global", 1, rate=rate, hops={1: 1, 2: 0.02, 3: 0.01}, track=track)


class Job(NamedTuple):
    name: str
    measure: str
    spider: Spider
    options: dict
    precision: float = 0.015


def _passage(name, spider, **options):
    return Job(name, "passage", spider, options)


def _on_a_map(gait, legs, span, **more):
    return Spider(
        gait, legs, span, substrate_rate=0.2, track=Track(drawn(20, 12, 0.05, legs)), **more
    )


_UNSURE = {"?": {"chances": {"o": 0.9, ".": 0.1}}}
_UNEVEN = {"a": {"leave": 0.05, "enter": 3, "back": 0.3}, "b": {"enter": 0.2, "becomes": "a"}}
_STRIP = Track("----/--.-/.---", repeat="x")

SIMULATED = [
    _passage("table, one leg", Spider("global", 1, substrate_rate=0.3, track=hexagons(20, 1))),
    _passage(
        "uneven table, tripod",
        Spider("global", 3, 14, hops={7.5: 1}, substrate_rate=0.1, track=hexagons(14, 3, 0.4)),
    ),
    _passage("hops, biped", _on_a_map("global", 2, 3, hops={1: 1, 1.5: 0.3, 2: 0.02})),
    _passage("hops, DNA walker", walker(22), times=[12000])._replace(precision=0.003),
    _passage("clock: leg", _on_a_map("global", 3, 3, clock="leg", bias=0.1)),
    _passage("bind", _on_a_map("quick", 4, 2.5, bind=10)),
    _passage("bind and a load", Spider("quick", 4, 5, bind=1, load=-1)),
    _passage(
        "chances",
        Spider(
            "global",
            2,
            3,
            substrate_rate=0.5,
            track=Track(drawn(20, 12, 0, 2, site="?"), kinds=_UNSURE),
        ),
    ),
    _passage(
        "kinds of one's own",
        Spider("global", 2, 2, track=Track("SSabo/obaob/aoboa", kinds=_UNEVEN, repeat="xy")),
        distance=12,
    ),
    _passage("quick legs", _on_a_map("quick", 3, 2.5)),
    _passage(
        "centipede, 10 legs",
        Spider("centipede", 10, 2, substrate_rate=0.3, track="plane"),
        distance=4,
    ),
    _passage(
        "global, 10 legs", Spider("global", 10, 9, substrate_rate=0.3, track="plane"), distance=4
    ),
    Job(
        "msd, plane",
        "msd",
        Spider("global", 2, 2, substrate_rate=0.1, track="plane"),
        {"duration": 3000},
        0.03,
    ),
    Job(
        "msd, strip",
        "msd",
        Spider("global", 3, 3, bias=0.3, track=_STRIP),
        {"duration": 2000},
        0.03,
    ),
    Job(
        "msd, bind and a strong load",
        "msd",
        Spider(
            "quick",
            4,
            2.5,
            bind=1000,
            load=2.4,
            substrate_rate=0.01,
            track=Track("SS/SS/oo", repeat="x"),
        ),
        {"duration": 3000},
        0.03,
    ),
    Job(
        "walk, map",
        "walk",
        _on_a_map("global", 2, 2),
        {"times": np.linspace(0, 5000, 101), "walks": 1000},
    ),
    Job(
        "walk, plane",
        "walk",
        Spider("centipede", 3, 2, substrate_rate=0.3, track="plane"),
        {"duration": 10_000, "walks": 200},
    ),
]

STEADY = {
    "a tripod on a strip with holes": Spider("global", 3, 3, bias=0.3, track=_STRIP),
    "a biped on a plane with slow sites": Spider(
        "global", 2, 2, track=Track("--a/-.-/a--", kinds={"a": {"leave": 0.1}}, repeat="xy")
    ),
    "a centipede with one clock": Spider("centipede", 4, 3, bias=0.5, clock="leg"),
}


def _strip(rows, columns, legs, site="o"):
    return Track(drawn(columns, rows, 0, legs, site=site))


EXACT = [
    _passage("DNA walker", walker(22), times=[12000]),
    _passage("DNA walker, all times", walker(18)),
    _passage("plane, span 6", Spider("global", 2, 6, track="plane"), distance=15),
    _passage("plane, biped", Spider("global", 2, 2, track="plane"), distance=60, times=[500]),
    _passage("plane, one leg", Spider("global", 1, track="plane"), distance=200, times=[1000]),
    _passage("plane, tripod", Spider("global", 3, 3, track="plane"), distance=12),
    _passage("map", Spider("global", 3, 2.3, track=Track(drawn(50, 40, 0.1, 3))), times=[1000]),
    _passage("table", Spider("global", 2, 13, track=hexagons(60, 2)), times=[100]),
    _passage("long strip", Spider("global", 3, 3, bias=0.2, track=_strip(4, 200, 3))),
    _passage("line with memory", Spider("centipede", 2, 2, substrate_rate=0.1), distance=30),
    _passage(
        "strip with memory",
        Spider("global", 2, 2, substrate_rate=0.2, track=_strip(2, 9, 2)),
        times=[50],
    ),
    _passage(
        "one leg with memory",
        Spider("global", 1, substrate_rate=0.2, track=_strip(3, 8, 1)),
        times=[30],
    ),
    _passage("bind", Spider("quick", 3, 3, bind=50, track=_strip(3, 120, 3, "-"))),
    Job("V and D, plane", "transport", Spider("centipede", 6, 2, bias=0.5, track="plane"), {}),
    Job(
        "V and D, map with holes",
        "transport",
        Spider("global", 3, 3, bias=0.3, track=Track(drawn(30, 20, 0.1, 3), repeat="x")),
        {},
    ),
    Job("V and D, strip", "transport", Spider("centipede", 7, 2, bias=0.7, track=_STRIP), {}),
    Job(
        "V and D, plane with holes",
        "transport",
        Spider("global", 2, 3, bias=0.1, track=Track(drawn(25, 25, 0.15, 2), repeat="xy")),
        {},
    ),
]
