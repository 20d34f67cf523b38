"""How every kernel is compiled, and where the machine code is kept.

Numba's own cache goes stale when a kernel's helper in another file changes, lives in an install
that may be read-only, and has an index that jobs which start together corrupt. Ours has no index
and no lock. Each compiled kernel is one file in the user's cache folder, named for the source, the
types and the processor. It is written aside and renamed, and it starts with its own hash. Whatever
goes wrong with it costs only the time to compile.

Numba has no public way to do that, nor to leave out the parts of a function that we do not need.
Its private names stand in this file alone. If a later numba lacks one, kernels still run: they are
then compiled in every process, or more slowly.

Which decorator a function takes depends on who calls it, and on whether it makes arrays:

                        makes arrays    makes none
    Python calls it     kernel          tight_kernel
    only kernels do     inline          tight, or pasted if it is large and has one caller
"""

import hashlib
import math
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable

from spiderlib.runtime import progress
from spiderlib.runtime.files import write
from spiderlib.runtime.version import checksum, fingerprint

F = TypeVar("F", bound=Callable[..., Any])

Record = Any
"""One element of an array whose type `record` has made. Kernels read its fields as attributes."""
Index = Any
"""An integer of any width. An unsigned one spares numba its test for a negative index."""

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""2^64 over the golden ratio. Numbers that are multiplied by it spread evenly over a hash table."""

_HASH_BYTES = 32
_CACHE_LINE_BYTES = 64


def _supported(**private: bool) -> dict[str, Any]:
    """Returns those of these private options that the installed numba has."""
    try:
        known = resolve_name("numba.core.cpu:CPUTargetOptions")
    except (ImportError, AttributeError):
        return {}
    return {name: value for name, value in private.items() if hasattr(known, name)}


# No fastmath: sums keep their order, so a seed gives the same bits on every processor.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_OPTIONS |= _supported(no_cfunc_wrapper=True)
# The wrappers through which Python calls a function take most of the time to compile.
_HELPER = _OPTIONS | _supported(forceinline=True, no_cpython_wrapper=True)
_TIGHT = _HELPER | _supported(_nrt=False)  # the NRT allocates arrays and counts their references


class _Cache:
    """Stands in for the cache of a numba function.

    Numba calls `load_overload` before it compiles the function for some types, and `save_overload`
    afterwards. All else is left to the original cache.
    """

    def __init__(self, function: Callable, original: Any) -> None:
        self._package = function.__module__.split(".")[1]  # such as "montecarlo"
        self._name, self._original = f"{function.__module__}.{function.__qualname__}", original

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)

    def _path(self, signature: Any, context: Any) -> Path:
        home = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
        code = fingerprint(self._package, "model", "runtime/jit.py"), numba.__version__, sys.version
        folder = f"{self._package}-{checksum(code, context.codegen().magic_tuple())}"
        name = f"{self._name}-{checksum(str(signature))}.nbc"
        return Path(os.path.expanduser(home), "spiderlib", folder, name)  # noqa: PTH111

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            context.refresh()
            data = self._path(signature, context).read_bytes()
            digest, pickled = data[:_HASH_BYTES], data[_HASH_BYTES:]
            if digest == hashlib.sha256(pickled).digest():
                rebuild = resolve_name("numba.core.compiler:CompileResult._rebuild")
                return rebuild(context, *pickle.loads(pickled))
        progress.compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if not compiled.library.has_dynamic_globals:  # else it holds addresses of this process
                data = resolve_name("numba.core.serialize:dumps")(compiled._reduce())
                path = self._path(signature, compiled.target_context)
                write(path, hashlib.sha256(data).digest() + data)


def kernel(function: F, options: dict[str, Any] = _OPTIONS) -> F:
    """Compile `function` on first use, once per machine. It runs without the GIL."""
    dispatcher: Any = numba.njit(**options)(function)
    with suppress(AttributeError):
        dispatcher._cache = _Cache(function, dispatcher._cache)
    return cast(F, dispatcher)


def tight_kernel(function: F) -> F:
    """As `kernel`, for a function that makes and returns no arrays. It is faster, because it counts
    no references to arrays."""
    return kernel(function, _OPTIONS | _supported(_nrt=False))


def inline(function: F) -> F:
    """Marks a helper that is compiled into the kernels that call it."""
    return cast(F, register_jitable(**_HELPER)(function))


def tight(function: F) -> F:
    """As `inline`, for a helper that makes no arrays."""
    return cast(F, register_jitable(**_TIGHT)(function))


def pasted(function: F) -> F:
    """As `tight`, for a large helper that is called in one place. It is compiled only there, and
    not also by itself."""
    return cast(F, numba.njit(inline="always")(function))


@intrinsic
def stay_apart_if_none(typing: Any, value: Any) -> Any:
    """Keeps the helper that calls this from being inlined, where `value` is None.

    The helper then stays a function of its own, so its hot loop has all the registers to itself.
    """

    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if value == numba.none:
            builder.function.attributes.discard("alwaysinline")
            builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return numba.void(value), mark


@intrinsic
def either(typing: Any, condition: Any, one: Any, other: Any) -> Any:
    """In a kernel, `one if condition else other` with no branch. That is much faster where the
    processor cannot guess the condition."""

    def select(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return one(numba.boolean, one, one), select


def record(**fields: Any) -> np.dtype:
    """The type of an array whose elements have these named fields."""
    return np.dtype([*fields.items()], align=True)


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Returns zeros that start on a line of the processor's cache, so no vector lies across two."""
    size = math.prod(shape) * dtype.itemsize
    spare = np.zeros(size + _CACHE_LINE_BYTES, np.uint8)
    first = -spare.ctypes.data % _CACHE_LINE_BYTES
    return spare[first : first + size].view(dtype).reshape(shape)
