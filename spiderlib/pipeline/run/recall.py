"""Finds what an output folder holds already of the points of a study.

It is done once, before any job starts. The points of every store in the folder are copied into the
ledger, the ledger is read through, and each shard is told where its own points lie. If only a
sample of the points was planned, it is told which files to read instead.
"""

import json
from collections import Counter
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from spiderlib.errors import InputError
from spiderlib.measures import MEASURES
from spiderlib.measures.request import Request
from spiderlib.pipeline.run import ledger
from spiderlib.pipeline.run.ledger import Entry, Index, Place
from spiderlib.pipeline.run.plan import Plan, Row
from spiderlib.pipeline.run.points import outcome_key, points
from spiderlib.pipeline.store import integrity
from spiderlib.pipeline.store.layout import Layout
from spiderlib.pipeline.study.sweep import Sweep
from spiderlib.results import releases
from spiderlib.runtime.files import write
from spiderlib.runtime.version import __version__, checksum


class Recalled(NamedTuple):
    stored: int
    """Points that need no more work."""
    left: list[float]
    """The nominal seconds that each shard still needs."""


class Memory:
    def __init__(self, layout: Layout, rows: Iterable[Row], keep: bool) -> None:
        """Of the points in `rows`. Without `keep`, nothing is written."""
        self._layout, self._keep = layout, keep
        self._index: Index = {}
        self._journals: dict[str, str] = {}
        self.notes: dict[str, list[str]] = {}
        """For each store, why points of it must be computed again."""
        wanted = {key for row in rows for key in (*row.keys, row.saved)}
        for store in sorted(layout.root.glob("*.zarr")):
            self._adopt(store)
        self._files = sorted(
            [*layout.ledger.glob("*.journal"), *layout.ledger.glob("*.checkpoint")]
        )
        ledger.scan(self._files, wanted, self._index)

    def recall(self, plan: Plan, rows: list[Row]) -> Recalled:
        """Where two results have one key, that of the sweep's own store comes first."""
        own, stored, left = self._journals.get(plan.name), 0, [0.0] * len(plan.shards)
        known: list[Index] = [{} for _ in plan.shards]
        for row in rows:
            for key in (*row.keys, row.saved):
                if places := self._index.get(key):
                    known[row.shard][key] = sorted(places, key=lambda place: place.file != own)
            if not row.keys or any(key in self._index for key in row.keys):
                stored += 1
            else:
                done = max(self._index.get(row.saved, [[0]]))[0] / 1e6
                left[row.shard] += max(row.seconds - done, row.seconds / 20)
        files = sorted((path.name for path in self._files), key=lambda name: name != own)
        for number, index in enumerate(known if self._keep else ()):
            ledger.keep(
                self._layout.known(plan.digest, number), index if plan.scale == 1 else files
            )
        return Recalled(round(plan.scale * stored), [plan.scale * each for each in left])

    def _adopt(self, store: Path) -> None:
        try:
            facts = integrity.verify(store)
            name = checksum(facts.get("id") or integrity.attributes(store), releases.numerics())
            journal = self._layout.ledger / f"store-{name}-{__version__}.journal"
            size, notes = ledger.kept(journal.with_suffix(".notes")) or (-1, [])
            if not (journal.exists() and journal.stat().st_size == size):
                entries, notes = _entries(store, bool(facts))
                if self._keep:
                    write(journal, data := ledger.encode(entries))
                    ledger.keep(journal.with_suffix(".notes"), (len(data), notes))
                else:
                    self._index |= {key: [Place(0, "", 0)] for key, _, _ in entries}
            self._journals[store.stem], self.notes[store.stem] = journal.name, notes
        except InputError as error:
            self.notes[store.stem] = [
                f"{error}. It is made again from what {self._layout.work} has"
            ]


def _entries(store: Path, whole: bool) -> tuple[list[Entry], list[str]]:
    """The finished points of a store that still hold, and why the others do not."""
    results = import_module("spiderlib.pipeline.store.store").load(
        store
    )  # xarray is slow to import
    ((definition,),) = [json.loads(results.study)["sweeps"].values()]
    sweep, seed = Sweep.model_validate(definition), json.loads(results.study)["seed"]
    if (results.format_version > 1 and not whole) or dict(results.status.sizes) != sweep.sizes:
        raise InputError(f"{store} is not as spiderlib wrote it")
    outcomes = import_module("spiderlib.results.datasets").outcomes_of(
        results, MEASURES[sweep.measure]
    )
    entries, reasons = [], Counter[str]()
    for point, outcome in zip(points(sweep, seed, range(sweep.size)), outcomes, strict=True):
        if isinstance(point, Request) and outcome.lasts:
            if why := releases.objection(point, outcome.solver, outcome.release):
                reasons[why] += 1
            else:
                entries.append((outcome_key(point, outcome.solver), 0, outcome._asdict()))
    return entries, [
        f"{n:,} points of {store} are computed again, as {why}" for why, n in reasons.items()
    ]
