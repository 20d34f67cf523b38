"""Real faults, on clusters that the tests start on loopback."""

import errno
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from unittest.mock import Mock

import dask
import pytest
import xarray as xr
from distributed import Client, LocalCluster, WorkerPlugin

import spiderlib as sl
from spiderlib.errors import MachineError
from spiderlib.exact import floats
from spiderlib.pipeline.run import ledger, tasks, workers
from spiderlib.pipeline.workflow.jobs import shard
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


@pytest.mark.slow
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
    original = tasks.take
    tasks.take = lambda request, turn: (
        os._exit(1) if request.model.legs == 4 else original(request, turn)
    )


@pytest.mark.slow
def test_a_point_that_kills_its_workers_is_no_result_and_holds_up_no_other(tmp_path, capsys):
    class Saboteur(WorkerPlugin):
        def setup(self, worker):
            kill_workers_that_meet_four_legs()

    sweep = {"gait": "global", "legs": [3, 4, 5], "span": 9}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        worker_processes() as client,
    ):
        client.register_plugin(Saboteur())
        with pytest.raises(MachineError, match="global 9 4:1:1 1 died"):
            studies.compute(tmp_path, scheduler=client.scheduler.address, **sweep)
    assert not (tmp_path / "it.zarr").exists()
    assert (studies.compute(tmp_path, **sweep).status == "ok").all()
    assert "2 points are stored already, 1 to compute" in capsys.readouterr().err


@pytest.mark.parametrize(
    "trouble", [OSError(errno.ENOSPC, "full"), MemoryError(), RuntimeError("a lock is held")]
)
def test_the_machines_trouble_is_never_a_points_result(tmp_path, monkeypatch, trouble):
    sweep = {"gait": "centipede", "legs": [2, 3], "span": 3}
    with monkeypatch.context() as patch:
        patch.setattr(floats, "_moment", Mock(side_effect=trouble))
        with pytest.raises(type(trouble)):
            studies.compute(tmp_path, **sweep)
    assert (studies.compute(tmp_path, **sweep).status == "ok").all()


def test_a_checkpoint_that_nfs_calls_stale_is_passed_over(tmp_path, monkeypatch):
    ledger.Ledger(tmp_path, {}, "it").checkpoint((key := bytes(16), 1, "work"))
    index = ledger.scan(tmp_path.iterdir(), {key}, {})
    assert ledger.Ledger(tmp_path, index, "it").get(key) == "work"
    monkeypatch.setattr(type(tmp_path), "open", Mock(side_effect=OSError(errno.ESTALE, "stale")))
    assert ledger.Ledger(tmp_path, index, "it").get(key) is None
    assert ledger.scan(tmp_path.iterdir(), {key}, {}) == {}


def test_a_shard_reads_through_no_journal_but_its_own(tmp_path, monkeypatch, capsys):
    studies.compute(tmp_path, gait="global", legs=2, span=[2, 3])
    planned = studies.project(tmp_path, gait="global", legs=2, span=[2, 3, 4])
    assert planned.recalled["it"].stored == 2
    monkeypatch.setattr(ledger, "scan", scan := Mock(wraps=ledger.scan))
    studies.finish(planned, "it")
    assert scan.call_args.args[0] == []
    assert "2 points are stored already, 1 to compute" in capsys.readouterr().err


def test_a_scheduler_without_spiderlib_is_named():
    client = Mock(**{"run_on_scheduler.return_value": False, "run.return_value": {"w": True}})
    with pytest.raises(sl.InputError, match="install spiderlib for it"):
        workers._greet(client, print)


def test_workers_with_other_solvers_are_refused():
    with pytest.raises(sl.InputError, match="another version"):
        tasks.with_numerics("an older hash", len, [])


_FILL_THE_DISK = """
mount -t tmpfs -o size=2m tmpfs "$1" || exit 77
cp -r "$2/." "$1" && cd "$1" && { cat /dev/zero > filler 2>/dev/null; }
"${@:3}"; status=$?
rm filler && rm -r "$2" && cp -r . "$2" && exit $status
"""


@pytest.mark.slow
@pytest.mark.parametrize("step", ["shard", "gather"])
def test_a_full_disk_is_named_and_leaves_the_last_store_whole(tmp_path, step):
    out, disk = tmp_path / "out", tmp_path / "disk"
    disk.mkdir()
    before = studies.compute(out, gait="global", legs=2, span=[2, 3])
    plan = str(studies.project(out, gait="global", legs=2, span=[2, 3, 4]).plan_path("it"))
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
