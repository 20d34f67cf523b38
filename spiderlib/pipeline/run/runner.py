"""Runs one shard: looks its points up in the ledger, and computes the rest on Dask.

Cheap points go out in batches. A long simulation is driven from here instead, with its groups
spread over all the workers. Whatever works in turns gets a checkpoint after each.
"""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from distributed import Client, Future, KilledWorker, as_completed

from spiderlib.errors import InputError, MachineError
from spiderlib.measures.request import Request
from spiderlib.pipeline.run import ledger, progress, tasks
from spiderlib.pipeline.run.cluster import connect
from spiderlib.pipeline.run.ledger import Entry, Ledger
from spiderlib.pipeline.run.plan import BOOKKEEPING, Plan
from spiderlib.pipeline.run.points import outcome_key, outcome_keys, points, saved_key
from spiderlib.pipeline.store.layout import Layout
from spiderlib.results import releases
from spiderlib.solving.protocol import Outcome, Step, Turn

_BATCH_SECONDS = 2.0
_BATCH_POINTS = 2000
_SPREAD_SECONDS = 5.0
"""A point that takes longer than this is spread over the workers, if it can be."""

Work = tuple[Request, Step]
"""A request, and how far it has come."""


def run(
    plan: Plan,
    number: int,
    layout: Layout,
    threads: int = 1,
    scheduler: str | Client | None = None,
    quiet: bool = False,
) -> dict[int, Outcome]:
    """The outcome of each of the shard's points, by its index in the sweep."""
    indices = plan.shards[number].points
    everything = dict(zip(indices, points(plan.sweep, plan.seed, indices), strict=True))
    keys = {i: outcome_key(p, p.solver) for i, p in everything.items() if isinstance(p, Request)}
    requests = {keys[i]: point for i, point in everything.items() if isinstance(point, Request)}
    shard = _Shard(plan, number, layout, requests, quiet)
    missing = [request for key, request in requests.items() if key not in shard.outcomes]
    shard.say(f"{len(shard.outcomes)} points are stored already, {len(missing)} to compute")
    if missing:
        for path in ledger.foreign_checkpoints(layout.ledger) if number == 0 else ():
            path.unlink(missing_ok=True)
        long = any(request.cost.seconds > _SPREAD_SECONDS for request in missing)
        with connect(scheduler, threads if long else 1) as client:
            shard.compute(client, missing)
    return {
        i: shard.outcomes[keys[i]] if isinstance(point, Request) else point
        for i, point in everything.items()
    }


class _Shard:
    def __init__(
        self, plan: Plan, number: int, layout: Layout, requests: dict[bytes, Request], quiet: bool
    ) -> None:
        self._title, self._total = f"{plan.name} {number + 1}/{len(plan.shards)}", len(requests)
        keys = {key: outcome_keys(request) for key, request in requests.items()}
        saved = {saved_key(request) for request in requests.values() if request.cost.saves}
        # It was told where earlier runs left its points, so it reads only its own attempts.
        name, index = f"{plan.digest}-{number}", ledger.kept(layout.known(plan.digest, number))
        files = [*layout.ledger.glob("*.journal" if index is None else f"{name}-*.journal")]
        if isinstance(index, list):
            files, index = [*(layout.ledger / each for each in index), *files], {}
        index = ledger.scan(files, saved.union(*keys.values()), index or {})
        self._ledger = Ledger(layout.ledger, index, name)
        listed = (key for key, names in keys.items() if not index.keys().isdisjoint(names))
        self.outcomes = {k: found for k in listed if (found := self._ledger.outcome(keys[k]))}
        self._said = time.monotonic()
        self._troubles: list[Exception] = []
        self._fallbacks: list[Request] = []
        self._quiet, self._progress = quiet, layout.progress(plan.digest, number)
        self._left = {
            id(r): r.cost.seconds + BOOKKEEPING
            for k, r in requests.items()
            if k not in self.outcomes
        }

    def say(self, text: str) -> None:
        if not self._quiet:
            print(f"[{self._title}] {text}", file=sys.stderr, flush=True)
        self._said = time.monotonic()

    def _tell(self, running: float) -> None:
        progress.tell(self._progress, sum(self._left.values()), running)

    def compute(self, client: Client, requests: list[Request]) -> None:
        """Trouble with one point holds up no other, and is raised at the end."""
        try:
            _greet(client, self.say)
            while requests:
                self._run(client, requests)
                requests, self._fallbacks = self._fallbacks, []
        except CancelledError:
            raise MachineError("the Dask scheduler has gone away; run again") from None
        if self._troubles:
            raise self._troubles[0]
        self._tell(0)

    def _run(self, client: Client, requests: list[Request]) -> None:
        short = [self._resumed(request) for request in requests if not _spreads(request)]
        # Dask blames every task on a dying worker, so each suspect gets one more try, alone.
        for work in self._run_batches(client, _batches(short)):
            if self._run_batches(client, [[work]]):
                self._troubles.append(_died(work[0]))
        for request in filter(_spreads, requests):
            self._run_spread(client, *self._resumed(request))

    def _resumed(self, request: Request) -> Work:
        step = self._ledger.saved(saved_key(request)) if request.cost.saves else None
        if step:
            self.say(f"{request.model.name}: resumes from {step.note}")
            self._left[id(request)] = step.left
        return request, step or Step(None)

    def _run_batches(self, client: Client, batches: Iterable[list[Work]]) -> list[Work]:
        """Returns the points of the batches whose workers kept dying."""
        waiting: dict[Future, list[Work]] = {}
        running, suspects = as_completed(loop=client.loop), []

        def submit(batch: list[Work]) -> None:
            future = _submit(client, tasks.compute, [(each, step.saved) for each, step in batch])
            waiting[future] = batch
            running.add(future)

        def tell() -> None:
            self._tell(
                sum(self._left.get(id(each), 0) for each, _ in next(iter(waiting.values()), ()))
            )

        for batch in batches:
            submit(batch)
        tell()
        while waiting:
            if not running.has_ready():
                if time.monotonic() > self._said + tasks.SLICE:
                    self.say(f"{len(self.outcomes)} of {self._total} points done")
                time.sleep(0.01)
                continue
            batch = waiting.pop(future := next(running))
            try:
                steps = future.result()
            except KilledWorker:
                suspects += batch
                continue
            self._record(done := [*zip(batch, steps, strict=False)])
            again = [
                (w[0], step) for w, step in done if isinstance(step, Step) and not step.outcome
            ]
            if rest := again + batch[len(steps) :]:
                submit(rest)
            tell()
        return suspects

    def _run_spread(self, client: Client, request: Request, step: Step) -> None:
        def mapper(function: Callable, bundles: list) -> list:
            return client.gather([_submit(client, function, bundle) for bundle in bundles])

        try:
            while step.outcome is None:
                before, workers = step, max(1, sum(client.nthreads().values()))
                self._tell(min(tasks.SLICE * workers, self._left[id(request)]))
                step = tasks.take(request, Turn(step.saved, tasks.SLICE, mapper, workers))
                self._record([((request, before), step)])
        except KilledWorker:
            self._troubles.append(_died(request))

    def _record(self, done: list[tuple[Work, Step | Exception]]) -> None:
        """Keep what these turns gave. A point that failed or was refused is tried again."""
        entries: list[Entry] = []
        finished = []
        for (request, before), step in done:
            if isinstance(step, Exception):
                step.add_note(f"at the point {request.model.name}")
                self._troubles.append(step)
                continue
            self._left[id(request)] = 0 if step.outcome else step.left
            if step.seconds > before.seconds or not step.outcome:
                saved = saved_key(request), int(1e6 * step.seconds), step._replace(outcome=None)
                if not step.outcome:
                    self._ledger.checkpoint(saved)
                    self.say(f"{request.model.name}: {step.note}")
                    continue
                entries.append(saved)  # for the day when more precision is wanted
                finished.append(saved[0])
            beyond = not (step.outcome.lasts or step.outcome.lacked_memory)
            if beyond and (following := request.fallback()):
                self.say(
                    f"{request.model.name}: {following.solver} takes over, after "
                    f"{step.outcome.message}"
                )
                self._fallbacks.append(following)
                self._left[id(following)] = following.cost.seconds
                continue
            outcome = step.outcome._replace(release=releases.stamp(request, step.outcome.solver))
            self.outcomes[key := outcome_key(request, request.planned)] = outcome
            if outcome.lasts:
                key = outcome_key(request, outcome.solver) if request.given_up else key
                entries.append((key, 0, outcome._asdict()))
            else:
                self.say(f"{request.model.name} {outcome.status}: {outcome.message}")
        self._ledger.add(entries)
        for key in finished:
            self._ledger.drop_checkpoint(key)


def _spreads(request: Request) -> bool:
    return request.cost.divisible and request.cost.seconds > _SPREAD_SECONDS


def _died(request: Request) -> MachineError:
    return MachineError(
        f"every Dask worker that tried the point {request.model.name} died, perhaps out of memory. "
        "All other points are kept: give the workers more memory, and run again"
    )


def _greet(client: Client, say: Callable[[str], None]) -> None:
    """Wait for a worker, and see that the scheduler and the workers can read our tasks."""

    def has_it() -> bool:  # it is sent whole, so it runs even where spiderlib is missing
        return __import__("importlib.util").util.find_spec("spiderlib") is not None

    if not client.nthreads():
        say("waiting for a worker to join the scheduler")
        client.wait_for_workers(1)
    if not all([client.run_on_scheduler(has_it), *client.run(has_it, on_error="ignore").values()]):
        raise InputError(
            "scheduler: install spiderlib for it and for its workers, and restart them"
        )


def _submit(client: Client, function: Callable, argument: Any) -> Future:
    return client.submit(tasks.with_numerics, releases.numerics(), function, argument, pure=False)


def _batches(works: list[Work]) -> Iterator[list[Work]]:
    batch, seconds = [], 0.0
    for work in works:
        batch.append(work)
        seconds += work[0].cost.seconds
        if seconds >= _BATCH_SECONDS or len(batch) == _BATCH_POINTS:
            yield batch
            batch, seconds = [], 0.0
    if batch:
        yield batch
