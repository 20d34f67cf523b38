"""Run as `tests/cluster/slurm.sh run pytest -m slurm`, after `slurm.sh start`."""

import re
import subprocess
import sys

import pytest
import xarray as xr

import spiderlib as sl
from spiderlib.pipeline.workflow.shipped import initialise
from tests.support import command, run, wait_for

pytestmark = pytest.mark.slurm

STUDY = """
seed: 1
output: {output}
sweeps:
  it: {{gait: centipede, legs: [4, 9, 40, 320], span: 3, bias: 1, precision: 0.015}}
"""
NO_DATABASE = "--slurm-status-command squeue --slurm-no-account".split()
IMPATIENT = "--slurm-init-seconds-before-status-checks 2 --seconds-between-status-checks 2".split()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    initialise(path := tmp_path_factory.mktemp("cluster"))
    return path


@pytest.fixture(scope="module")
def local(folder):
    (folder / "local.yaml").write_text(STUDY.format(output="local"))
    run("snakemake", "--cores", 2, "--configfile", "local.yaml", cwd=folder)
    return sl.load(folder / "local" / "it.zarr")


def assert_same_numbers(found, local):
    assert found.solver.values.tolist() == ["exact", "exact", "montecarlo", "montecarlo"]
    xr.testing.assert_equal(found.sel(legs=[40, 320]), local.sel(legs=[40, 320]))
    assert (abs(found.diffusion - local.diffusion) <= local.diffusion_error).all()


def slurm(*call):
    return subprocess.run(call, capture_output=True, text=True, check=True).stdout


def test_the_profile_gives_local_numbers_and_asks_for_more_on_a_retry(folder, local):
    (folder / "slurm.yaml").write_text(STUDY.format(output="on slurm \N{GREEK SMALL LETTER ALPHA}"))
    call = ["--profile", "profiles/slurm", "--configfile", "slurm.yaml", "--max-threads", 2]
    log = folder / "slurm.log"
    with log.open("w") as file:
        workflow = subprocess.Popen(
            command("snakemake", *call, *NO_DATABASE, *IMPATIENT), cwd=folder, stderr=file
        )
        try:
            # Fail the large point's job, the only one with two cores, as the kernel would.
            running = ("squeue", "--noheader", "--states=RUNNING", "--format=%C %i")
            job = wait_for(lambda: re.search(r"^2 (\d+)", slurm(*running), re.M))[1]
            slurm("scancel", "--full", "--signal=KILL", job)
            assert workflow.wait(600) == 0, log.read_text()
        finally:
            workflow.kill()
    assert_same_numbers(sl.load(next(folder.glob("on slurm*/it.zarr"))), local)
    jobs = slurm(
        "squeue", "--noheader", "--states=all", "--sort=i", "--format=%C %m %l"
    ).splitlines()
    first, retry = (
        [int(re.match(r"\d+", x)[0]) for x in job.split()] for job in jobs if job[0] == "2"
    )
    assert retry[1] > first[1]
    assert retry[2] > first[2]


def test_a_jobqueue_scheduler_gives_local_numbers(folder, local):
    from dask_jobqueue import SLURMCluster

    with SLURMCluster(
        cores=1,
        memory="2GB",
        python=sys.executable,
        log_directory=str(folder / "workers"),
        scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
        worker_extra_args=["--host", "127.0.0.1"],
    ) as cluster:
        cluster.scale(jobs=2)
        study = STUDY.format(output="dask") + f"scheduler: {cluster.scheduler_address}\n"
        (folder / "dask.yaml").write_text(study)
        run("snakemake", "--cores", 2, "--configfile", "dask.yaml", cwd=folder)
        assert cluster.scheduler.n_tasks > 10
        assert len(cluster.scheduler.workers) == 2
    assert_same_numbers(sl.load(folder / "dask" / "it.zarr"), local)


def test_a_job_knows_its_memory_though_the_plugin_hides_it(tmp_path):
    code = "from spiderlib.runtime.machine import memory_limit; print(*memory_limit())"
    (tmp_path / "Snakefile").write_text(f"""
rule limit:
    output: "limit.txt"
    resources: mem_mb=1000, runtime=5
    shell: "{sys.executable} -c '{code}' > limit.txt"
""")
    run("snakemake", "--executor", "slurm", "--jobs", 1, *NO_DATABASE, *IMPATIENT, cwd=tmp_path)
    size, holder, _ = (tmp_path / "limit.txt").read_text().split()
    assert (float(size), holder) == (pytest.approx(0.64e9, rel=0.01), "job")
