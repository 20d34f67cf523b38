"""Snakemake, end to end, in folders made by `spiderlib init`."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import pandas as pd
import psutil
import pytest
import xarray as xr

import spiderlib as sl
from spiderlib.paper.study import Study
from spiderlib.pipeline.workflow.invocation import Invocation
from spiderlib.pipeline.workflow.shipped import initialise
from spiderlib.pipeline.workflow.start import start
from tests.support import command, run, wait_for

OUTPUT = "mes r\N{LATIN SMALL LETTER E WITH ACUTE}sultats; touch 'x' & y"
STUDY = f"""
Seed: 1e0
output: {OUTPUT}
sweeps:
  few: {{gait: [centipede, quick], legs: [1, 3], span: 3, method: [exact, montecarlo]}}
  2024.crowd: {{measure: msd, gait: centipede, legs: 2, span: 2, count: [3, 4], density: 0.1}}
  hard: {{gait: centipede, legs: 4, span: 3, alpha: [1e-90, 1], beta: 1e-90, method: exact}}
"""


def logs(output):
    return "".join(path.read_text("utf-8") for path in output.glob("logs/*/shard*"))


def snakemake(folder, *arguments, **options):
    return run("snakemake", "--cores", 2, *arguments, cwd=folder, **options)


@pytest.fixture
def folder(tmp_path):
    initialise(tmp_path)
    return tmp_path


@pytest.mark.slow
def test_a_study_runs_once_and_then_only_what_is_new(folder):
    (folder / "mine.yaml").write_text(STUDY, encoding="utf-8-sig", newline="\r\n")
    mine, out = ("--configfile", "mine.yaml"), folder / OUTPUT
    said = snakemake(folder, *mine)

    assert sorted(path.name for path in out.glob("*.zarr")) == [
        "2024.crowd.zarr",
        "few.zarr",
        "hard.zarr",
    ]
    assert not (folder / "x").exists()
    assert "sweep 'hard': " in said
    assert said.index("of work is left") < said.index("100% of the work") < said.index("summed up")
    assert "localrule" not in said
    assert "localrule" in max(folder.glob(".snakemake/log/*")).read_text("utf-8")
    assert "points failed" in said
    few = xr.open_zarr(out / "few.zarr").load()
    assert few.diffusion.loc["centipede", 3, "exact"].item() == pytest.approx(22 / 117)
    assert pd.read_csv(out / "tables" / "2024.crowd_crossovers.csv").t_upper_error.notna().all()
    page = (out / "summary.md").read_text(encoding="utf-8")
    for figure in ("few", "2024.crowd", "2024.crowd_collapse"):
        assert f"figures/{figure}.png" in page
        assert (out / "figures" / f"{figure}.pdf").read_bytes().startswith(b"%PDF")
    assert "to compute" in next((out / "logs" / "few").glob("shard*")).read_text()
    assert "Nothing to be done" in snakemake(folder, *mine)

    snakemake(folder, *mine, "--report", "report.html")
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert "fitted asymptotes" in report
    assert "put together by spiderlib" in report

    (folder / "mine.yaml").write_text(STUDY.replace("span: 3,", "spna: 3,"), encoding="utf-8")
    said = snakemake(folder, *mine, expect=1)
    assert "sweep 'few': unknown key 'spna'; did you mean 'span'?" in said
    assert "Traceback" not in said
    xr.testing.assert_identical(xr.open_zarr(out / "few.zarr"), few)

    shutil.rmtree(folder / ".snakemake")  # its records of what made each output
    (folder / "mine.yaml").write_text(STUDY.replace("[1, 3]", "[1, 2, 3]"), encoding="utf-8")
    said = snakemake(folder, *mine)
    assert re.findall(r"^(?:few|hard) +(\d+) +(\d+)", said, re.M) == [("12", "8"), ("2", "2")]
    assert "6 points are stored already, 4 to compute" in logs(out)
    xr.testing.assert_equal(xr.open_zarr(out / "few.zarr").sel(legs=[1, 3]), few)


@pytest.mark.slow
def test_a_dry_run_shows_the_default_study_and_leaves_no_folder(folder):
    said = snakemake(folder, "--dry-run", "--config", "output=else/where")
    assert "else/where/single_file.zarr" in said
    assert not (folder / "else").exists()


@pytest.mark.parametrize("typed", ["-c1 config/tracks.yaml", "--cores 1 absent.yaml"])
def test_a_study_given_as_a_target_gets_the_right_command(folder, monkeypatch, typed):
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "argv", ["snakemake", *typed.split()])
    with pytest.raises(sl.InputError, match=f"--configfile {typed.split()[-1]}"):
        start(Study, {}, Invocation(object()))


@pytest.mark.slow
def test_aliases_that_expand_too_far_are_refused_before_they_are_compared(folder):
    levels = [f"  a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]" for n in range(1, 11)]
    (folder / "s.yaml").write_text("\n".join(["tracks:", "  a0: &a0 [o]", *levels, "sweeps: {}"]))
    said = snakemake(folder, "-n", "--configfile", "s.yaml", expect=1)
    assert "s.yaml: its aliases expand too far" in said


def test_without_snakemakes_inner_names_only_the_bar_is_lost(tmp_path, capsys):
    study = {"output": str(tmp_path), "sweeps": {"it": {"gait": "global", "legs": 1}}}
    project, console = start(Study, study, Invocation(object()))
    console.start()
    console.finish([])
    assert project.plan_path("it").exists()
    said = capsys.readouterr().err
    assert "of work is left" in said
    assert "% of the work" not in said


@pytest.mark.slow
def test_a_report_after_the_run_has_the_summary(folder):
    (folder / "s.yaml").write_text("sweeps: {it: {gait: global, legs: 2, span: [2, 3]}}")
    for name in ("first.html", "again.html"):
        snakemake(folder, "--configfile", "s.yaml", "--report", name, "--report-after-run")
        assert "put together by spiderlib" in (folder / name).read_text(encoding="utf-8")


def test_a_repeated_key_does_not_slip_past_snakemake(folder):
    (folder / "s.yaml").write_text("sweeps: {it: {gait: global, legs: 2, span: 3, span: 4}}")
    assert "span: repeated" in snakemake(folder, "--configfile", "s.yaml", expect=1)


@pytest.mark.slow
@pytest.mark.parametrize("prefix", ["", "inner/"])
def test_the_workflow_is_a_module(tmp_path, prefix):
    snakefile = """
import spiderlib

module spiders:
    snakefile: spiderlib.snakefile()
    prefix: "PREFIX"
    config: {"output": "mine", "sweeps": {"it": {"gait": "global", "legs": 2, "span": [2, 4]}}}

use rule * from spiders as spiders_*

rule count:
    default_target: True
    input: "PREFIXmine/it.zarr", "PREFIXmine/summary.md"
    output: "listing"
    shell: "ls {input} > {output}"
"""
    (tmp_path / "Snakefile").write_text(snakefile.replace("PREFIX", prefix))
    snakemake(tmp_path)
    assert "Nothing to be done" in snakemake(tmp_path)
    assert (tmp_path / "mine").exists() == (not prefix)
    assert "diffusion" in (tmp_path / "listing").read_text()
    assert sl.load(tmp_path / prefix / "mine/it.zarr").diffusion.values.tolist() == [1 / 4, 3 / 8]


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT], ids=["kill", "ctrl-c"])
def test_a_stopped_run_goes_on_within_a_point_to_the_same_result(folder, stop):
    (folder / "config" / "config.yaml").write_text(
        "sweeps: {it: {gait: centipede, legs: 100, span: 3, bias: 1}}"
    )
    target, ledger = "results/it.zarr", folder / "results" / ".work" / "ledger"
    first = subprocess.Popen(
        command("snakemake", "--cores", 2, target),
        cwd=folder,
        env=os.environ | {"SPIDERLIB_CHECKPOINT_SECONDS": "0.3"},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        wait_for(lambda: list(ledger.glob("*.checkpoint")))
        children = psutil.Process(first.pid).children(recursive=True)
        os.killpg(first.pid, stop)
        first.wait(60)
        wait_for(lambda: not any(c.is_running() and c.status() != "zombie" for c in children), 60)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(first.pid, signal.SIGKILL)
    assert not (folder / target).exists()

    if stop == signal.SIGKILL:
        snakemake(folder, "--unlock")
    snakemake(folder, target)
    assert "resumes from" in logs(folder / "results")
    found, known = sl.load(folder / target), sl.solve(sl.Spider("centipede", 100, 3, bias=1))
    assert (found.velocity, found.diffusion) == (known.velocity, known.diffusion)
