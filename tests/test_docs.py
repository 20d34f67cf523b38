"""The manual is true: its examples run, and its tables and excerpts are those of the code."""

import ast
import dataclasses
import doctest
import inspect
import re
import runpy
import shlex

import pytest

import spiderlib as sl
from docs import pictures
from spiderlib.fitting import verdict
from spiderlib.measures import MEASURES, METHODS
from spiderlib.measures.variables import STATUSES
from spiderlib.model.parameters import PARAMETERS, REQUIRED, SPIDER
from spiderlib.paper.study import Study
from spiderlib.pipeline.study import reading
from spiderlib.pipeline.workflow.shipped import ROOT, initialise
from tests.support import run

PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "config" / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_examples_print_what_the_docs_say_and_save_the_pictures(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.name == "results.md":
        initialise(tmp_path)
        study = tmp_path / "config" / "config.yaml"  # the other crowds would change no number here
        study.write_text(study.read_text().replace("count: [8, 12, 16]", "count: [8]"))
        run("snakemake", "--cores", 2, "results/centipedes.zarr", "results/single_file.zarr")
    counts = pictures.run_examples(page)
    examples = re.findall("^>>> [^#]", page.read_text("utf-8"), re.M)
    assert (counts.failed, counts.attempted) == (0, len(examples))
    if page == ROOT / "README.md":
        pictures.draw_readme()
    assert {path.name for path in tmp_path.glob("*.png")} == set(pictures.pictures_of(page))
    for block in blocks(page, "console"):
        call, _, printed = block.partition("\n")
        shown = run(*shlex.split(call)[1:])
        assert doctest.OutputChecker().check_output(printed, shown, doctest.ELLIPSIS), shown
    for block in blocks(page, "yaml"):
        Study.of(reading.parse(block))


def test_every_picture_is_shown_and_is_small():
    sizes = {path.name: path.stat().st_size for path in (ROOT / "docs" / "figures").iterdir()}
    assert set(sizes) == {name for page in PAGES for name in pictures.pictures_of(page)}
    assert max(sizes.values()) < 50_000


def test_the_reference_lists_every_public_name():
    listed = re.findall(
        r"^\| `(\S+)` \|", (ROOT / "docs" / "reference.md").read_text("utf-8"), re.M
    )
    public = [*sl.__all__, *(f"theory.{name}" for name in sl.theory.__all__)]
    assert sorted([*listed, "theory"]) == sorted(public)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_citation_is_of_this_version():
    assert f"version: {sl.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_excerpts_are_of_the_real_code():
    excerpts = blocks(ROOT / "docs" / "architecture.md", "python")
    for name, *lines in map(str.splitlines, excerpts):
        source = iter((ROOT / name.removeprefix("# ")).read_text("utf-8").splitlines())
        assert [line for line in lines if line.strip() != "..." and line not in source] == []
    assert len(excerpts) >= 4


def test_the_references_are_those_of_the_code():
    for path, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["files"]().items():
        assert path.read_text("utf-8") == text, "run python docs/generate.py"
    results = (ROOT / "docs" / "results.md").read_text("utf-8").lower()
    assert all(f"| `{name}` | {meaning.lower()} |" in results for name, meaning in STATUSES.items())
    fits = (ROOT / "docs" / "fits.md").read_text("utf-8").lower()
    rows = [
        f"| `{name}` | {meaning} |" for name, meaning in verdict.STATUSES.items() if name != "ok"
    ]
    assert sorted(rows, key=fits.index) == rows


@pytest.mark.parametrize(
    ("package", "allowed"),
    [
        ("runtime", set()),
        ("solving", set()),
        ("model", {"runtime"}),
        ("theory", {"model", "solving"}),
        ("tensor", {"model", "solving"}),
        ("exact", {"model", "solving", "runtime"}),
        ("montecarlo", {"model", "solving", "runtime"}),
        ("measures", {"model", "solving", "runtime"}),
        ("results", {"model", "solving", "runtime", "measures"}),
        ("analysis", {"model", "solving", "runtime", "measures", "results", "theory"}),
        ("pipeline", {"model", "solving", "runtime", "measures", "results", "analysis"}),
        ("fitting", {"model", "solving", "runtime", "measures", "results", "analysis", "pipeline"}),
    ],
)
def test_imports_point_one_way(package, allowed):
    imported = {
        [*node.module.split("."), each.name][1]
        for path in (ROOT / "spiderlib" / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("spiderlib")
        for each in node.names
    }
    assert imported - {package, "errors"} <= allowed


def test_the_parts_of_the_pipeline_import_one_way():
    order = ["study", "store", "run", "workflow"]
    for i, part in enumerate(order):
        files = (ROOT / "spiderlib" / "pipeline" / part).rglob("*.py")
        text = "".join(path.read_text("utf-8") for path in files)
        assert set(re.findall(r"spiderlib\.pipeline\.(\w+)", text)) <= set(order[: i + 1]), part


def test_the_pipeline_names_no_parameter_no_measure_and_no_solver():
    names = {*PARAMETERS, *MEASURES, *METHODS, "paper"} - {"auto"}
    for path in (ROOT / "spiderlib" / "pipeline").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        words = {node.value for node in nodes if isinstance(node, ast.Constant)}
        # Attributes too, but for the names of Python's own methods.
        words |= {node.attr for node in nodes if isinstance(node, ast.Attribute)} - {
            "load",
            "count",
        }
        assert not names & words, path


def test_the_signatures_are_those_of_the_declared_parameters():
    arguments = inspect.signature(sl.Spider).parameters
    assert list(arguments) == list(SPIDER) == [each.name for each in dataclasses.fields(sl.Spider)]
    for name, each in SPIDER.items():
        default = arguments[name].default
        assert each.default in (default, REQUIRED) or each.parse(default, name) == each.default
        assert name in sl.Spider.__doc__
