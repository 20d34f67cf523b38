"""A sweep's points, shared among jobs of about equal cost.

The plan depends on the sweep and the code alone, not on the machine, so every job of a cluster run
and every later run finds the same one.
"""

import heapq
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from spiderlib.errors import InputError, MachineError
from spiderlib.measures.request import Request
from spiderlib.pipeline import ledger
from spiderlib.pipeline.points import outcome_keys, points, saved_key
from spiderlib.pipeline.sweep import Sweep
from spiderlib.releases import numerics
from spiderlib.version import checksum, fingerprint

BOOKKEEPING = 3e-4
"""Seconds per point, outside the solver."""
_MOST_THREADS = 64
_CODE = ("pipeline", "datasets.py", "variables.py", "version.py", "releases.py", "sealed.json")


class _Piece(NamedTuple):
    seconds: float
    memory: float
    divisible: bool
    points: list[int]


class Row(NamedTuple):
    """What it takes to tell whether a point is done, without building its model."""

    shard: int
    seconds: float
    keys: list[bytes]
    saved: bytes


@dataclass
class Shard:
    points: list[int] = field(default_factory=list)
    seconds: float = 0.0
    """On one core."""
    memory: float = 0.0
    """Bytes for the hungriest point."""
    threads: int = 1


@dataclass
class Plan:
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

    def __getstate__(self) -> dict:
        return {name: value for name, value in vars(self).items() if name != "sweep"}

    @classmethod
    def read(cls, path: Path) -> "Plan":
        """For a job, which must have the code that made the plan."""
        found = ledger.kept(path)
        if not found or found.digest != digest(found.name, found.sweep, found.seed):
            raise MachineError(f"{path} or spiderlib itself has changed during the run; run again")
        return found


def digest(name: str, sweep: Sweep, seed: int) -> str:
    return checksum(name, sweep.plain(), seed, numerics(), fingerprint(*_CODE))


def plan(name: str, sweep: Sweep, seed: int) -> tuple[Plan, list[Row]]:
    counts: Counter[str] = Counter()
    reasons: dict[str, str] = {}
    pieces: dict[object, _Piece] = {}
    facts: list[tuple[float, list[bytes], bytes]] = []
    for index, point in enumerate(points(sweep, seed, range(sweep.size))):
        if isinstance(point, Request):
            counts[point.solver] += 1
            cost, saved = point.cost, saved_key(point) if point.cost.saves else b""
            facts.append((cost.seconds + BOOKKEEPING, outcome_keys(point), saved))
            piece = _Piece(cost.seconds, cost.memory, cost.divisible, [])
        else:
            counts[point.status] += 1
            reasons.setdefault(point.status, point.message)
            facts.append((0.0, [], saved := b""))
            piece = _Piece(0.0, 0.0, False, [])
        # Equal simulations stay together, so that they run once.
        pieces.setdefault(saved or index, piece).points.append(index)
    if counts.keys() == reasons.keys():
        raise InputError(reasons.get("refused") or reasons["impossible"])
    shards = _share(list(pieces.values()))
    rows = [Row(number, *facts[i]) for number, shard in enumerate(shards) for i in shard.points]
    return Plan(name, seed, sweep.plain(), digest(name, sweep, seed), shards, counts, reasons), rows


def _share(pieces: list[_Piece]) -> list[Shard]:
    """The dearest point first, each to the lightest shard.

    A job takes seconds to start, so a shard lasts 4 to 25 s. Beyond 16 shards they grow to ten
    minutes, and beyond 1,000 without limit. A simulation that outweighs a shard gets more threads.
    """
    total = sum(piece.seconds + BOOKKEEPING for piece in pieces)
    number = min(max(min(2 * round(total / 50), 16), 2 * (total > 8), round(total / 600), 1), 1000)
    shards = [Shard() for _ in range(number)]
    loads = [(0.0, i) for i in range(number)]
    for seconds, memory, divisible, indices in sorted(pieces, reverse=True):
        load, i = loads[0]
        heapq.heapreplace(loads, (load + seconds + BOOKKEEPING, i))
        shard = shards[i]
        if divisible and not shard.points:
            shard.threads = max(1, min(round(seconds * number / total), _MOST_THREADS))
        shard.points.extend(indices)
        if memory > shard.memory:
            shard.memory = memory
    for load, i in loads:
        shards[i].seconds = load
    return [shard for shard in shards if shard.points]
