"""Keeps the large solves on one machine within its memory, whichever job or worker they are in.

A reservation is a locked file in the machine's temporary folder, named for its size. The lock ends
with the process, so one that was killed holds nothing.
"""

import os
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from spiderlib.machine import machine_memory


@contextmanager
def reserve(size: float) -> Iterator[None]:
    """Wait until so many bytes are free. What is small, or can never fit, goes ahead at once."""
    if not machine_memory() / 1000 < size <= machine_memory():
        yield
        return
    # Not the usual temporary folder, which schedulers give each job to itself.
    shared = Path("/dev/shm") if os.access("/dev/shm", os.W_OK) else Path(tempfile.gettempdir())
    folder = shared / f"spiderlib-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    mine = FileLock(folder / f"{int(size)}-{uuid.uuid4().hex}.reserved")
    while not mine.is_locked:
        with FileLock(folder / "lock"):
            if _reserved(folder) + size <= machine_memory():
                mine.acquire()
        time.sleep(0 if mine.is_locked else 0.2)
    try:
        yield
    finally:
        mine.release()


def _reserved(folder: Path) -> int:
    total = 0
    for path in folder.glob("*.reserved"):
        try:
            with FileLock(path, blocking=False):
                path.unlink(missing_ok=True)
        except Timeout:
            total += int(path.name.split("-")[0])
    return total
