"""Models with rare events, drawn at random, each with the truth from an exact solve or a formula.

Rates lie within five decades, and chances go down to 1e-5. Each family is a function of a random
generator that returns a `Case`.
"""

import math
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

import spiderlib as sl
from spiderlib import Spider, Track
from tests.reference_traffic import open_row


class Case(NamedTuple):
    measure: str
    spider: Spider
    asked: dict
    truth: dict
    moves: float = math.nan
    """About the moves that it takes to meet the rare event once and see it through. It is NaN if
    the event changes no headline variable by 1%."""


def decades(generator, low, high):
    return float(f"{10 ** generator.uniform(low, high):.3g}")


def pick(generator, *options):
    return options[generator.integers(len(options))]


def walker(track, legs=1, **keys):
    return Spider("global", legs, max(legs, 1), track=track, **keys)


def by_chance(p, other="t"):
    return {"?": {"chances": {other: p, "-": 1 - p}}}


def moves_if(share, moves):
    return moves if share > 0.01 else math.nan


def values_of(found):
    return {name: found[name].values for name in found if f"{name}_error" in found}


def exact(measure, spider, asked):
    """The truth for a track without chances. A lone leg's `msd` comes from where it stands."""
    if measure == "solve":
        found = sl.solve(spider, "exact")
        return {"velocity": found.velocity, "diffusion": found.diffusion}
    if measure != "msd":
        return values_of(getattr(sl, measure)(spider, **asked, method="exact"))
    found = sl.traffic(spider, **asked, method="exact")
    x, y = found.x - found.x[0], found.y - found.y[0]
    moments = {"displacement": x, "y": y, "squared_displacement": x**2 + y**2}
    return {name: (found.occupancy * each).sum("site").values for name, each in moments.items()}


def mean_over_maps(measure, rows, kinds, other, p, asked, **keys):
    """The truth where each ? is of the kind `other` with the chance p."""
    total = {}
    for drawn in product(other + "-", repeat=rows.count("?")):
        text = rows.replace("?", "{}").format(*drawn)
        chance = p ** drawn.count(other) * (1 - p) ** drawn.count("-")
        found = exact(measure, walker(Track(text, kinds=kinds), **keys), asked)
        if measure == "passage":  # a mean over the walks that arrive
            found["arrival_time"] = np.nan_to_num(found["arrival_time"]) * found["arrival_chance"]
        if other == "." and measure == "traffic":  # the maps differ in their sites
            exists = np.array([*text.replace("/", "")]) != "."
            listed = np.array([*rows.replace("/", "")]) != "."
            for name in "occupancy", "dwell":
                whole = np.zeros((len(found[name]), len(exists)))
                whole[:, exists] = found[name]
                found[name] = whole[:, listed]
        total = {name: total.get(name, 0) + chance * each for name, each in found.items()}
    if measure == "passage":
        total["arrival_time"] /= total["arrival_chance"]
    return total


def with_variance(truth, rows):
    """Complete the truth of `msd`, which is a mean over the directions that the track has."""
    if "y" not in truth:
        return truth
    squares = truth["squared_displacement"] - truth["displacement"] ** 2 - truth.pop("y") ** 2
    return truth | {"msd": squares / (2 if "/" in rows else 1)}


def asked_of(generator, measure, usual):
    """Times around the `usual` length of a walk, and for traffic an entry."""
    times = [usual * each for each in (0.3, 1, 3)]
    if measure == "traffic":
        return {"times": times, "entry": decades(generator, -2, 0.5)}
    return {} if measure == "solve" else {"times": times}


def random_traps(generator):
    """One leg on a line or a strip. Its time on a site is its wait there times a local time."""
    p, wait = decades(generator, -5, -0.5), decades(generator, 0.5, 5)
    bias = pick(generator, 0, 1, decades(generator, -1, 0))
    rows = "?" if bias else pick(generator, "?", "?/?")
    track = Track(rows, kinds=by_chance(p) | {"t": {"leave": 1 / wait}}, repeat="x")
    mean, variance = 1 + p * (wait - 1), p * (1 - p) * (wait - 1) ** 2
    diffusion = (2 - bias) / (2 * mean) + bias * variance / mean**3
    truth = {"velocity": bias / mean, "diffusion": diffusion}
    return Case("solve", walker(track, bias=bias), {}, truth, moves_if(p * wait, 1 / p))


def random_barriers(generator):
    """Each link conducts as the product of `enter` of its two sites."""
    p, enter = decades(generator, -5, -0.5), decades(generator, -5, -0.5)
    track = Track("?", kinds=by_chance(p) | {"t": {"enter": enter}}, repeat="x")
    diffusion = 1 / ((1 - p + p * enter) * (1 - p + p / enter) ** 2)
    truth = {"velocity": 0, "diffusion": diffusion}
    return Case("solve", walker(track), {}, truth, moves_if(p / enter, 1 / p))


def random_forces(generator):
    """The time to get one site on is t = 1 + r t', where t' is that of the site before and r the
    rate back. Its moments follow in turn, and D is infinite unless the mean of r² is below 1."""
    p, usual, other = (
        decades(generator, -5, -0.3),
        generator.uniform(0, 0.6),
        decades(generator, 0, 1.5),
    )
    kinds = {"?": {"chances": {"t": p, "u": 1 - p}}, "t": {"back": other}, "u": {"back": usual}}
    r, rr = (p * other**k + (1 - p) * usual**k for k in (1, 2))
    truth = {"velocity": max(1 - r, 0), "diffusion": math.inf}
    if rr < 1:
        t = 1 / (1 - r)
        tt = (1 + 2 * r * t) / (1 - rr)
        of_walks, of_tracks = (2 * tt) / (1 - r) - tt, (tt - t * t) * (1 + r) / (1 - r)
        truth["diffusion"] = (of_walks + of_tracks) / (2 * t**3)
    return Case("solve", walker(Track("?", kinds=kinds, repeat="x")), {}, truth)


def side_traps(measure, generator):
    """A trap beside the way, a room behind a gate, or a dead end that the bias drives legs into."""
    legs = 1 if measure == "msd" else pick(generator, 1, 1, 2)
    length, bias = (
        generator.integers(3, 6 if measure == "traffic" else 12),
        pick(generator, 0, 0.5, 0.9),
    )
    enter, leave = decades(generator, -5, -1), decades(generator, -5, 0)
    shape, pad = pick(generator, "trap", "trap", "room", "dead end"), "." * (legs + 1)
    road = "S" * legs + "-" * length + ("G" if measure in ("passage", "traffic") else "-")
    below = {"trap": ["t"], "room": ["g", "--"], "dead end": ["g", "---"]}[shape]
    rows = "/".join(
        [road, *((pad + each).ljust(len(road) + 1, ".")[: len(road)] for each in below)]
    )
    bias = bias or 0.8 * (shape == "dead end")
    kinds = {"t": {"enter": enter, "leave": leave}, "g": {"enter": enter}}
    track = Track(rows, kinds=kinds, repeat="x" if measure == "solve" else "")
    spider, asked = (
        walker(track, legs, bias=bias),
        asked_of(generator, measure, 3.0 * length * legs),
    )
    if measure == "traffic" and pick(generator, False, True):
        del asked["times"]
    truth = with_variance(exact(measure, spider, asked), rows)
    # To get out of a room, each leg must climb back against the bias.
    stay = 1 / leave if shape == "trap" else (1 - bias) ** (legs * (1 - len(below[1]))) / enter
    is_limited = "times" in asked and measure != "passage"
    moves = 3 * length * legs**2 / enter + stay * (legs > 1 or shape != "trap")
    share = enter * (1 if is_limited else stay / (3 * length))
    if not np.any(truth.get("current", 1)):  # it jams for good, which a simulation only says
        share = 0
    return Case(measure, spider, asked, truth, moves_if(share, moves))


def drawn_sites(measure, generator):
    """A few sites of a row or a strip that may be traps, barriers or gaps."""
    legs = 1 if measure == "msd" else pick(generator, 1, 1, 2)
    p, factor = decades(generator, -5, -0.5), decades(generator, -5, -1)
    other, kind = pick(generator, ("t", "leave"), ("t", "leave"), ("t", "enter"), (".", "leave"))
    road = "S" * legs + pick(generator, "-???-", "??--", "-?-?-?") + "G-"[measure == "msd"]
    rows = road if legs > 1 or measure == "traffic" else pick(generator, road, "S-?-G/--??G")
    rows = rows.replace("G", "-") if measure == "msd" else rows
    keys, kinds = {"legs": legs, "bias": pick(generator, 0, 0.5, 1)}, {"t": {kind: factor}}
    asked = asked_of(generator, measure, 10.0 * legs)
    truth = with_variance(mean_over_maps(measure, rows, kinds, other, p, asked, **keys), rows)
    spider = walker(Track(rows, kinds=kinds | by_chance(p, other)), **keys)
    stay = 1 / factor if other == "t" else 10
    share = 3 * p * (stay / 10 if measure == "passage" else 1)
    is_plain = (legs == 1 and kind == "leave") or measure != "passage"
    return Case(
        measure, spider, asked, truth, moves_if(share, 20 / p + (not is_plain) * stay**legs)
    )


def long_rows(generator):
    """The mean time of one leg is linear in the waits, so it is that of a row with their mean."""
    p, wait, sites = (
        decades(generator, -5, -1),
        decades(generator, 0.5, 5),
        generator.integers(5, 60),
    )
    bias, kinds = pick(generator, 0.5, 1), {"t": {"leave": 1 / wait}}
    mean = Track(f"St{{{sites}}}G", kinds={"t": {"leave": 1 / (1 + p * (wait - 1))}})
    truth = {"mean_time": exact("passage", walker(mean, bias=bias), {"times": [1]})["mean_time"]}
    spider = walker(Track(f"S?{{{sites}}}G", kinds=kinds | by_chance(p)), bias=bias)
    return Case("passage", spider, {"times": [1]}, truth, moves_if(p * wait, 3 / p))


def traps_and_barriers(generator):
    """A leg that only goes forwards waits 1 / (leave enter), with the `enter` of the next site. So
    a trap multiplies the wait at a barrier, whether either is drawn or fixed."""
    p, q = decades(generator, -5, -1), decades(generator, -5, -1)
    leave, enter = decades(generator, -4, -0.5), decades(generator, -4, -0.5)
    kinds = {"?": {"chances": {"t": p, "w": q, "-": 1 - p - q}}}
    kinds |= {"t": {"leave": leave}, "w": {"enter": enter}}
    row = "S" + "?" * generator.integers(2, 30) + pick(generator, "", "t?", "w?") + "G"
    waits = {"t": 1 / leave, "?": 1 + p * (1 / leave - 1)}
    walls = {"w": 1 / enter, "?": 1 + q * (1 / enter - 1)}
    time = sum(waits.get(here, 1) * walls.get(there, 1) for here, there in pairwise(row))
    chances = {"t?": q, "?w": p, "??": p * q}
    rarest = [chances[k] * row.count(k) for k in chances if k in row]
    matter = [each for each in rarest if each / (leave * enter) > 0.01 * time]
    moves = len(row) / min(matter) if matter else math.nan
    spider = walker(Track(row, kinds=kinds), bias=1)
    return Case("passage", spider, {"times": [1]}, {"mean_time": time}, moves)


def blockings(generator):
    """Bipeds pass slow sites and a pocket, where they may block each other."""
    road = ["S", "S", *generator.choice([*"--a"], generator.integers(3, 6)), "G"]
    below = "." * generator.integers(2, len(road) - 2) + "gg"
    rows = ["".join(road), below, *pick(generator, [], [below.replace("g", "t")])]
    kinds = {
        name: {"leave": decades(generator, low, 0)} for name, low in (("a", -2.5), ("t", -3.5))
    }
    kinds["g"] = {"enter": decades(generator, -2.5, 0)}
    track = Track("/".join(row.ljust(len(road), ".") for row in rows), kinds=kinds)
    asked = {"entry": decades(generator, -2.5, 0)}
    spider = walker(track, 2, bias=pick(generator, 0, 0.5, 0.9))
    return Case("traffic", spider, asked, exact("traffic", spider, asked))


def dead_ends(generator):
    """Bipeds may step back into slow sites behind the start, where the queue shuts them in."""
    row = pick(generator, "tt", "ttt", "-tt") + "-" * generator.integers(4) + "SS--G"
    kinds = {"t": {"leave": decades(generator, -3.5, -1), "enter": decades(generator, -2, 0)}}
    spider = walker(Track(row, kinds=kinds), 2, bias=pick(generator, 0, 0.5, 0.8))
    asked = {"entry": decades(generator, -2, 0)}
    return Case("traffic", spider, asked, exact("traffic", spider, asked))


def narrows(measure, generator):
    """A site of a strip may be a barrier. The way round it is open, shut, slow or drawn too."""
    legs = 1 if measure == "msd" else pick(generator, 1, 1, 2)
    p, enter, beside = (
        decades(generator, -5, -1),
        decades(generator, -5, -1),
        pick(generator, *"-.t?"),
    )
    before, after = "-" * generator.integers(1, 3), "-" * generator.integers(1, 12)
    end = "G" if measure == "passage" else "-"
    rows = f"{'S' * legs}{before}?{after}{end}/{'-' * legs}{before}{beside}{after}{end}"
    keys, kinds = {"legs": legs, "bias": pick(generator, 0, 0.5, 0.9)}, {"t": {"enter": enter}}
    asked = asked_of(generator, measure, 10.0 * legs)
    truth = with_variance(mean_over_maps(measure, rows, kinds, "t", p, asked, **keys), rows)
    spider = walker(Track(rows, kinds=kinds | by_chance(p)), **keys)
    chance, stay = p ** rows.count("?"), legs**2 / enter if measure == "passage" else 10
    share = (beside != "-") * chance * stay / (10 * len(after))
    moves = 10 * (legs * (len(after) + 3) / chance + stay)
    return Case(measure, spider, asked, truth, moves_if(share, moves))


def bridges(measure, generator):
    """A site that is seldom there leads to a trap."""
    p, leave = decades(generator, -5, -1), decades(generator, -5, -1)
    rows, kinds = f"S--{'G-'[measure == 'msd']}/.?../.t..", {"t": {"leave": leave}}
    asked, bias = asked_of(generator, measure, 6.0), pick(generator, 0, 0.5, 1)
    truth = mean_over_maps(measure, rows, kinds, ".", 1 - p, asked, bias=bias)
    spider = walker(Track(rows, kinds=kinds | by_chance(1 - p, ".")), bias=bias)
    share = p / (20 * leave) if measure == "passage" else p
    return Case(measure, spider, asked, with_variance(truth, rows), moves_if(share, 20 / p))


def lanes(generator):
    """A gate joins the way to another, on which legs are slower or faster."""
    enter, leave = decades(generator, -4, -1), decades(generator, -2.5, 2.5)
    kinds = {"g": {"enter": enter}, "a": {"leave": leave}}
    spider = walker(Track("S--/g../aaa", kinds=kinds, repeat="x"), bias=pick(generator, 0, 0.5))
    return Case("solve", spider, {}, exact("solve", spider, {}), 20 / enter)


def uneven_rows(measure, generator):
    """A row whose rates lie anywhere within some decades, in light or heavy traffic."""
    legs, spread = 1 if measure == "msd" else pick(generator, 1, 1, 2), generator.uniform(1, 5)
    rates = [decades(generator, -spread, 0) for _ in range(generator.integers(4, 11))]
    keys = {"bias": pick(generator, 0.5, 0.9, 1, 1)}
    table = {"leave": rates}
    usual = sum(1 / each for each in rates)
    asked = {"times": [usual * each for each in (0.01, 0.1, 1)]}
    if measure == "traffic":
        keys["footprint"], asked = (
            pick(generator, 1, 1, 2),
            {"entry": min(rates) * decades(generator, -3, 1)},
        )
    if measure == "msd":
        table = {
            "leave": rates,
            "kind": [*"-" * len(rates)],
            "x": range(len(rates)),
            "y": [0] * len(rates),
        }
    spider = walker(Track(table), legs, **keys)
    return Case(measure, spider, asked, with_variance(exact(measure, spider, asked), ""))


def near_the_line(generator):
    """The entry and the exit hold the traffic up about equally, so that a jam wanders."""
    sites, leaving = pick(generator, 30, 100, 300), decades(generator, -3, -0.4)
    entry = float(f"{leaving * pick(generator, 1, *np.exp(generator.normal(0, 0.1, 3)), 2):.3g}")
    current, occupancy = open_row(sites, entry, leaving)
    spider = walker(Track({"leave": [1] * (sites - 1) + [leaving]}), bias=1)
    truth = {"current": current, "walkers": occupancy.sum(), "occupancy": np.append(occupancy, 0)}
    return Case("traffic", spider, {"entry": entry}, truth, 10 * sites**2)


FAMILIES = {
    "random traps": random_traps,
    "random barriers": random_barriers,
    "random forces": random_forces,
    "long rows": long_rows,
    "traps and barriers": traps_and_barriers,
    "lanes": lanes,
    "blockings": blockings,
    "dead ends": dead_ends,
    "near the line": near_the_line,
    **{f"bridges, {k}": partial(bridges, k) for k in ("passage", "msd")},
    **{f"narrows, {k}": partial(narrows, k) for k in ("passage", "msd")},
    **{f"side traps, {k}": partial(side_traps, k) for k in ("solve", "passage", "msd", "traffic")},
    **{f"drawn sites, {k}": partial(drawn_sites, k) for k in ("passage", "msd", "traffic")},
    **{f"uneven rows, {k}": partial(uneven_rows, k) for k in ("passage", "msd", "traffic")},
}
