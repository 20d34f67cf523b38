"""Calls that Ctrl-C stops at once, although compiled code cannot be interrupted.

Python sees Ctrl-C only in its main thread, and only between two calls of compiled code. So that
thread just waits. A short call runs in another thread, which is left to end by itself. A long one
runs in a process of its own, which is killed.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from spiderlib.errors import MachineError

_LONG_SECONDS = 2.0
"""A process takes about a second to start."""
_LOOK_SECONDS = 0.2


def interruptibly(seconds: float, function: Callable, *arguments: Any) -> Any:
    """The result of a call that is estimated to take so long."""
    if seconds > _LONG_SECONDS:
        with apart(function, *arguments) as future:
            return wait(future)
    return wait(_in_a_thread(function, *arguments))


def wait(future: Future) -> Any:
    while True:  # on some systems Ctrl-C does not end a wait that has no time limit
        with suppress(TimeoutError):
            future.exception(_LOOK_SECONDS)
            break
    return future.result()


@contextmanager
def apart(
    function: Callable, *arguments: Any, environment: dict[str, str] | None = None
) -> Iterator[Future]:
    """Makes the call in a new Python, which ends with the block or with this process.

    Unlike `multiprocessing`, that needs no guard in the user's script, and works within a pool.
    """
    child: Any = subprocess.Popen(
        [sys.executable, "-c", f"from {__name__} import _serve; _serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | (environment or {}),
    )

    def call() -> Any:
        try:
            pickle.dump((function, arguments), child.stdin)
            child.stdin.flush()
            failed, value = pickle.load(child.stdout)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            code = child.wait()
            raise MachineError(f"a solver's process died ({code}), perhaps out of memory") from None
        if failed:
            raise value
        return value

    with child:
        try:
            yield _in_a_thread(call)
        finally:
            child.kill()


def _in_a_thread(function: Callable, *arguments: Any) -> Future:
    future: Future = Future()

    def call() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return future


def _serve() -> None:
    """The other side of `apart`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing that is printed mixes with the answer
    function, arguments = pickle.load(sys.stdin.buffer)
    _in_a_thread(lambda: (os.read(0, 1), os._exit(1)))  # the pipe closes if the parent dies
    try:
        answer = False, function(*arguments)
    except Exception as error:
        answer = True, error
    pickle.dump(answer, answers)
    answers.flush()
