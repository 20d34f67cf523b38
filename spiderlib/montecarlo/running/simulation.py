"""Runs a measurement, round by round, until it is precise enough or its budget is spent."""

import time
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spiderlib.montecarlo.running.rounds import GROUPS, Group, Round, Sums, advance
from spiderlib.protocol import Options, Outcome, Step, Turn


class Reading(NamedTuple):
    """What a measurement has found so far."""

    values: dict[str, Any]
    precision: float
    """The relative error that the user's `precision` is about. NaN until there is one."""


Measurement = Generator[tuple[Reading, Round], Sums, None]
"""Yields what it knows with the round that it wants next, and is sent that round's sums, stacked
over the groups. It never sees the precision or the budget, so a long run extends a short one."""

Map = Callable[[Callable, list], Iterable]


@dataclass
class Samples:
    """All that a simulation has done. Replaying the finished rounds restores the rest."""

    groups: list[Group]
    rounds: list[tuple[Sums, float]] = field(default_factory=list)
    """The sums and the nominal seconds of each."""

    @property
    def seconds(self) -> float:
        return sum(each for _, each in self.rounds) + sum(group.seconds for group in self.groups)


def simulate(measurement: Measurement, name: tuple, options: Options, turn: Turn) -> Step:
    """One turn of a solver. With the seed, `name` fixes its random numbers."""
    goal = options["precision"], options["budget"]
    simulation = Simulation(measurement, (*name, options["seed"]), *goal, turn.saved)
    simulation.work(turn.seconds, turn.mapper, turn.workers)
    outcome = simulation.outcome() if simulation.finished else None
    return Step(outcome, simulation.samples, simulation.samples.seconds, simulation.progress)


class Simulation:
    def __init__(
        self,
        measurement: Measurement,
        name: tuple,
        precision: float,
        budget: float,
        samples: Samples | None = None,
    ) -> None:
        self.samples = samples or Samples([Group((*name, i)) for i in range(GROUPS)])
        self.precision, self.budget = precision, budget
        self.seconds = 0.0
        self._measurement, self._replayed, self._unskipped = measurement, 0, 1.0
        self.reading, self._round = next(measurement)
        self._replay()

    @property
    def precise(self) -> bool:
        return self.reading.precision <= self.precision

    @property
    def next_seconds(self) -> float:
        """The nominal seconds spent once the next round is done."""
        return self.seconds + self._round.seconds * self._unskipped

    @property
    def finished(self) -> bool:
        return self.precise or self.next_seconds > self.budget

    @property
    def progress(self) -> str:
        spent = self.seconds + sum(group.seconds for group in self.samples.groups)
        error = self.reading.precision
        state = f"{error:.2%} of {self.precision:.2%}" if np.isfinite(error) else "warming up"
        return f"{state}, {spent:.0f} s of work"

    def outcome(self) -> Outcome:
        values, reached = self.reading
        if self.precise:
            return Outcome("ok", values)
        spent = f"the budget of {self.budget:g} s"
        if np.isnan(reached):
            needed = f"the next step needs a budget of {self.next_seconds:.2g} s"
            message = f"the variance had not settled within {spent}; {needed}"
            return Outcome("unsettled", values, message)
        message = f"{spent} gave a precision of {reached:.2g}, not {self.precision:g}"
        return Outcome("imprecise", values, message)

    def work(self, seconds: float, mapper: Map = map, workers: int = 1) -> None:
        """Go on for about so long, with `mapper` spreading the groups over so many workers."""
        deadline = time.monotonic() + seconds
        while not self.finished:
            groups = self.samples.groups
            waiting = [group for group in groups if not group.finished(self._round)]
            hands = min(workers, len(waiting)) if self._round.seconds > 0.05 else 1
            task = partial(advance, self._round, seconds=deadline - time.monotonic())
            for bundle in mapper(task, [waiting[i::hands] for i in range(hands)]):
                for group in bundle:
                    groups[group.name[-1]] = group
            if all(group.finished(self._round) for group in groups):
                self._close_round()
            if time.monotonic() > deadline:
                return

    def _close_round(self) -> None:
        groups = self.samples.groups
        sums = {name: np.stack([group.sums[name] for group in groups]) for name in groups[0].sums}
        if self._round.pooled:
            sums = {name: value.sum(axis=0) for name, value in sums.items()}
        self.samples.rounds.append((sums, sum(group.seconds for group in groups)))
        self.samples.groups = [group.next_round() for group in groups]
        self._replay()

    def _replay(self) -> None:
        while self._replayed < len(self.samples.rounds) and not self.finished:
            sums, seconds = self.samples.rounds[self._replayed]
            self._replayed += 1
            self.seconds += seconds
            self._unskipped = min(1.0, seconds / self._round.seconds)
            self.reading, self._round = self._measurement.send(sums)
