"""The density of the time of arrival, from the walks that arrive in a window around each time.

The share of the walks that have arrived is counted at four *edges*, and the density is the slope of
the cubic through those four. Its bias falls as the fourth power of the window's width.

Each time has several windows, from wide to narrow. The time that N moves take is uncertain by at
least 1 / sqrt(N) of itself, so the density has no finer detail than that, and a window that is
narrower still is safe. If that holds too few arrivals, wider ones take its place for as long as the
arrivals are spread evenly over them.
"""

import numpy as np

from spiderlib.montecarlo.evidence import FEW

_EDGES = np.array([-1, -0.5, 0.5, 1])
_NARROWER = 2.5 ** -np.arange(7)
_WIDEST, _OF_DETAIL = 0.25, 0.8
"""Half of the widest window is this share of the time, or of the shortest mean wait if that is
more. Half of a safe one is at most this share of the finest detail."""
_WALKS = 1e4
"""From so many walks on, safe windows narrow, which keeps the bias well below the error."""


def edges_of(times: np.ndarray, fastest: float) -> np.ndarray:
    """The edges as [time, window, edge], if no state is left faster than at this rate."""
    half = _WIDEST * np.maximum(times, 1 / fastest)[:, None] * _NARROWER
    return np.maximum(times[:, None], half)[..., None] + half[..., None] * _EDGES


def estimate(
    times: np.ndarray, edges: np.ndarray, arrived: np.ndarray, moves: np.ndarray, walks: float
) -> tuple[np.ndarray, np.ndarray]:
    """The density and its error, as [time, goal].

    arrived[time, window, edge, goal] is the number of walks that have arrived by each edge, and a
    walk has made about `moves` by each time.
    """
    between = np.diff(arrived, axis=2)
    chosen = _windows(between, moves, walks)
    every_time, every_goal = np.indices(chosen.shape)
    counts = between[every_time, chosen, :, every_goal]
    weights = _weights(times[:, None, None], edges[every_time, chosen])
    first, second = ((weights**power * counts).sum(axis=-1) for power in (1, 2))
    scatter = np.sqrt(np.maximum(second - first**2 / walks, 0))
    return np.maximum(first / walks, 0), np.hypot(scatter, FEW * abs(weights).max(axis=-1)) / walks


def _windows(between: np.ndarray, moves: np.ndarray, walks: float) -> np.ndarray:
    """Which window to take for [time, goal], from the arrivals `between` adjacent edges."""
    safe = np.minimum(_OF_DETAIL / np.sqrt(np.maximum(moves, 1)) / _WIDEST, 1)
    safe *= min(_WALKS / walks, 1) ** (1 / 8)
    too_wide = np.sum(safe[:, None] < _NARROWER[:-1], axis=1)
    chosen = np.repeat(too_wide[:, None], between.shape[-1], axis=1)
    is_sparse = between.sum(axis=2) < walks ** (2 / 3)
    # Even means within a factor of 2, give or take two standard errors.
    widths, noise = np.diff(_EDGES)[:, None], 2 * np.sqrt(between + 1)
    is_even = ((between - noise) / widths).max(axis=2) <= 2 * ((between + noise) / widths).min(
        axis=2
    )
    for window in range(len(_NARROWER) - 1, 0, -1):
        chosen -= (chosen == window) & is_sparse[:, window] & is_even[:, window - 1]
    return chosen


def _weights(times: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """What an arrival between two adjacent edges adds to the slope at the time."""
    width = np.ptp(edges, axis=-1, keepdims=True)
    powers = ((edges - times) / width)[..., None] ** np.arange(4)
    of_edges = np.linalg.inv(powers)[..., 1, :] / width
    return -np.cumsum(of_edges, axis=-1)[..., :-1]
