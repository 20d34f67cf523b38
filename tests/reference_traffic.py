"""Traffic, as the manual's rules read. It shares no code with spiderlib.

A case is one of `reference_tracks`, which may also have entry, attach and count. A state is the set
of spiders, each as its legs' sites, and the set of (site, kind) that differ from the map.
"""

import math
from fractions import Fraction

import numpy as np
from scipy.linalg import expm

from tests.reference_tracks import Plain


class PlainTraffic(Plain):
    def __init__(self, case, most=300):
        """`generator` is None if there are more than so many states."""
        super().__init__(case)
        rows = self.rows
        self.sites = [(x, y) for y, r in enumerate(rows) for x, c in enumerate(r) if c != "."]
        size, count = case["legs"], case.get("count", 0)
        first = frozenset(self.starts[k * size : (k + 1) * size] for k in range(count))
        self.states, found, self.generator = [self.filled((first, frozenset()))], [], None
        numbers = {self.states[0]: 0}
        for i, state in enumerate(self.states):
            for after, rate, way in self.events(state):
                if (after := self.filled(after)) not in numbers:
                    numbers[after] = len(self.states)
                    self.states.append(after)
                found.append((i, numbers[after], rate, way))
            if len(self.states) > most:
                return
        self.generator = np.zeros((len(numbers), len(numbers)))
        self.flows = {way: np.zeros(len(numbers)) for way in ("G", "lost", None)}
        for i, j, rate, way in found:
            self.generator[i, j] += rate
            self.generator[i, i] -= rate
            self.flows[way][i] += rate

    def kind(self, site, changes):
        return dict(changes).get(site) or self.on_the_map(site)

    def taken(self, spiders):
        legs = [site for each in spiders for site in each if site]
        reach = self.case.get("footprint") or 1e-6
        return {site for site in self.sites if any(self.apart(site, leg) < reach for leg in legs)}

    def entry_is_clear(self, state):
        spiders, changes = state
        exist = all(self.kind(site, changes) != "." for site in self.legs)
        return exist and self.taken(spiders).isdisjoint(self.legs)

    def filled(self, state):
        at_once = self.case.get("entry") == math.inf and self.entry_is_clear(state)
        return (state[0] | {self.legs}, state[1]) if at_once else state

    def events(self, state):
        """Each as (next state, rate, the way in which a spider leaves or None)."""
        (spiders, changes), case = state, self.case
        for legs in spiders:
            others = spiders - {legs}
            for (after, left), rate, _, landed in self.moves((legs, changes), self.taken(others)):
                way = "G" if landed == "G" else None if any(after) else "lost"
                yield (others if way else others | {after}, left), rate, way
        if case.get("entry") and self.entry_is_clear(state):
            yield (spiders | {self.legs}, changes), case["entry"], None
        for site in set(self.sites) - self.taken(spiders) if case.get("attach") else ():
            if (kind := self.kind(site, changes)) not in ".G":
                enter = self.kinds[kind].get("enter", 1)
                enter *= case["own"](site, "enter") if "own" in case else 1
                if enter:
                    yield (spiders | {(site,)}, changes), case["attach"] * enter, None

    def means(self, p):
        stands = [
            [any(site in legs for legs in spiders) for site in self.sites]
            for spiders, _ in self.states
        ]
        return {
            "occupancy": p @ np.array(stands),
            "walkers": p @ [len(spiders) for spiders, _ in self.states],
            "current": p @ self.flows["G"],
            "loss": p @ self.flows["lost"],
        }

    def at(self, time):
        size = len(self.states)
        q = np.zeros((2 * size, 2 * size))  # the second half adds up the time in each state
        q[:size, :size], q[:size, size:] = self.generator, np.eye(size)
        now, so_far = map(self.means, np.split(expm(time * q)[0], 2))
        return now | {"delivered": so_far["current"], "dwell": so_far["occupancy"]}

    def steady(self):
        """By squaring the chances of a short time, again and again."""
        step = expm(self.generator / max(abs(self.generator).max(), 1))
        for _ in range(60):
            step = step @ step
            step /= step.sum(axis=1, keepdims=True)
        return self.means(step[0])


def open_row(sites, entry, leaving):
    """The current and the occupancies of one-way traffic with footprint 1, where all sites but the
    last have the rate 1. They come from the matrices of Derrida, Evans, Hakim and Pasquier.

    A full site stands for D and an empty one for E. Each has one diagonal beside the main one, and
    here they are scaled to whole numbers.
    """
    a, b = 1 / Fraction(str(entry)), 1 / Fraction(str(leaving))
    scale = a.denominator * b.denominator

    def diagonal(first):
        return np.array([int(first * scale)] + [scale] * (sites + 1), object)

    d, e, above, below = diagonal(b), diagonal(a), diagonal(a + b - a * b)[:-1], diagonal(1)[:-1]
    left = [np.array([1] + [0] * (sites + 1), object)]
    right = left.copy()
    for _ in range(sites):  # powers of D + E, from either side
        for powers, up, down in ((left, below, above), (right, above, below)):
            x = powers[-1]
            powers.append((d + e) * x + np.append(up * x[1:], 0) + np.append(0, down * x[:-1]))
    whole = right[sites][0]
    full = (d * x + np.append(above * x[1:], 0) for x in right[sites - 1 :: -1])
    occupancy = [x @ y / whole for x, y in zip(left, full, strict=False)]
    return scale * right[sites - 1][0] / whole, np.array(occupancy)
