"""Real faults, on clusters that the tests start on loopback."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import spiderlib as sl
from spiderlib.pipeline import cluster, store, tasks
from spiderlib.pipeline.jobs import shard
from spiderlib.pipeline.reservation import reserve
from tests import studies
from tests.support import command, wait_for

LONG = {"gait": "centipede", "legs": [5, 130], "span": 3, "bias": 1, "precision": 0.015}


@contextmanager
def worker_processes():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **options) as running,
        Client(running, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("processes", [False, True])
def test_a_local_cluster_listens_on_loopback_only(processes):
    with cluster.connect(None, 1, processes):
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [c for p in family for c in p.net_connections() if c.status == "LISTEN"]
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}


def test_a_scheduler_spreads_one_point_and_outlives_a_killed_worker(tmp_path):
    with worker_processes() as client, ThreadPoolExecutor(1) as background:
        pids = client.run(os.getpid)
        running = background.submit(
            studies.compute, tmp_path / "a", scheduler=client.scheduler.address, **LONG
        )
        wait_for(lambda: sum(map(bool, client.processing().values())) == 2)
        os.kill(next(iter(pids.values())), signal.SIGKILL)
        remote = running.result()
    local = sl.solve(sl.Spider("centipede", 130, 3, bias=1), precision=0.015, seed=1)
    assert remote.solver.values.tolist() == ["exact", "montecarlo"]
    assert (remote.velocity[1], remote.diffusion[1]) == (local.velocity, local.diffusion)


def kill_workers_that_meet_four_legs():
    original = tasks._compute
    tasks._compute = lambda request, end: (
        os._exit(1) if request.model.legs == 4 else original(request, end)
    )


def test_a_point_that_kills_its_workers_fails_alone(tmp_path):
    import dask
    from distributed import WorkerPlugin

    class Saboteur(WorkerPlugin):
        def setup(self, worker):
            kill_workers_that_meet_four_legs()

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        worker_processes() as client,
    ):
        client.register_plugin(Saboteur())
        results = studies.compute(
            tmp_path, scheduler=client.scheduler.address, gait="global", legs=[3, 4, 5], span=9
        )
    assert results.status.values.tolist() == ["ok", "failed", "ok"]
    assert "died" in results.message.values[1]


def test_workers_with_other_solvers_are_refused():
    with pytest.raises(sl.InputError, match="another version"):
        tasks.with_numerics("an older hash", len, [])


def test_large_solves_take_turns_within_the_memory(monkeypatch):
    monkeypatch.setenv("SPIDERLIB_MEMORY_GB", "1")
    inside, most, lock = 0, 0, threading.Lock()

    def solve(_):
        nonlocal inside, most
        with reserve(4e8):
            with lock:
                inside += 1
                most = max(most, inside)
            time.sleep(0.3)
            with lock:
                inside -= 1

    with ThreadPoolExecutor(5) as pool:
        list(pool.map(solve, range(5)))
    assert most == 2


def test_a_killed_solve_gives_its_memory_back(monkeypatch):
    monkeypatch.setenv("SPIDERLIB_MEMORY_GB", "1")
    code = "from spiderlib.pipeline.reservation import *\n"
    code += "with reserve(8e8): print(flush=True); input()"
    holder = subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    holder.stdout.readline()
    threading.Timer(0.5, holder.kill).start()
    with reserve(8e8):
        assert holder.wait(1) == -signal.SIGKILL


_FILL_THE_DISK = """
mount -t tmpfs -o size=2m tmpfs "$1" || exit 77
cp -r "$2/." "$1" && cd "$1" && { cat /dev/zero > filler 2>/dev/null; }
"${@:3}"; status=$?
rm filler && rm -r "$2" && cp -r . "$2" && exit $status
"""


@pytest.mark.parametrize("step", ["shard", "gather"])
def test_a_full_disk_is_named_and_leaves_the_last_store_whole(tmp_path, step):
    out, disk = tmp_path / "out", tmp_path / "disk"
    disk.mkdir()
    before = studies.compute(out, gait="global", legs=2, span=[2, 3])
    store.save(before, out / "it.zarr")
    plan = studies.project(out, gait="global", legs=2, span=[2, 3, 4]).plan_path("it")
    if step == "gather":
        shard.main(plan, "0")
    job = command("spiderlib", "job", step, os.path.relpath(plan, out), *["0"] * (step == "shard"))
    private = ["unshare", "--map-root-user", "--mount"]
    if sys.platform != "linux" or subprocess.run([*private, "true"]).returncode:
        pytest.skip("needs a private mount for a small disk")
    done = subprocess.run(
        [*private, "bash", "-c", _FILL_THE_DISK, "-", disk, out, *job],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "the disk is full" in done.stderr
    assert "Traceback" not in done.stderr
    xr.testing.assert_equal(sl.load(out / "it.zarr"), before)
