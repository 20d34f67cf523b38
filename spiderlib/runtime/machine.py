"""The memory that this process may use: the machine's, or less for a job or a Dask worker."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil

from spiderlib.errors import TooLargeError
from spiderlib.model import values

_VARIABLE = "SPIDERLIB_MEMORY_GB"
_USABLE, _LIBRARIES, _AT_LEAST = 0.9, 3e8, 0.05
"""Solves get this share of a limit, less so many bytes, but no less than this share."""
_ROOT = Path("/")


class Limit(NamedTuple):
    bytes: float
    holder: str
    """Whose limit it is. All the solves with the same holder share it."""


def memory_limit() -> Limit:
    """The tightest that applies."""
    limits = [
        Limit(max(_USABLE * size - _LIBRARIES, _AT_LEAST * size), holder)
        for size, holder in (*_of_this_process(os.getpid()), *_of_this_worker())
    ]
    if given := os.environ.get(_VARIABLE):  # in place of the machine's
        limits[0] = Limit(1e9 * float(values.positive(given, _VARIABLE)), "this machine")
    return min(limits)


def require(needed: float, what: str) -> None:
    """Refuse what cannot fit."""
    if needed > (limit := memory_limit()).bytes:
        raise TooLargeError(
            f"method: {what} would need about {needed / 1e9:.3g} GB, and {limit.holder} has "
            f"{limit.bytes / 1e9:.3g} GB to spare; use more memory or another method",
            needed,
        )


@cache
def _of_this_process(pid: int) -> list[Limit]:
    limits = [Limit(psutil.virtual_memory().total, "this machine"), *_of_control_groups()]
    if (megabytes := os.environ.get("SLURM_MEM_PER_NODE", "")).isdigit() and int(megabytes):
        limits.append(Limit(2**20 * int(megabytes), f"job {os.environ.get('SLURM_JOB_ID')}"))
    return limits


def _of_control_groups() -> Iterator[Limit]:
    """Linux limits a job or a container by its control group, or by any that this lies in."""
    lines = ["0::/", "1:memory:/"]
    with suppress(OSError):
        lines = (_ROOT / "proc/self/cgroup").read_text().splitlines()
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        for each in (inner := Path(group.lstrip("/")), *inner.parents):
            with suppress(OSError, ValueError):  # no such group here, or "max"
                size = int((_ROOT / "sys/fs/cgroup" / mount / each / name).read_text())
                yield Limit(size, f"the control group /{'/'.join(each.parts)}")


def _of_this_worker() -> Iterator[Limit]:
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):  # this is no task of a worker's
            worker = distributed.get_worker()
            if size := worker.memory_manager.memory_limit:
                yield Limit(size, f"the Dask worker {worker.name}")
