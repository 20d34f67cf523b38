"""Runs a measurement, round by round, until it is precise enough or its budget is spent."""

import math
import time
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spiderlib.montecarlo.evidence import FEW, NEGLIGIBLE, RareEvent, widened
from spiderlib.montecarlo.running.rounds import GROUPS, AnyRound, Group, Sums, advance
from spiderlib.solving.protocol import Options, Outcome, Step, Turn

_ROUND_UP = 1.5
"""The last round can overshoot the work needed by this factor."""
_OVERRUN = 1.5
"""A round that is far costlier than foreseen is given up at this multiple of the budget."""
_TELLING = 1.0
"""After so many nominal seconds, the work so far tells how long a rare event would take."""
_WORTH_SHARING = 0.05
"""A round of fewer nominal seconds than this goes to a single worker."""


class Reading(NamedTuple):
    """What a measurement has found so far."""

    values: dict[str, Any]
    """The results, by the names of the measure's variables."""
    errors: dict[str, float]
    """The relative errors that the user's goals are about, by the goals' names. They come from the
    scatter alone. One that is not known yet is missing."""
    hopeless: str = ""
    """Why no more work would help, if that is so."""
    rare: Mapping[str, Sequence[RareEvent]] = {}
    """For each goal, the rare events with their relative effects."""


Measurement = Generator[tuple[Reading, AnyRound], Sums, None]
"""Yields what it knows with the round that it wants next, and is sent that round's sums, stacked
over the groups. It never sees the precision or the budget, so a long run extends a short one."""

Map = Callable[[Callable, list], Iterable]


@dataclass
class Samples:
    """All that a simulation has done. Replaying the finished rounds restores the rest."""

    groups: list[Group]
    rounds: list[tuple[Sums, float]] = field(default_factory=list)
    """The sums and the nominal seconds of each finished round."""

    @property
    def seconds(self) -> float:
        return sum(each for _, each in self.rounds) + sum(group.seconds for group in self.groups)


def simulate(
    measurement: Measurement, name: tuple, options: Options, turn: Turn, estimate: float
) -> Step:
    """Work on a measurement for one turn of a solver.

    `name` and the seed fix its random numbers. `estimate` is the whole work as it was foreseen, in
    nominal seconds.
    """
    simulation = Simulation(measurement, (*name, options["seed"]), options, estimate, turn.saved)
    simulation.work(turn.seconds, turn.mapper, turn.workers)
    outcome = simulation.outcome() if simulation.finished else None
    spent = simulation.samples.seconds
    left = max(min(simulation.whole, options["budget"]) - spent, 0)
    note = f"{spent:.0f} s of work, {simulation.state}"
    return Step(outcome, simulation.samples, spent, note, left)


class Simulation:
    """A measurement under way. `reading` is what it knows so far, and `seconds` is the nominal work
    of the rounds behind that."""

    def __init__(
        self,
        measurement: Measurement,
        name: tuple,
        options: Options,
        estimate: float,
        samples: Samples | None = None,
    ) -> None:
        self.samples = samples or Samples([Group((*name, i)) for i in range(GROUPS)])
        self._goals = {k: v for k, v in options.items() if k.endswith("precision") and v}
        self._budget, self._estimate, self.seconds = options["budget"], estimate, 0.0
        self._measurement = measurement
        self._replayed = 0  # the number of rounds that the measurement has been sent
        self._unskipped = 1.0  # the share of its foreseen cost that the last round took
        self.reading, self._round = next(measurement)
        self._replay()

    def _error(self, goal: str) -> float:
        """The relative error that this goal is about, which is infinite while it is not known."""
        scatter = self.reading.errors.get(goal, math.inf)
        return float(widened(scatter, self.reading.rare.get(goal, ())))

    @property
    def shortfall(self) -> float:
        """The largest ratio of an error to its goal."""
        return max(self._error(name) / goal for name, goal in self._goals.items())

    @property
    def awaited(self) -> tuple[RareEvent, float] | None:
        """The rare event that matters and has not been met enough, if there is one. With it comes
        the factor on the work that it needs."""
        matter = [
            (each, each.work_needed(goal))
            for name, goal in self._goals.items()
            for each in self.reading.rare.get(name, ())
            if each.doubt > NEGLIGIBLE * goal
        ]
        return max(matter, key=lambda pair: pair[1], default=None)

    @property
    def is_ok(self) -> bool:
        return self.shortfall <= 1 and not self.awaited

    @property
    def _waits_in_vain(self) -> bool:
        """Whether all that is lacking is an event of which the budget would not show even a few."""
        if self.seconds < _TELLING or not self.awaited:
            return False
        is_sharp = all(self.reading.errors.get(k, 0) <= goal for k, goal in self._goals.items())
        return is_sharp and self.awaited[0].met * self._budget < FEW * self.seconds

    @property
    def next_seconds(self) -> float:
        """The nominal seconds spent once the next round is done."""
        if self._has_overrun:
            return _OVERRUN * self._budget
        return self.seconds + self._round.seconds * self._unskipped

    @property
    def _has_overrun(self) -> bool:
        """Whether the next round, or as much of it as is done, has cost too much."""
        if self._replayed < len(self.samples.rounds):
            _, spent = self.samples.rounds[self._replayed]
        else:
            spent = sum(group.seconds for group in self.samples.groups)
        return self.seconds + spent > _OVERRUN * self._budget

    @property
    def whole(self) -> float:
        """About the nominal seconds that all goals need. Errors fall as the root of the work."""
        scatter = max(self.reading.errors.get(k, math.inf) / v for k, v in self._goals.items())
        needed = self.seconds * scatter**2 if scatter < math.inf else self._estimate
        return max(self.next_seconds, needed, self.seconds * self.awaited[1] if self.awaited else 0)

    @property
    def finished(self) -> bool:
        is_spent = self.next_seconds > self._budget
        return self.is_ok or is_spent or bool(self.reading.hopeless) or self._waits_in_vain

    @property
    def state(self) -> str:
        """How far the errors are from their goals, in words."""
        if self.shortfall == math.inf:
            return "no result yet"
        missed = (
            f"a {name} of {self._error(name):.2g}, not {goal:g}"
            for name, goal in self._goals.items()
            if self._error(name) > goal
        )
        return " and ".join(missed) or ("too little evidence" if self.awaited else "done")

    def outcome(self) -> Outcome:
        values, event = self.reading.values, self.awaited[0] if self.awaited else None
        if self.is_ok:
            return Outcome("ok", values)
        if self.reading.hopeless:
            return Outcome("unsettled", values, self.reading.hopeless)
        if event and not event.met:  # no budget would do
            return Outcome("unsettled", values, event.what)
        status, gave = "imprecise", f"gave {self.state}"
        to_two_digits = float(f"{_ROUND_UP * self.whole:.2g}")
        needs = f"the whole needs a budget of about {to_two_digits:g} s"
        if self.shortfall == math.inf:
            status, gave = "unsettled", "ran out while the result had not settled"
            needs += ", or far more if it is slow to settle"
        if self._waits_in_vain:
            gave = "would not suffice"
        because = f", as {event.what}" if event else ""
        return Outcome(status, values, f"the budget of {self._budget:g} s {gave}{because}; {needs}")

    def work(self, seconds: float, mapper: Map = map, workers: int = 1) -> None:
        """Go on for about so long, with `mapper` spreading the groups over so many workers."""
        deadline = time.monotonic() + seconds
        while not self.finished:
            groups = self.samples.groups
            waiting = [group for group in groups if not self._round.is_done(group)]
            bundles = min(workers, len(waiting)) if self._round.seconds > _WORTH_SHARING else 1
            allowance = (_OVERRUN * self._budget - self.samples.seconds) / max(bundles, 1)
            time_left = deadline - time.monotonic()
            task = partial(advance, self._round, seconds=time_left, allowance=allowance)
            for bundle in mapper(task, [waiting[i::bundles] for i in range(bundles)]):
                for group in bundle:
                    groups[group.number] = group
            if all(self._round.is_done(group) for group in groups):
                self._close_round()
            if time.monotonic() > deadline:
                return

    def _close_round(self) -> None:
        """Store the sums of the round that all groups have finished, and hand them on."""
        groups = self.samples.groups
        sums = {
            name: np.stack([group.sums[name] for group in groups if group.sums])
            for name in groups[0].sums
        }
        sums |= {name: sums[name].sum(axis=0) for name in self._round.pooled}
        self.samples.rounds.append((sums, sum(group.seconds for group in groups)))
        self.samples.groups = [group.next_round() for group in groups]
        self._replay()

    def _replay(self) -> None:
        """Send the measurement the stored rounds that it has not seen, until it is finished."""
        while self._replayed < len(self.samples.rounds) and not self.finished:
            sums, seconds = self.samples.rounds[self._replayed]
            self._replayed += 1
            self.seconds += seconds
            # A kernel that skips attempts costs less than foreseen, and is expected to do so again.
            self._unskipped = min(1.0, seconds / self._round.seconds)
            self.reading, self._round = self._measurement.send(sums)
