"""The memory that this machine has."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from spiderlib.model import values


def machine_memory() -> float:
    """Bytes that exact solves may use between them: SPIDERLIB_MEMORY_GB, or 90% of all."""
    if given := os.environ.get("SPIDERLIB_MEMORY_GB"):
        return 1e9 * float(values.positive(given, "SPIDERLIB_MEMORY_GB"))
    return 0.9 * _installed_memory()


@cache
def _installed_memory() -> int:
    limits = [psutil.virtual_memory().total]
    for container in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", container).read_text()))
    return min(limits)
