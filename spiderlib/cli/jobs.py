"""The steps of the workflow, one command for each rule. They are not public."""

import os
import pickle
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from spiderlib.files import atomically, discard

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from spiderlib.sweep.layout import Layout

app = typer.Typer()


@app.callback()
def _one_layer_of_parallelism() -> None:
    """Dask's workers are that layer, so the libraries below them get a thread each."""
    threads = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
    os.environ.update(dict.fromkeys(threads, "1"), MPLBACKEND="agg")


@app.command()
def shard(plan: Path, number: int, threads: int = 1, scheduler: str = "") -> None:
    from spiderlib.sweep import runner, shards
    from spiderlib.sweep.layout import Layout

    planned, layout = shards.read(plan), Layout.of_plan(plan)
    outcomes = runner.run(planned, number, layout.ledger, threads, scheduler)
    with atomically(layout.shard(planned.name, planned.digest, number)) as draft:
        draft.write_bytes(pickle.dumps(outcomes))


@app.command()
def gather(plan: Path) -> None:
    from spiderlib.sweep import shards, store
    from spiderlib.sweep.layout import Layout

    planned, layout = shards.read(plan), Layout.of_plan(plan)
    outcomes: dict = {}
    for number in range(len(planned.shards)):
        outcomes |= pickle.loads(layout.shard(planned.name, planned.digest, number).read_bytes())
    results = store.dataset(planned, [outcomes[i] for i in range(planned.sweep.size)])
    store.save(results, layout.staged(planned.name))
    # Only now can the old store go. Snakemake would remove it file by file.
    discard(layout.store(planned.name))


@app.command()
def analyse(plan: Path) -> None:
    from spiderlib.analysis.products import make
    from spiderlib.sweep import shards, store
    from spiderlib.sweep.layout import Layout, named

    planned, layout = shards.read(plan), Layout.of_plan(plan)
    for path in layout.leftovers(planned.name, planned.sweep):
        path.unlink(missing_ok=True)
    kinds = set(layout.products(planned.name, planned.sweep).values())
    for kind, product in make(store.load(layout.store(planned.name)), kinds):
        _save(layout, named(planned.name, kind), product)


@app.command()
def paper(plans: list[Path]) -> None:
    from spiderlib.paper.report import make
    from spiderlib.sweep import store
    from spiderlib.sweep.layout import Layout

    layout = Layout.of_plan(plans[0])
    for name, product in make(lambda sweep: store.load(layout.store(sweep))):
        _save(layout, name, product)


@app.command()
def summary(plans: list[Path], paper: bool = False) -> None:
    from spiderlib.analysis import summary
    from spiderlib.paper import FIGURES, verdicts
    from spiderlib.sweep import shards, store
    from spiderlib.sweep.layout import Layout

    layout, sections, problems = Layout.of_plan(plans[0]), ["# Summary"], []
    if paper:
        problems.append(verdicts(table := layout.table("paper")))
        shown = [*map(layout.figure, FIGURES), table]
        sections.append(summary.section("The paper", problems[0], shown, most=1000))
    for planned in map(shards.read, plans):
        name, results = planned.name, store.load(layout.store(planned.name))
        files = layout.products(name, planned.sweep)
        sections.append(summary.section(name, summary.describe(results), files))
        problems += [f"sweep {name!r}: {sentence}" for sentence in summary.problems(results)]
    with atomically(layout.summary) as draft:
        draft.write_text("\n\n".join(sections) + "\n", encoding="utf-8")
    print(*problems, f"The results are summed up in {layout.summary}", sep="\n", file=sys.stderr)


def _save(layout: "Layout", name: str, product: "pandas.DataFrame | Figure") -> None:
    from matplotlib.figure import Figure

    from spiderlib.analysis.figures import style

    if isinstance(product, Figure):
        style.save(product, layout.figure(name))
    else:
        with atomically(layout.table(name)) as draft:
            product.to_csv(draft, index=False)
