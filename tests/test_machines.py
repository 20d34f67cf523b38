"""The kernel cache on unkind file systems, forks, and Ctrl-C. The file systems are mocks."""

import errno
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from tests.support import wait_for

KERNEL = """
import numpy as np
from spiderlib.montecarlo.kernels import streams
assert streams.menu(np.array([1.0, 3.0])).choices.tolist() == [0, 1, 1, 1]
print("compiled" if streams._pair_up.stats.cache_misses else "loaded")
"""
FAILING = """
import fcntl, os, pathlib
def fail(*arguments, **options): raise OSError({}, "mocked")
{} = fail
"""


def start(code, cache=None, **options):
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    return subprocess.Popen(
        [sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE, text=True, **options
    )


def python(code, cache=None):
    with start(code, cache) as process:
        printed = process.communicate(timeout=120)[0].strip()
    assert process.returncode == 0
    return printed


@pytest.mark.slow
def test_the_cache_survives_a_crowd_of_workers_and_any_damage(tmp_path):
    for process in [start(KERNEL, tmp_path) for _ in range(6)]:
        assert process.wait(120) == 0
    (path,) = (each for each in tmp_path.rglob("*") if each.is_file())
    for code in (errno.ENOSYS, errno.ENOLCK):
        assert (
            python(FAILING.format(code, "fcntl.flock = fcntl.lockf") + KERNEL, tmp_path) == "loaded"
        )
    for damage in (lambda data: data[: len(data) // 2], lambda data: data[:-9] + bytes(9)):
        path.write_bytes(damage(path.read_bytes()))
        assert python(KERNEL, tmp_path) == "compiled"
    assert python(KERNEL, tmp_path) == "loaded"


@pytest.mark.parametrize(
    ("code", "call"), [(errno.ENOSPC, "pathlib.Path.write_bytes"), (errno.EROFS, "os.mkdir")]
)
@pytest.mark.slow
def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, code, call):
    assert python(FAILING.format(code, call) + KERNEL, tmp_path) == "compiled"
    assert not any(each.is_file() for each in tmp_path.rglob("*"))


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_forked_process_solves_what_its_parent_has_not_compiled():
    code = """
import multiprocessing, spiderlib as sl
sl.solve(sl.Spider("centipede", 4, 3))
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(f"{pool.apply(sl.solve, [sl.Spider('centipede', 12, 3)]).diffusion:.12f}")
"""
    assert python(code) == "0.037858273027"


@pytest.mark.parametrize(
    "call",
    [
        "sl.solve(sl.Spider('centipede', 9, 3), 'rational')",
        "sl.solve(sl.Spider('centipede', 900, 3, bias=1), cores=2)",
        pytest.param("sl.cumulants(sl.Spider('centipede', 16, 3))", marks=pytest.mark.slow),
        pytest.param("sl.rate_function(sl.Spider('centipede', 14, 3), 1)", marks=pytest.mark.slow),
        pytest.param("sl.walk(sl.Spider('centipede', 9, 3), 1e9)", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_ctrl_c_stops_any_solve_within_its_compiled_code(call):
    """Each takes 20 s or more if it is not stopped."""
    code = f"""
import signal, spiderlib as sl
signal.signal(signal.SIGINT, signal.default_int_handler)
try: {call}
except KeyboardInterrupt: print("stopped")
"""
    with start(code) as process:
        parent = psutil.Process(process.pid)
        wait_for(lambda: sum(p.cpu_times().user for p in (parent, *parent.children())) > 4)
        children, begun = parent.children(), time.monotonic()
        process.send_signal(signal.SIGINT)
        assert process.stdout.readline() == "stopped\n"
        assert time.monotonic() - begun < 3
        assert process.wait(30) == 0
    assert not any(child.is_running() for child in children)


LONG_CALL = """
import math, os, pathlib, sys
from spiderlib.runtime.interrupts import interruptibly
os.chdir(sys.argv[1])
sys.path[:0] = [pathlib.Path("elsewhere"), os.getcwd()]
print(interruptibly(100, math.sqrt, 9))
"""


def test_a_long_call_takes_no_module_from_the_users_folder(tmp_path):
    for name in ("random.py", "pickle.py"):
        (tmp_path / name).write_text("raise SystemExit('a script of the user has run')")
    assert python(LONG_CALL.replace("sys.argv[1]", repr(str(tmp_path)))) == "3.0"


def test_a_long_call_ends_when_its_caller_is_killed():
    code = "from spiderlib.runtime.interrupts import *; interruptibly(100, time.sleep, 100)"
    with start(code) as process:
        (child,) = wait_for(psutil.Process(process.pid).children)
        wait_for(lambda: child.num_threads() > 1)
        process.kill()
        wait_for(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE, 30)


@pytest.mark.slow
def test_a_kernel_runs_if_numba_renames_what_the_cache_uses(tmp_path):
    renamed = """
import numba.core.compiler, numba.core.cpu
del numba.core.compiler.CompileResult._reduce, numba.core.cpu.CPUTargetOptions
"""
    assert python(renamed + KERNEL, tmp_path) == "compiled"
