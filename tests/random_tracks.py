"""Random spiders on random small tracks, as cases of the plain reference."""

from contextlib import contextmanager
from functools import partial
from unittest.mock import patch

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from spiderlib import Spider, Track
from spiderlib.model import terrain
from spiderlib.montecarlo import passage
from spiderlib.montecarlo.kernels import choice, poses

KINDS = {
    "a": {"leave": 0.3, "enter": 2},
    "b": {"becomes": "a", "back": 0.2},
    "c": {"leave": 3, "becomes": {"chances": {".": 0.25, "c": 0.5, "-": 0.25}}},
    "d": {"back": 0, "becomes": "."},
    "e": {"enter": 0.2},
}
few = settings(suppress_health_check=list(HealthCheck))


def staggered(site):
    """No two of its distances come close to a span or a hop that `cases` has."""
    return 0.95 * site[0] + 0.37 * (site[1] % 2), 0.8 * site[1]


def uneven(factors, site, name):
    return factors[(site[0] + 3 * site[1]) * (1 if name == "leave" else 2) % len(factors)]


@st.composite
def cases(draw, characters, repeats, binds=False, count=1):
    def pick(*options):
        return draw(st.sampled_from(options))

    gait = pick("centipede", "global", "quick")
    legs = pick(2, 2, 3, 1 + (gait == "quick")) if count == 1 else pick(2, 1 + (gait == "quick"))
    width, height = pick(3, 4) if count == 1 else 4, pick(1, 1, 2) if count == 1 else 2
    text = draw(st.text(characters, min_size=width * height, max_size=width * height))
    text = "S" * legs * count + text[legs * count :]
    rows, repeat = [text[i : i + width] for i in range(0, len(text), width)], pick(*repeats)
    if not repeat and pick(False, True):  # so that a walk with a distance sees only a part
        rows = ["." * (20 + width)] * pick(0, 20) + ["." * 20 + row for row in rows]
    track = {"map": "/".join(rows), "repeat": repeat, "kinds": KINDS}
    track["metric"] = pick("euclidean", "manhattan", "chebyshev")
    case = {"gait": gait, "legs": legs, "span": pick(2, 2, 2.3), "track": track}
    case |= {"load": pick(0, 0, 1, -0.5), "rate": pick(1, 2)}
    if track["repeat"] != "xy" and pick(False, False, True):
        case["place"] = staggered
    is_a_row = len(rows) == 1 and (repeat == "x" or (not repeat and "G" in text))
    if ("place" in case or is_a_row) and pick(False, True):
        case["own"] = partial(uneven, (1, 0.3, 2.5, 5, 0.7, 1.2, 0 if "." in characters else 2))
    if binds and pick(False, False, True):
        case["detach"] = 0.3
    if gait == "quick" and binds and draw(st.booleans()):
        return case | {"bind": pick(0.5, 20)}
    case["hops"] = {1: 1, 2: 0.2} if "place" in case or draw(st.booleans()) else None
    if gait != "quick" and len(rows) == 1 and track["repeat"] != "xy" and pick(False, False, True):
        rates = st.lists(st.sampled_from([0, 0.4, 1, 3]), min_size=legs, max_size=legs)
        return case | {"forward": [0.5, *draw(rates)[1:]], "backward": draw(rates)}
    case |= {"bias": pick(0, 0, 0.5, 1), "clock": pick("move", "leg")}
    if gait != "quick":
        case |= {"alpha": pick(1, 0.5), "beta": pick(1, 3) if legs > 1 else 1}
    return case


def spider(case):
    keys = {k: v for k, v in case.items() if k not in ("place", "own", "entry", "attach", "count")}
    track, place, own = dict(case["track"]), case.get("place"), case.get("own")
    rows = track["map"].split("/")
    sites = [(x, y) for y, row in enumerate(rows) for x in range(len(row))]
    if place or own:
        track["map"] = {"kind": [rows[y][x] for x, y in sites]}
    if place:
        track["map"] |= {
            k: [round(place(each)[i], 4) for each in sites] for i, k in enumerate("xy")
        }
        track["period"] = place((len(rows[0]), 0))[0] if track["repeat"] else None
    if own:
        track["map"] |= {k: [own(each, k) for each in sites] for k in ("leave", "enter", "back")}
    return Spider(**keys | {"track": Track(**track)})


@contextmanager
def simulating_by(way):
    """With "tables" or "tries", and "on tiles" or in one array, whatever the model would get."""

    def forget():
        for cache in (
            terrain.terrain_of,
            choice.engine_of,
            choice.engine_for_passage,
            passage._pilot,
        ):
            cache.cache_clear()

    largest = 0 if "tiles" in way else terrain._LARGEST_ARRAY
    with (
        patch.object(poses, "_MOST_STEPS", poses._MOST_STEPS if "tables" in way else 0),
        patch.multiple(terrain, _LARGEST_ARRAY=largest, _LARGEST_FOR_PASSAGE=largest),
    ):
        forget()
        try:
            yield
        finally:
            forget()
