"""How many states a model has and what solving it takes, worked out before anything is built."""

import math
import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from spiderlib.errors import RefusedError
from spiderlib.model import Crowd, Model, Spider, parts, values

MOST_STATES = 10**9
MOST_RATIONAL_STATES = 12_000
KRYLOV_VECTORS = 80
STIFFEST = 1e10
"""Beyond this, the slow modes are lost in the rounding of the fast ones."""


class Size(NamedTuple):
    states: int
    """The shapes, up to translation."""
    images: int
    """How many shapes a symmetry merges into one."""
    most_moves: int
    """The most moves out of one shape."""
    memory: float
    """Bytes at the peak."""
    seconds: float
    """Rough, on one core."""


def size(model: Model, method: str) -> Size:
    """The size of an "exact" or a "rational" solve. Refuses what no machine should try."""
    spider, count, _ = parts(model)
    if spider.substrate_rate != 1:
        raise RefusedError(
            f"method: {method} needs substrate_rate 1, as a spider with memory has infinitely "
            "many states; use montecarlo"
        )
    if model._stuck:
        return Size(1, 1, 0, 0.0, 0.0)
    legs, images = (
        spider.legs * count,
        count if isinstance(model, Crowd) else 1 + is_self_dual(model),
    )
    digits = _least_digits(model)
    states = count_states(model) if digits < 15 else None
    limit = MOST_RATIONAL_STATES if method == "rational" else MOST_STATES
    if states is None or states // images > limit:
        amount = f"{states:,}" if states else f"10^{int(digits)} or more"
        other = "exact" if states and states // images <= 10**7 else "montecarlo"
        raise RefusedError(f"method: {amount} states are too many for {method}; use {other}")

    ways = any(s.forward for s in spider._stretches) + any(s.backward for s in spider._stretches)
    holes = model._holes if isinstance(model, Crowd) else spider._slack + 1
    most_moves = 2 * legs * (spider._slack + 1) if spider._jumps else ways * min(legs, holes)
    if max(4 * spider._longest * spider._jumps, 2 * len(spider._stretches)) >= 2**15:
        raise RefusedError(f"method: too many kinds of move for {method}; use montecarlo")

    merged = states / images
    moves = merged * most_moves * (0.5 if spider._widest <= 3 or spider._jumps else 0.8)
    vectors = 20 if spider._symmetric else 20 + KRYLOV_VECTORS / (legs if ways == 1 else 1)
    gap_bytes = 1 if widest_gap(model) < 256 else 4
    memory = (
        6 * moves + merged * (8 * vectors + legs * gap_bytes) + 8 * legs * (images + most_moves)
    )
    # Iterations grow as the square root of the time that the slowest shape takes to relax.
    iterations = 8 * min(legs, 30) * max(1.0, min(spider._slack, holes, 100) / legs) ** 0.5
    effort = 1 if spider._symmetric else 2 if ways == 1 else 10
    seconds = 1.5e-3 + 1e-9 * moves * (50 + legs * images + effort * iterations)
    if method == "rational":
        unknowns = merged / (legs if ways == 1 and not spider._jumps else 1)
        memory += 400 * unknowns**2
        solves = 1 if spider._symmetric else 4
        seconds += 3e-5 * moves + 2.5e-9 * solves * unknowns**2 * merged
    return Size(states, images, most_moves, memory, seconds)


def checked_size(model: Model, method: str) -> Size:
    """As `size`, and also refuses what does not fit in this machine's memory."""
    needed = size(model, method)
    if needed.memory > machine_memory():
        raise RefusedError(
            f"method: {needed.states:,} states need about {needed.memory / 1e9:.3g} GB with "
            f"{method}, and this machine has {machine_memory() / 1e9:.3g} GB; use montecarlo"
        )
    return needed


def machine_memory() -> float:
    """Bytes that exact solves may use between them: SPIDERLIB_MEMORY_GB, or 90% of all."""
    if given := os.environ.get("SPIDERLIB_MEMORY_GB"):
        return 1e9 * float(values.positive(given, "SPIDERLIB_MEMORY_GB"))
    return 0.9 * _installed_memory()


@lru_cache(maxsize=1)
def _installed_memory() -> int:
    import psutil

    limits = [psutil.virtual_memory().total]
    for container in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", container).read_text()))
    return min(limits)


def stiffness(spider: Spider) -> float:
    """The fastest rate over that of the slowest leg, in the direction where that is the larger."""
    _, forward, backward = zip(*spider._stretches, strict=True)
    slowest = max(min(forward), min(backward))
    return float(max(*forward, *backward) / slowest) if slowest else 1.0


def is_self_dual(spider: Spider) -> bool:
    """Whether reading the body backwards, with wide and narrow gaps swapped, keeps every move."""
    reversible = spider._stretches == spider._stretches[::-1]
    return reversible and spider.legs > 1 and not (spider._ends_bind or spider._jumps)


def widest_gap(model: Model) -> int:
    """The most empty sites between two adjacent legs, of one spider or of two."""
    return model._holes if isinstance(model, Crowd) else model._widest - 1


def count_states(model: Model) -> int:
    """The number of ways to fill the gaps with empty sites."""
    spider, count, _ = parts(model)
    gaps = spider.legs - 1
    if not isinstance(model, Crowd):
        if not spider._ends_bind:
            return spider._widest**gaps
        if not spider._gaps_bind:
            return math.comb(spider._longest, gaps)

    from flint import fmpz_poly

    holes = model._holes if isinstance(model, Crowd) else spider._slack
    # The k-th coefficient counts the shapes that hold k empty sites.
    gap = fmpz_poly([1] * min(spider._widest, holes + 1))
    shapes = gap.pow_trunc(gaps, min(spider._slack, holes) + 1)
    inside = shapes.pow_trunc(count, min(count * spider._slack, holes) + 1).coeffs()
    return sum(int(n) * math.comb(holes - k + count - 1, count - 1) for k, n in enumerate(inside))


def _least_digits(model: Model) -> float:
    """A quick lower bound on log10 of the number of states."""

    def choose(n: int, k: int) -> float:
        return (math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)) / math.log(10)

    spider, count, _ = parts(model)
    gaps = spider.legs - 1
    holes = min(spider._slack, model._holes) if isinstance(model, Crowd) else spider._slack
    if spider._gaps_bind:
        width = min(spider._widest, holes // gaps + 1)
        shapes = max(gaps * math.log10(width), choose(gaps, min(holes, gaps // 2)))
    else:
        shapes = choose(holes + gaps, gaps)
    between = choose(model._holes + count - 1, count - 1) if isinstance(model, Crowd) else 0
    return max(shapes, between)
