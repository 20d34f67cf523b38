"""How every kernel is compiled, and where the machine code is kept.

Numba's own cache goes stale when a kernel's helper in another file changes, lives in an install
that may be read-only, and can be corrupted by jobs that start together. So the cache is a folder
in the user's home, named for the source and the processor, and compilation holds a lock on it.
"""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from llvmlite import binding
from numba.core.compiler_lock import global_compiler_lock

from spiderlib.version import fingerprint

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: sums keep their order, so a seed gives the same bits on every processor.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


@cache
def _cache_lock(package: str) -> FileLock:
    """The lock in the cache folder of one subpackage."""
    processor = numba.config.CPU_NAME or binding.get_host_cpu_name()
    name = f"{package}-{fingerprint(package)}-{numba.__version__}-{processor}"
    home = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    with suppress(OSError, RuntimeError):
        folder = Path(home).expanduser() / "spiderlib" / name
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return FileLock(folder / "lock")
    return FileLock(Path(tempfile.mkdtemp(prefix="spiderlib-")) / "lock")


def kernel(function: F) -> F:
    """Compile `function` on first use, once per machine. It runs without the GIL."""
    lock = _cache_lock(function.__module__.split(".")[1])
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(Path(lock.lock_file).parent)
    try:
        dispatcher: Any = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = theirs
    if numba.config.DISABLE_JIT:
        return function
    compile_unlocked = dispatcher.compile

    def compile_locked(signature: Any) -> Any:
        with global_compiler_lock, lock:
            return compile_unlocked(signature)

    dispatcher.compile = compile_locked
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """A helper that is compiled into the kernels that call it."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))


def tight(function: F) -> F:
    """As `inline`, for a helper that makes no arrays. It spares the counting of references."""
    return cast(F, numba.njit(_nrt=False, forceinline=True, **_OPTIONS)(function))
