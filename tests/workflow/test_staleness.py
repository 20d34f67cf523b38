"""After exit 0 every product is of the study that ran, whatever happened to the folder before."""

import os
import random
import shutil
import time

import pandas as pd
import pytest

import spiderlib as sl
from spiderlib.pipeline.workflow.shipped import initialise
from tests.support import run

STUDIES = {"a": [2, 3], "b": [4, 5], "c": [2, 3, 4]}
PRODUCTS = ("summary.md", "tables/s.csv", "figures/s.png", "figures/s.pdf")


def snakemake(folder, study, *more, sweep="s", **options):
    (folder / "study.yaml").write_text(
        f"sweeps: {{{sweep}: {{gait: centipede, legs: {STUDIES[study]}, span: 3, method: exact}}}}"
    )
    return run(
        "snakemake", "--cores", 2, "--configfile", "study.yaml", *more, cwd=folder, **options
    )


def replace(source, target):
    shutil.rmtree(target, ignore_errors=True)
    shutil.copytree(source, target, symlinks=True)


@pytest.mark.slow
def test_a_restored_backup_is_not_taken_for_the_present_study(tmp_path):
    initialise(tmp_path)
    snakemake(tmp_path, "a")
    replace(tmp_path / "results", tmp_path / "backup")
    assert "out of date" in snakemake(tmp_path, "b", "--report", "report.html", expect=1)
    snakemake(tmp_path, "b")
    replace(tmp_path / "backup", tmp_path / "results")
    snakemake(tmp_path, "b")
    assert sl.load(tmp_path / "results" / "s.zarr").legs.values.tolist() == [4, 5]
    assert pd.read_csv(tmp_path / "results" / "tables" / "s.csv").legs.tolist() == [4, 5]


@pytest.mark.slow
def test_another_studys_results_stay_and_are_mentioned(tmp_path):
    initialise(tmp_path)
    snakemake(tmp_path, "a", sweep="first")
    assert "also holds first.zarr" in snakemake(tmp_path, "b", sweep="second")
    assert "(figures/first.png)" in (tmp_path / "results" / "summary.md").read_text("utf-8")
    assert "All is stored" in snakemake(tmp_path, "a", sweep="first")


def events(folder, backup, generator):
    """Each takes a file or a folder in `results`, and its namesake in the backup of some study."""
    results = folder / "results"

    def remove(path, _):
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()

    def restore(path, old):
        if old.exists():
            remove(path, old)
            (shutil.copytree if old.is_dir() else shutil.copy2)(old, path)

    def link(path, old):
        if old.is_file():
            path.unlink()
            path.symlink_to(old)

    def cut(path, _):
        if path.is_file() and not path.is_symlink():
            os.truncate(path, path.stat().st_size // 2)

    def overlay(*_):
        for path in [path for path in results.rglob("*") if path.is_symlink()]:
            path.unlink()
        shutil.copytree(backup / "results", results, dirs_exist_ok=True)

    def postdate(*_):
        for path in [path for path in results.rglob("*") if not path.is_symlink()]:
            os.utime(path, (later := time.time() + generator.uniform(0, 1e5), later))

    def records(*_):
        replace(backup / ".snakemake", folder / ".snakemake")

    return [remove, restore, restore, link, cut, overlay, postdate, records]


@pytest.fixture(scope="module")
def backups(tmp_path_factory):
    folders = {study: tmp_path_factory.mktemp(study) for study in STUDIES}
    for study, folder in folders.items():
        initialise(folder)
        snakemake(folder, study)
    return folders


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_any_sequence_of_mishaps_ends_in_the_right_results(tmp_path, backups, seed):
    generator, study, results = random.Random(seed), "a", (folder := tmp_path / "it") / "results"
    replace(backups[study], folder)
    for _ in range(7):
        for _ in range(generator.randint(1, 4)):
            backup = backups[generator.choice("abc")]
            among = generator.choice(["*", "[tf]*/*", "s.zarr/**/*", ".work/**/*", ".receipts/*"])
            if paths := sorted(results.glob(among)):
                path = generator.choice(paths)
                event = generator.choice(events(folder, backup, generator))
                print(event.__name__, path.relative_to(folder), "from", backup.name)
                event(path, backup / path.relative_to(folder))
        study = generator.choice([study, study, *STUDIES])
        print("run", study)
        snakemake(folder, study)
        right = backups[study] / "results"
        assert sl.load(results / "s.zarr").identical(sl.load(right / "s.zarr"))
        for name in PRODUCTS:
            assert (results / name).read_bytes() == (right / name).read_bytes(), name
    assert "Nothing to be done" in snakemake(folder, study)
