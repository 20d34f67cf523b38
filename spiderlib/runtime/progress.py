"""A bar that shows how much of some work is done, and about how long the rest will take."""

import sys
import threading
import time
from collections.abc import Callable
from typing import Self

_WIDTH = 24
_PRIOR_SECONDS = 10
"""The pace is taken to be nominal at first, with the weight of so many seconds of measurement."""
_LINE_SECONDS, _LINES = 10, 20
"""Where the bar cannot be redrawn, as in a log: the least time between lines, and their number."""


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return (
                f"{seconds / size:.2g} {unit}"
                if seconds < 99 * size
                else f"{seconds / size:.0f} {unit}"
            )
    return f"{seconds:.0f} s"


class Bar:
    """Shows the progress from a thread of its own. `left` gives the nominal seconds still to do."""

    def __init__(self, left: Callable[[], float], cores: int) -> None:
        self._left, self._cores = left, cores
        self._stopped, self._thread = (
            threading.Event(),
            threading.Thread(target=self._show, daemon=True),
        )
        notebook = type(sys.stdout).__module__.startswith("ipykernel")
        self._stream = sys.stdout if notebook else sys.stderr
        self._redraws = notebook or self._stream.isatty()

    def __enter__(self) -> Self:
        self._total, self._begun = max(self._left(), 1e-9), time.monotonic()
        self._draw(0.0, "")
        self._thread.start()
        return self

    def __exit__(self, failure: object = None, *more: object) -> None:
        self._stopped.set()
        self._thread.join()
        if not failure:
            self._draw(1.0, f" in {duration(time.monotonic() - self._begun)}")
        self._stream.write("\n" * self._redraws)

    def _show(self) -> None:
        shown, when, total, before = 0.0, self._begun, self._total, self._total
        while not self._stopped.wait(0.5):
            left, now = self._left(), time.monotonic()
            total, before = total + max(left - before, 0), left  # an estimate may grow
            pace = (total - left + _PRIOR_SECONDS * self._cores) / (
                now - self._begun + _PRIOR_SECONDS
            )
            share = min(1 - left / total, 0.99)
            due = now - when >= _LINE_SECONDS * (1 if share >= shown + 1 / _LINES else 60)
            if self._redraws or due:
                self._draw(share, f", about {duration(left / pace)} left")
                shown, when = share, now

    def _draw(self, share: float, rest: str) -> None:
        text = f"[{'#' * int(share * _WIDTH):{_WIDTH}}] {share:4.0%} of the work done{rest}"
        self._stream.write(f"\r{text:76}" if self._redraws else f"{text}\n" * bool(rest))
        self._stream.flush()
