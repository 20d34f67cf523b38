"""A sweep's points, shared among jobs of about equal cost.

The plan depends on the sweep and the code alone, not on the machine, so every job of a cluster run
and every later run finds the same one.
"""

import heapq
import math
from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from spiderlib.errors import InputError
from spiderlib.measures.request import Request
from spiderlib.pipeline.points import numerics, points, saved_key
from spiderlib.pipeline.sweep import Sweep
from spiderlib.version import checksum, fingerprint

_BOOKKEEPING = 3e-4
"""Seconds per point, outside the solver."""
_MOST_THREADS = 64


class _Piece(NamedTuple):
    seconds: float
    memory: float
    divisible: bool
    points: list[int]


class Shard(BaseModel):
    points: list[int] = []
    seconds: float = 0.0
    """On one core."""
    memory: float = 0.0
    """Bytes for the hungriest point."""
    threads: int = 1

    def mem_mb(self, threads: int, attempt: int) -> int:
        return int((600 + 400 * threads + 1.3e-6 * self.memory) * 1.5 ** (attempt - 1))

    def minutes(self, threads: int, attempt: int) -> int:
        return math.ceil(5 + 3 * self.seconds / 60 / threads) * 2 ** (attempt - 1)


class Plan(BaseModel):
    name: str
    seed: int
    definition: dict
    digest: str
    shards: list[Shard]
    counts: dict[str, int]
    """How many points each solver takes, and how many are impossible or refused."""
    reasons: dict[str, str]
    """One example for each status that is known in advance."""

    @cached_property
    def sweep(self) -> Sweep:
        return Sweep.model_validate(self.definition)

    @classmethod
    def read(cls, path: Path) -> "Plan":
        return cls.model_validate_json(path.read_bytes())


def digest(name: str, sweep: Sweep, seed: int) -> str:
    code = numerics(), fingerprint("pipeline", "datasets.py", "variables.py")
    return checksum(name, sweep.plain(), seed, code)


def plan(name: str, sweep: Sweep, seed: int) -> Plan:
    counts: Counter[str] = Counter()
    reasons: dict[str, str] = {}
    pieces: dict[object, _Piece] = {}
    for index, point in enumerate(points(sweep, seed, range(sweep.size))):
        if isinstance(point, Request):
            counts[point.solver] += 1
            # Equal simulations stay together, so that they run once.
            cost = point.cost
            work = saved_key(point) if cost.saves else index
            piece = _Piece(cost.seconds, cost.memory, cost.divisible, [])
        else:
            counts[point.status] += 1
            reasons.setdefault(point.status, point.message)
            work, piece = index, _Piece(0.0, 0.0, False, [])
        pieces.setdefault(work, piece).points.append(index)
    if counts.keys() == reasons.keys():
        raise InputError(reasons.get("refused") or reasons["impossible"])
    return Plan(
        name=name,
        seed=seed,
        definition=sweep.plain(),
        digest=digest(name, sweep, seed),
        shards=_share(list(pieces.values())),
        counts=counts,
        reasons=reasons,
    )


def _share(pieces: list[_Piece]) -> list[Shard]:
    """The dearest point first, each to the lightest shard.

    A job takes seconds to start, so a shard lasts about 25 s. Beyond 16 shards they grow to ten
    minutes, and beyond 1,000 without limit. A simulation that outweighs a shard gets more threads.
    """
    total = sum(piece.seconds + _BOOKKEEPING for piece in pieces)
    number = min(max(min(2 * round(total / 50), 16), round(total / 600), 1), 1000)
    shards = [Shard() for _ in range(number)]
    loads = [(0.0, i) for i in range(number)]
    for seconds, memory, divisible, indices in sorted(pieces, reverse=True):
        load, i = loads[0]
        heapq.heapreplace(loads, (load + seconds + _BOOKKEEPING, i))
        shard = shards[i]
        if divisible and not shard.points:
            shard.threads = max(1, min(round(seconds * number / total), _MOST_THREADS))
        shard.points.extend(indices)
        if memory > shard.memory:
            shard.memory = memory
    for load, i in loads:
        shards[i].seconds = load
    return [shard for shard in shards if shard.points]
