"""A spider on a track, as the manual's rules read. It shares no code with spiderlib.

A *case* is a dictionary of the arguments of `Spider`, with those of `Track` under "track". A state
is the legs' sites, None for a free leg, and the set of (site, kind) that differ from the map. With
"place", a function of a map's site, the case stands for the table of those places. With "own", a
function of a map's site and of "leave" or "enter", that table has those two columns too.
"""

import math
from itertools import product

import numpy as np
from scipy.linalg import expm


class Plain:
    def __init__(self, case):
        self.case, self.track = case, case["track"]
        self.rows = self.track["map"].split("/")
        substrate = {"leave": case.get("substrate_rate", 1), "becomes": "-"}
        self.kinds = {
            "o": substrate,
            "S": substrate,
            "-": {},
            "x": {"becomes": "."},
            "G": {"goal": True},
        }
        self.kinds |= self.track.get("kinds", {})
        sites = [(x, y) for y, row in enumerate(self.rows) for x, c in enumerate(row) if c == "S"]
        self.starts = tuple(sites or [(x, 0) for x in range(case["legs"])])
        self.legs, self.place = self.starts[: case["legs"]], case.get("place", lambda site: site)

    def middle(self, legs):
        return np.mean([self.place(each) for each in legs if each], axis=0)

    def on_the_map(self, site):
        (x, y), repeat = site, self.track.get("repeat", "")
        x, y = x % len(self.rows[0]) if repeat else x, y % len(self.rows) if repeat == "xy" else y
        return self.rows[y][x] if 0 <= x < len(self.rows[0]) and 0 <= y < len(self.rows) else "."

    def apart(self, a, b):
        a, b = self.place(a), self.place(b)
        dx, dy = abs(a[0] - b[0]), abs(a[1] - b[1])
        return {"manhattan": dx + dy, "chebyshev": max(dx, dy)}.get(
            self.track.get("metric"), math.hypot(dx, dy)
        )

    def may_stand(self, legs, leg, site):
        others = {i: each for i, each in enumerate(legs) if each and i != leg}
        tied = [
            each
            for i, each in others.items()
            if abs(i - leg) == 1 or self.case["gait"] != "centipede"
        ]
        return site not in others.values() and all(
            self.apart(site, each) <= self.case["span"] for each in tied
        )

    def moves(self, state, taken=()):
        """Each as (next state, rate, shift of the mean position, kind of site landed on). Other
        spiders keep it off the sites that are `taken`."""
        (legs, changes), case = state, self.case
        kind = lambda site: dict(changes).get(site) or self.on_the_map(site)  # noqa: E731

        def factor(site, name):
            in_the_map = site[0] % len(self.rows[0]), site[1]
            own = case["own"](in_the_map, name) if "own" in case else 1
            return own * float(self.kinds[kind(site)].get(name, 1))

        hops = case.get("hops") or {math.inf if case["gait"] == "quick" else 1: 1}
        (x0, y0), reach = next(filter(None, legs)), range(-7, 8)
        near = [
            (x0 + dx, y0 + dy)
            for dx, dy in product(reach, reach)
            if kind((x0 + dx, y0 + dy)) != "." and (x0 + dx, y0 + dy) not in taken
        ]
        if case.get("detach"):
            yield ((None,) * len(legs), changes), case["detach"], np.zeros(2), "detached"
        for leg, here in enumerate(legs):
            free = [site for site in near if site != here and self.may_stand(legs, leg, site)]
            ends = case.get("alpha", 1) ** (leg == 0) * case.get("beta", 1) ** (
                leg == len(legs) - 1
            )
            leaving = here and ends * case.get("rate", 1) * factor(here, "leave")
            if case.get("bind"):
                rates = (
                    {None: leaving}
                    if here
                    else {site: case["bind"] * factor(site, "enter") for site in free}
                )
            else:
                weights = {
                    site: next((hops[h] for h in sorted(hops) if self.apart(here, site) <= h), 0)
                    * factor(site, "enter")
                    * self.heading(leg, here, site, factor(here, "back"))
                    for site in free
                }
                total = sum(weights.values()) if case.get("clock") == "leg" else 1
                rates = {site: leaving * w / total for site, w in weights.items() if w}
            for site, rate in rates.items():
                after = (*legs[:leg], site, *legs[leg + 1 :])
                shift = self.middle(after) - self.middle(legs) if any(after) else np.zeros(2)
                becomes = self.kinds[kind(here)].get("becomes", kind(here)) if here else None
                for new, chance in (
                    becomes["chances"].items() if isinstance(becomes, dict) else [(becomes, 1)]
                ):
                    changed = dict(changes) | ({here: new} if here else {})
                    left = frozenset((k, v) for k, v in changed.items() if v != self.on_the_map(k))
                    pulled = rate * chance * math.exp(-case.get("load", 0) * shift[0] / 2)
                    if pulled:
                        yield (after, left), pulled, shift, site and kind(site)

    def heading(self, leg, here, site, back):
        case, dx = self.case, self.place(site)[0] - self.place(here)[0]
        if "forward" in case:
            return case["forward"][leg] if dx > 0 else case["backward"][leg] * back
        return (1 - case.get("bias", 0)) * back if dx < -1e-9 else 1

    def passage(self, time, distance=None, most=250):
        """The values of `sl.passage` by dense matrices, or None if there are too many states."""
        states, found = [(self.legs, frozenset())], []
        for i, state in enumerate(states):
            for after, rate, shift, landed in self.moves(state):
                if self.kinds.get(landed, {}).get("goal"):
                    after = landed
                elif not any(after[0]):
                    after = "lost"
                elif (
                    distance
                    and math.hypot(*(self.middle(after[0]) - self.middle(self.legs)))
                    >= distance - 1e-9
                ):
                    after = "distance"
                elif after not in states:
                    states.append(after)
                found.append((i, after, rate, shift[0], landed != "detached"))
            if len(states) > most:
                return None
        size, names = len(states), [*states, "G", "distance", "lost"]
        q, drift = np.zeros((size + 4, size + 4)), np.zeros(size)
        for i, after, rate, shift, is_step in found:
            q[i, names.index(after)] += rate
            q[i, [i, -1]] += -rate, rate * is_step  # the last column counts the moves
            drift[i] += rate * shift
        p, stuck = expm(time * q)[0], ~q[:size].any(axis=1)
        values = {
            "lost": p[-2],
            "stuck": p[:size][stuck].sum(),
            "steps": p[-1],
            "arrived": p[size : size + 2],
            "arrival_density": p[:size] @ q[:size, size : size + 2],
        }
        ending = stuck | q[:size, size:-1].any(axis=1)
        for _ in states:
            ending |= (q[:size, :size] > 0) @ ending
        keep = np.flatnonzero(ending & ~stuck)
        inverse = np.linalg.inv(-q[np.ix_(keep, keep)])
        spent = (keep == 0) @ inverse
        values["arrival_chance"] = chance = spent @ q[keep, size : size + 2]
        values["arrival_time"] = (
            spent @ inverse @ q[keep, size : size + 2] / np.where(chance > 0, chance, np.nan)
        )
        values["mean_time"] = spent.sum() if ending.all() else math.inf
        return values | {"run_length": spent @ drift[keep] if ending.all() else math.nan}

    def spreading(self, time, most=250):
        """On a finite track without goals: the share of the walks that are not lost by then, and
        their mean displacement and mean squared distance."""
        states, found = [(self.legs, frozenset())], []
        for i, state in enumerate(states):
            for after, rate, _, _ in self.moves(state):
                states += [after] * (any(after[0]) and after not in states)
                found.append((i, states.index(after) if any(after[0]) else -1, rate))
            if len(states) > most:
                return None
        q = np.zeros((len(states) + 1, len(states) + 1))
        for i, j, rate in found:
            q[i, j] += rate
            q[i, i] -= rate
        p = expm(time * q)[0, :-1]
        shifts = np.array([self.middle(legs) - self.middle(self.legs) for legs, _ in states])
        return p.sum(), p @ shifts[:, 0] / p.sum(), p @ (shifts**2).sum(axis=1) / p.sum()

    def transport(self, most=250):
        """V and D from the tilted generator's expansion, or None unless all states communicate."""
        width, height, repeat = len(self.rows[0]), len(self.rows), self.track["repeat"]
        states, found = [self.legs], []
        for i, legs in enumerate(states):
            for (after, _), rate, shift, _ in self.moves((legs, frozenset())):
                dx, dy = after[0][0] // width * width, after[0][1] // height * height
                if (after := tuple((x - dx, y - dy) for x, y in after)) not in states:
                    states.append(after)
                found.append((i, states.index(after), rate, shift))
            if len(states) > most:
                return None
        m = np.zeros((2, 3, len(states), len(states)))
        for i, j, rate, shift in found:
            m[:, :, i, j] += rate * shift[:, None] ** np.arange(3)
            m[:, 0, i, i] -= rate
        if np.linalg.matrix_rank(m[0, 0], 1e-9) != len(states) - 1:
            return None
        p = np.linalg.lstsq(
            np.vstack([m[0, 0].T, np.ones(len(states))]), np.eye(len(states) + 1)[-1]
        )[0]
        results = []
        for q, first, second in m[: len(repeat)]:
            velocity = p @ first.sum(axis=1)
            h = np.linalg.lstsq(q, velocity - first.sum(axis=1))[0]
            results.append(
                (velocity, p @ second.sum(axis=1) / 2 + p @ first @ h - velocity * p @ h)
            )
        return results[0][0], np.mean([each[1] for each in results])
