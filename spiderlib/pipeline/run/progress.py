"""How much work each shard of a run has left.

Work is counted in the nominal seconds of the solvers' estimates. Each shard keeps a small file with
what it has left, so whoever shares the output folder can follow a run.
"""

import time
from contextlib import suppress
from pathlib import Path

from spiderlib.runtime.files import write
from spiderlib.runtime.progress import presumed


def tell(path: Path, left: float, running: float) -> None:
    """Note a shard's work left, and how much of that it has begun. Losing this costs nothing."""
    with suppress(OSError):
        write(path, f"{left} {running}")


def left_in(path: Path, at_first: float) -> float:
    """The work that a shard has left by its file, or `at_first` if it has written none."""
    try:
        left, running = map(float, path.read_text().split())
        return left - presumed(running, time.time() - path.stat().st_mtime)
    except (OSError, ValueError):
        return at_first
