"""The kernel for one-way traffic in single file. It has no choice of an event, and no branch.

Let T(n, i) be the time at which walker n leaves site i, where site 0 stands for the entry. With a
footprint of l sites, it can go on once the walker ahead has left site i + l:

    T(n, i) = max(T(n, i - 1), T(n - 1, i + l)) + wait,

with a fresh exponential wait at the rate of site i. That is the exact process. The kernel keeps
only differences of such times, which stay small enough for single precision. They are the *stay*
T(n, i) - T(n, i - 1) on each site, and the *delay* T(n - 1, i + l) - T(n, i - 1), for which the
walker is blocked if it is positive. Beyond the last site all stays are 0.

Each array has a row for each site, and in that a lane for each of 16 independent walks.
"""

from typing import NamedTuple

import numpy as np

from spiderlib.montecarlo.kernels.streams import ROOT_OF_HALF, draw
from spiderlib.montecarlo.kernels.vector_type import Vector, as_floats, load, store, view
from spiderlib.runtime.jit import tight, tight_kernel

LANES, BATCH = 16, 48
"""Waits are made for so many sites at a time, as the processor is quicker at short loops."""
_SUMMED = 256
"""The stays of so many walkers are added in single precision."""
_LOG2 = 2.885391284, 0.961471492, 0.598955319
"""A fit of log2(m) / x as a polynomial in x², for x = (m - 1) / (m + 1). It is right to 3e-8."""
_ROOT, _MANTISSA, _BITS_OF_U = int(ROOT_OF_HALF), 2**23 - 1, 31


class Work(NamedTuple):
    stays: np.ndarray
    """Of the last walker, with l + 1 rows of 0 at the end."""
    random: np.ndarray
    """The state of the generator, as four vectors."""
    batch: np.ndarray
    recent: np.ndarray
    """The sums of the stays of the last few walkers. A last row has their delays at the entry."""


@tight_kernel
def run(scales: np.ndarray, footprint: int, walkers: int, work: Work, sums: np.ndarray) -> None:
    """Send so many walkers through, and add what `recent` has to `sums`. A wait is its site's scale
    times log2 of a uniform number."""
    for done in range(0, walkers, _SUMMED):
        _send(scales, footprint, min(walkers - done, _SUMMED), work)
        for site in range(np.uint64(len(sums))):
            for lane in range(np.uint64(LANES)):
                sums[site, lane] += work.recent[site, lane]
                work.recent[site, lane] = 0


@tight
def _send(scales: np.ndarray, footprint: int, walkers: int, work: Work) -> None:
    stays, random, batch, recent = work
    sites = len(scales)
    state: tuple = load(random, 0), load(random, 1), load(random, 2), load(random, 3)
    for i in range(BATCH):
        bits, state = draw(state)
        store(batch, i, view(bits, np.float32))
    for _ in range(walkers):
        delay = load(stays, 1)
        for site in range(2, footprint + 1):
            delay = delay + load(stays, site)
        store(recent, sites, load(recent, sites) + delay)
        for first in range(0, sites, BATCH):
            number = min(sites - first, BATCH)
            for i in range(number):
                store(batch, i, log2_of_uniform(load(batch, i)))
            for i in range(number):
                site = first + i
                wait = load(batch, i) * scales[np.uint64(site)]
                stay = max(delay, 0) + wait
                delay = min(delay, 0) + (load(stays, site + footprint + 1) - wait)
                store(stays, site, stay)
                store(recent, site, load(recent, site) + stay)
                bits, state = draw(state)
                store(batch, i, view(bits, np.float32))
    for i in range(4):
        store(random, i, state[i])


@tight
def log2_of_uniform(bits: Vector) -> Vector:
    """From 32 random bits in each lane. With u = 2^k m and m near 1, it is k + log2(m)."""
    u = as_floats(view(view(bits, np.uint32) >> 1, np.int32)) + 0.5
    above = view(u, np.int32) - (_ROOT + (_BITS_OF_U << 23))
    k, m = as_floats(above >> 23), view((above & _MANTISSA) + _ROOT, np.float32)
    x = (m - 1) / (m + 1)
    square = x * x
    return k + x * ((square * _LOG2[2] + _LOG2[1]) * square + _LOG2[0])
