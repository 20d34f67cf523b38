"""Runs one shard: looks its points up in the ledger, and computes the rest on Dask.

Cheap points go out in batches. A long simulation is driven from here instead, with its groups
spread over all the workers, and a checkpoint after every slice.
"""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from distributed import Client, Future, KilledWorker, as_completed

from spiderlib.measures.request import Request
from spiderlib.pipeline import tasks
from spiderlib.pipeline.cluster import connect
from spiderlib.pipeline.ledger import Entry, Ledger
from spiderlib.pipeline.plan import Plan
from spiderlib.pipeline.points import numerics, outcome_key, points, saved_key
from spiderlib.protocol import Outcome, Step, Turn

_BATCH_SECONDS = 2.0
_BATCH_POINTS = 2000
_SPREAD_SECONDS = 5.0
_PROCESS_SECONDS = 10.0
"""Worker processes outlive each other's crashes, but are only worth starting for this much work."""


def run(
    plan: Plan, number: int, ledger_folder: Path, threads: int = 1, scheduler: str | None = None
) -> dict[int, Outcome]:
    """The outcome of each of the shard's points, by its index in the sweep."""
    indices = plan.shards[number].points
    everything = dict(zip(indices, points(plan.sweep, plan.seed, indices), strict=True))
    keys = {i: outcome_key(point) for i, point in everything.items() if isinstance(point, Request)}
    requests = {keys[i]: point for i, point in everything.items() if isinstance(point, Request)}
    ledger = Ledger(
        ledger_folder, {*requests, *(saved_key(r) for r in requests.values() if r.cost.saves)}
    )

    shard = _Shard(f"{plan.name} {number + 1}/{len(plan.shards)}", ledger, requests)
    missing = [request for key, request in requests.items() if key not in shard.outcomes]
    shard.say(f"{len(shard.outcomes)} points are stored already, {len(missing)} to compute")
    if missing:
        seconds = sum(request.cost.seconds for request in missing)
        with connect(scheduler, threads, processes=seconds > _PROCESS_SECONDS) as client:
            shard.compute(client, missing)
    return {
        i: shard.outcomes[keys[i]] if isinstance(point, Request) else point
        for i, point in everything.items()
    }


class _Shard:
    def __init__(self, title: str, ledger: Ledger, requests: dict[bytes, Request]) -> None:
        self._title, self._ledger, self._total = title, ledger, len(requests)
        self.outcomes = {key: outcome for key in requests if (outcome := ledger.get(key))}
        self._said = time.monotonic()
        self._unfinished: list[tuple[Request, Step]] = []  # short simulations that were not

    def say(self, text: str) -> None:
        print(f"[{self._title}] {text}", file=sys.stderr, flush=True)
        self._said = time.monotonic()

    def compute(self, client: Client, requests: list[Request]) -> None:
        if not client.nthreads():
            self.say("waiting for a worker to join the scheduler")
            client.wait_for_workers(1)
        long: list[Request] = []
        short: list[Request] = []
        for request in requests:
            begun = request.cost.saves and saved_key(request) in self._ledger
            spread = begun or (request.cost.divisible and request.cost.seconds > _SPREAD_SECONDS)
            (long if spread else short).append(request)
        # Dask blames every task on a dying worker, so each suspect gets one more try, alone.
        for request in self._run_batches(client, _batches(short)):
            if self._run_batches(client, [[request]]):
                died = "every worker that tried this point died, perhaps out of memory"
                self._record(request, Step(Outcome("failed", {}, died, request.solver)))
        for request, step in self._unfinished:
            self._run_spread(client, request, step)
        for request in long:
            self._run_spread(client, request, self._ledger.get(saved_key(request)) or Step(None))

    def _run_batches(self, client: Client, batches: Iterable[list[Request]]) -> list[Request]:
        """Returns the points of the batches whose workers kept dying."""
        waiting: dict[Future, list[Request]] = {}
        running, suspects = as_completed(loop=client.loop), []

        def submit(batch: list[Request]) -> None:
            waiting[future := _submit(client, tasks.compute, batch)] = batch
            running.add(future)

        for batch in batches:
            submit(batch)
        while waiting:
            if not running.has_ready():
                self._report(f"{len(self.outcomes)} of {self._total} points done")
                time.sleep(0.01)
                continue
            batch = waiting.pop(future := next(running))
            try:
                results = future.result()
            except KilledWorker:
                suspects += batch
                continue
            entries = []
            for request, step in zip(batch, results, strict=False):
                entries += self._record(request, step)
                if step.outcome is None:
                    self._unfinished.append((request, step))
            self._ledger.add(entries)
            if rest := batch[len(results) :]:
                submit(rest)
        return suspects

    def _run_spread(self, client: Client, request: Request, step: Step) -> None:
        def mapper(function: Callable, bundles: list) -> list:
            return client.gather([_submit(client, function, bundle) for bundle in bundles])

        before = step.seconds
        if step.saved:
            self.say(f"{request.model.name}: resumes from {step.note}")
        try:
            while step.outcome is None:
                workers = max(1, sum(client.nthreads().values()))
                step = request.step(Turn(step.saved, tasks.SLICE, mapper, workers))
                if step.outcome is None:
                    self._ledger.checkpoint(*self._record(request, step))
                    self.say(f"{request.model.name}: {step.note}")
        except (OSError, tasks.VersionError):  # not the point's fault
            raise
        except Exception as error:
            if client.status != "running":
                raise ConnectionError("the Dask scheduler has gone away") from error
            step = tasks.failure(request, error)
        grown = step.seconds > before
        self._ledger.add(self._record(request, step if grown else Step(step.outcome)))
        if grown:
            self._ledger.drop_checkpoint(saved_key(request))

    def _record(self, request: Request, step: Step) -> list[Entry]:
        """Note an outcome, and return what to keep of it. A failure is tried again next time."""
        entries: list[Entry] = []
        if step.saved:
            entries += [(saved_key(request), int(1e6 * step.seconds), step._replace(outcome=None))]
        if outcome := step.outcome:
            self.outcomes[outcome_key(request)] = outcome
            if outcome.status in ("failed", "refused"):
                self.say(f"{request.model.name} {outcome.status}: {outcome.message}")
            else:
                entries.append((outcome_key(request), 0, outcome))
        return entries

    def _report(self, text: str) -> None:
        if time.monotonic() > self._said + tasks.SLICE:
            self.say(text)


def _submit(client: Client, function: Callable, argument: Any) -> Future:
    return client.submit(tasks.with_numerics, numerics(), function, argument, pure=False)


def _batches(requests: list[Request]) -> Iterator[list[Request]]:
    batch, seconds = [], 0.0
    for request in requests:
        batch.append(request)
        seconds += request.cost.seconds
        if seconds >= _BATCH_SECONDS or len(batch) == _BATCH_POINTS:
            yield batch
            batch, seconds = [], 0.0
    if batch:
        yield batch
