"""Installs from a wheel and from a git URL. Run with `pytest -m install`; it needs `uv`."""

import os
import shutil
import subprocess

import pytest

import spiderlib as sl
from spiderlib.pipeline.workflow.shipped import ROOT

pytestmark = pytest.mark.install

READ_ONLY = 'mount --bind -o ro "$1" "$1" && ! touch "$1/probe" 2>/dev/null && exec "${@:2}"'


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_a_study_even_if_it_is_read_only(tmp_path, source):
    def call(*arguments, **options):
        subprocess.run(arguments, check=True, timeout=900, **options)

    environment, study = tmp_path / "environment", tmp_path / "study"
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call("uv", "build", "--quiet", "--wheel", "--out-dir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    call("uv", "venv", "--quiet", "--python", shutil.which("python"), environment)
    call(
        "uv",
        "pip",
        "install",
        "--quiet",
        "--python",
        environment,
        "-c",
        ROOT / "constraints.txt",
        package,
    )

    call(environment / "bin" / "spiderlib", "init", study, cwd=tmp_path)
    if source == "git":  # the default study has run from the wheel
        (study / "config" / "config.yaml").write_text(
            "sweeps: {gaits: {gait: quick, legs: 3, span: 5}}"
        )
    clean = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "NUMBA_CACHE_DIR")}
    private = ["unshare", "--map-root-user", "--mount", "bash", "-c", READ_ONLY, "-", environment]
    call(
        *private,
        environment / "bin" / "snakemake",
        "--cores",
        "2",
        cwd=study,
        env=clean | {"XDG_CACHE_HOME": str(tmp_path)},
    )
    assert (sl.load(study / "results" / "gaits.zarr").status == "ok").all()
    assert "figures/gaits.png" in (study / "results" / "summary.md").read_text()
