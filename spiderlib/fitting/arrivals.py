"""The likelihood of single arrivals, written as a sum of squares.

Time is cut into bins. A molecule that is still on its way at the start of a bin either arrives at
some goal within it, or goes on. Each of these outcomes is a *cell*, in which O molecules are seen
and E are expected. The cell's residual is the signed root of 2 (O log(O / E) - O + E). Up to a
constant, the squares add up to -2 log of the likelihood of the counts.

That needs only the curve `arrived`, which a simulation gives well. An exact solver also gives the
density. The remainder then adds what the times within the bins say, and the cost is exactly that of
the single times.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.special import kl_div

from spiderlib.errors import InputError
from spiderlib.fitting.data.rows import ARRIVED_AT, GOAL, WATCHED, Rows, refuse
from spiderlib.fitting.places import Places
from spiderlib.fitting.search.misfit import Numbers

VARIABLES = ("arrived", "arrival_density")
_MOST_BINS, _FULL_BIN = 40, 5
_KNOTS = 48
"""Beyond so many different times, the model is worked out at this many and a spline joins them."""
_LEAST_CHANCE, _FEWEST_SIMULATED = 1e-10, 0.02
"""No outcome counts as less likely than the first, so that a model that is far off still has a
finite cost. A simulation cannot see so far, and no cell then expects fewer than the second."""
_OFFSET = 30
"""For each molecule. It keeps the remainder above 0."""


class Arrivals:
    """A `Misfit` for molecules that were watched one by one."""

    has_errors = True

    def __init__(self, rows: Rows, goals: Sequence[Sequence[str]], is_exact: bool) -> None:
        """`goals` are those of each condition's model."""
        frame, self._is_exact = _checked(rows), is_exact
        self._batches = [
            _Batch(frame[rows.condition == i], own, is_exact) for i, own in enumerate(goals)
        ]
        sizes = [len(each.times) * len(each.goals) for each in self._batches]
        labels = {
            "time": np.concatenate([each.times.repeat(len(each.goals)) for each in self._batches])
        }
        if GOAL in frame:
            labels[GOAL] = np.concatenate(
                [np.tile(each.goals, len(each.times)) for each in self._batches]
            )
        condition = np.arange(len(sizes)).repeat(sizes)
        self.places = Places(VARIABLES[: 1 + is_exact], condition, np.zeros_like(condition), labels)
        self._ends = np.cumsum(sizes)[:-1]
        self.count, self.size = sum(each.counts.size for each in self._batches), len(frame) ** 0.5

    def _curves(self, values: np.ndarray) -> list[tuple["_Batch", np.ndarray]]:
        """Each batch, with its values as [variable, time, goal]."""
        parts = zip(self._batches, np.split(values, self._ends, axis=1), strict=True)
        return [(batch, own.reshape(len(own), len(batch.times), -1)) for batch, own in parts]

    def residuals(self, values: np.ndarray, numbers: Numbers) -> np.ndarray:
        return np.concatenate([batch.residuals(own[0]) for batch, own in self._curves(values)])

    def remainder(self, values: np.ndarray) -> float:
        if not self._is_exact:
            return 0.0
        return max(sum(batch.remainder(*own) for batch, own in self._curves(values)), 0.0)

    def weights(self, values: np.ndarray, errors: np.ndarray, numbers: Numbers) -> np.ndarray:
        return np.ones(self.count)

    def fixed(self, values: np.ndarray) -> int:
        return sum(batch.fixed(own[0]) for batch, own in self._curves(values))

    def table(self, rows: Rows, values: np.ndarray, numbers: Numbers) -> pd.DataFrame:
        """A row for each molecule, with the share that had `arrived` by its `time`."""
        shares = pd.concat([batch.shares(own[0]) for batch, own in self._curves(values)])
        return rows.frame.join(shares).assign(residual=shares.arrived - shares.fitted)


def _checked(rows: Rows) -> pd.DataFrame:
    frame = rows.frame if WATCHED in rows.frame else rows.frame.assign(**{WATCHED: np.nan})
    if len(rows.measured) > 1 or "time" in frame:
        other = next(name for name in (*rows.measured, "time") if name != ARRIVED_AT)
        raise InputError(f"{rows.where}the column {other} does not go with arrived_at")
    time, watched = frame[ARRIVED_AT], frame[WATCHED]
    refuse(
        time.isna() & watched.isna(),
        ARRIVED_AT,
        "it is blank, so the column watched must say how long this molecule was waited for",
    )
    refuse(time > watched, ARRIVED_AT, "it is later than the time for which it was watched")
    refuse(
        time == 0, ARRIVED_AT, "nothing arrives at 0. If that is the first frame, give its middle"
    )
    refuse(watched == 0, WATCHED, "it must be above 0")
    if GOAL in frame:
        refuse(time.notna() & frame[GOAL].isna(), GOAL, "it is blank, but this molecule arrived")
    return frame


class _Batch:
    """The molecules of one condition."""

    def __init__(self, frame: pd.DataFrame, goals: Sequence[str], is_exact: bool) -> None:
        self.goals = [*goals] if GOAL in frame else [""]
        self._rows, self._arrived = frame.index, frame[ARRIVED_AT].notna().to_numpy()
        self._time = frame[ARRIVED_AT].fillna(frame[WATCHED]).to_numpy()
        """When each arrived, or else when it was last seen."""
        named = frame[GOAL][self._arrived] if GOAL in frame else [""] * self._arrived.sum()
        self._goal = np.array([*map(self.goals.index, named)], int)
        self._edges = _edges(
            self._time[self._arrived], max(self._time.max(), *frame[WATCHED].dropna(), 0)
        )
        self._bin = self._edges.searchsorted(self._time) - 1
        self._part = (self._time - self._edges[self._bin]) / np.diff(self._edges)[self._bin]
        """How much of its last bin each has spent on its way."""
        self._least = _LEAST_CHANCE if is_exact else _FEWEST_SIMULATED / len(frame)
        self._knots = _knots(self._time) if is_exact else np.zeros(0)
        self.times = np.union1d(self._edges[1:], self._knots)
        self.counts = self._counted()
        """[bin, cell]: the arrivals at each goal, and last the molecules that go on."""

    def _counted(self) -> np.ndarray:
        """One that was last seen within a bin goes on with that part of itself."""
        bins, arrived = len(self._edges) - 1, self._arrived
        counts = np.zeros((bins, len(self.goals) + 1))
        np.add.at(counts, (self._bin[arrived], self._goal), 1)
        np.add.at(counts, (self._bin[~arrived], -1), self._part[~arrived])
        counts[:, -1] += len(arrived) - np.bincount(self._bin, minlength=bins).cumsum()
        return counts

    def _chances(self, arrived: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chance of each cell as [bin, cell], and that to be on the way as each bin starts."""
        at_edges = np.pad(arrived[self.times.searchsorted(self._edges[1:])], ((1, 0), (0, 0)))
        going = np.maximum(1 - at_edges.sum(axis=1), self._least)
        return np.c_[np.maximum(np.diff(at_edges, axis=0), self._least), going[1:]], going[:-1]

    def _expected(self, arrived: np.ndarray) -> np.ndarray:
        chances, going = self._chances(arrived)
        return chances * (self.counts.sum(axis=1) / going)[:, None]

    def residuals(self, arrived: np.ndarray) -> np.ndarray:
        expected = self._expected(arrived)
        squares = np.maximum(2 * kl_div(self.counts, expected), 0)
        return (np.sign(self.counts - expected) * np.sqrt(squares)).ravel()

    def fixed(self, arrived: np.ndarray) -> int:
        """The cells of a bin add up to its molecules, and a cell that expects none stays empty."""
        is_empty = (self._expected(arrived) < 0.1) & (self.counts == 0)
        return len(self.counts) + int(is_empty.sum())

    def remainder(self, arrived: np.ndarray, density: np.ndarray) -> float:
        """-2 log of the likelihood of the times, given the bins that they are in."""
        if np.isnan(arrived).any():
            return np.nan
        chances, going = self._chances(arrived)
        knots, came, goal = self.times.searchsorted(self._knots), self._arrived, self._goal
        widths = np.diff(self._edges)[self._edges.searchsorted(self._knots) - 1]
        least = self._least / widths.max()
        curves = np.c_[
            np.maximum(density[knots], least),
            np.maximum(1 - arrived[knots].sum(axis=1), self._least),
        ]
        logs = _joined(self._knots, np.log(curves), self._time)
        bins, last = self._bin[came], self._bin[~came]
        of_arrivals = logs[came, goal] - np.log(chances[bins, goal] / np.diff(self._edges)[bins])
        counted = np.log(going[last]) + self._part[~came] * np.log(chances[last, -1] / going[last])
        of_others = logs[~came, -1] - counted
        return _OFFSET * len(came) - 2 * (of_arrivals.sum() + of_others.sum())

    def shares(self, arrived: np.ndarray) -> pd.DataFrame:
        """For each molecule, the share that had arrived at its goal by its time, as observed and as
        fitted. For one that did not arrive, those are of all goals together."""
        times, which = np.unique(self._time, return_inverse=True)
        # As Kaplan and Meier did: at each time, a share of those still watched arrives.
        events = np.zeros((len(times), len(self.goals)))
        np.add.at(events, (which[self._arrived], self._goal), 1)
        hazards = events / np.bincount(which)[::-1].cumsum()[::-1, None]
        going = np.cumprod(np.append(1, 1 - hazards.sum(axis=1)))[:-1]
        curves = {"arrived": np.cumsum(going[:, None] * hazards, axis=0), "fitted": np.nan * events}
        if not np.isnan(arrived).any():
            curves["fitted"] = PchipInterpolator(
                [0, *self.times], np.pad(arrived, ((1, 0), (0, 0)))
            )(times)
        goal = np.full(len(which), -1)
        goal[self._arrived] = self._goal
        own = {k: np.c_[each, each.sum(axis=1)][which, goal] for k, each in curves.items()}
        return pd.DataFrame({"time": self._time} | own, index=self._rows)


def _edges(arrivals: np.ndarray, last: float) -> np.ndarray:
    """From 0 to the `last` time, and halfway between arrivals. The earliest and the latest arrivals
    say most about the shape of a curve, so bins there hold the fewest."""
    arrivals, number = np.sort(arrivals), len(arrivals)
    bins, fewest = min(round(2 * number**0.4), _MOST_BINS), min(number // 10 + 1, _FULL_BIN)
    shares = np.sin(np.linspace(0, np.pi / 2, bins + 1)) ** 2
    ranks = fewest * np.round(shares * number / fewest).astype(int)
    before = arrivals[ranks[(ranks > 0) & (ranks <= number - fewest)] - 1]
    before = before[before < arrivals.max(initial=0)]
    after = arrivals[arrivals.searchsorted(before, side="right")]
    return np.unique([0, *(before + after) / 2, last])


def _knots(times: np.ndarray) -> np.ndarray:
    """They are dense where the times are, and leave no wide gap on a logarithmic scale."""
    if len(times := np.unique(times)) <= _KNOTS:
        return times
    logs = np.log(times)
    along = np.linspace(0, 1, len(times)) + 2 * (logs - logs[0]) / np.ptp(logs)
    inner = np.interp(np.linspace(0, along[-1], _KNOTS)[1:-1], along, logs)
    return np.array([times[0], *np.exp(inner), times[-1]])


def _joined(knots: np.ndarray, curves: np.ndarray, times: np.ndarray) -> np.ndarray:
    """curves[knot, k] at these times."""
    if np.isin(times, knots).all():
        return curves[knots.searchsorted(times)]
    return CubicSpline(np.log(knots), curves)(np.log(times))
