import json
import subprocess
import sys
from fractions import Fraction

import pytest

import spiderlib as sl
from tests.support import run

SIX = "solve --gait centipede --legs 6 --span 3"


def test_json_has_the_fractions_of_the_paper():
    found = json.loads(run("spiderlib", *f"{SIX} --method rational --json".split()))
    top, bottom = (
        13157424169190800305558220463956878370565,
        162454344889141072641777603974162004103911,
    )
    assert (found["velocity_fraction"], found["diffusion_fraction"]) == ("0", f"{top}/{bottom}")
    assert (found["diffusion"], found["method"]) == (float(Fraction(top, bottom)), "rational")


def test_every_flag_reaches_the_model():
    call = (
        "solve --gait global --legs 2 --span 3 --forward 1,1/3 --backward 0.5,0 --count 2 --sites 9"
    )
    call += " --substrate-rate 0.5 --precision 0.05 --seed 7 --cores 2 --json"
    spider = sl.Spider("global", 2, 3, forward=[1, "1/3"], backward=[0.5, 0], substrate_rate=0.5)
    expected = sl.solve(sl.Crowd(spider, 2, 9), precision=0.05, seed=7)
    assert json.loads(run("spiderlib", *call.split())) == vars(expected)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (f"{SIX} --bias 2", "bias: must be between 0 and 1"),
        (f"{SIX} --count 3", "needs exactly two"),
        (f"{SIX} --method formula", "no formula"),
        ("solve --gait centipede --legs 60 --span 3 --method exact", "use montecarlo"),
        ("check missing.yaml", "missing.yaml: cannot be read"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(call, cause):
    (line,) = run("spiderlib", *call.split(), expect=2).splitlines()
    assert cause in line


def test_a_formula_loads_no_heavy_library():
    call = "solve --gait centipede --legs 1e6 --span 2 --bias 1".split()
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "spiderlib", *call],
        capture_output=True,
        text=True,
    )
    assert "V = 0.2500003750001" in done.stdout
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "scipy", "xarray"}


def test_check_reads_utf16_and_says_what_snakemake_needs(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "sweeps: {it: {gait: global, legs: [2, 9], span: 3}}", "utf-16"
    )
    shown = run("spiderlib", "check", "s.yaml", cwd=tmp_path, COLUMNS="200")
    assert "1 formula, 1 impossible" in shown
    assert "save it as UTF-8" in shown
    assert [path.name for path in tmp_path.iterdir()] == ["s.yaml"]


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "Snakefile").write_text("mine")
    assert "exists already" in run("spiderlib", "init", tmp_path, expect=2)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
