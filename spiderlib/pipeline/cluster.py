"""The Dask cluster that a job works on."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import dask
from distributed import Client, LocalCluster

from spiderlib.errors import InputError

_LOCAL = {
    "distributed.scheduler.worker-ttl": None,  # FLINT holds the GIL, which silences heartbeats
    "distributed.admin.tick.limit": "24h",
    "distributed.admin.large-graph-warning-threshold": "100GB",
    "distributed.comm.timeouts.connect": "1h",
    "distributed.worker.profile.enabled": False,
}


@contextmanager
def connect(scheduler: str | None, threads: int, processes: bool) -> Iterator[Client]:
    """A client of that scheduler, or of a new cluster that listens on loopback only."""
    if scheduler:
        try:
            client = Client(scheduler, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler: no Dask scheduler answers at {scheduler}: {error}"
            ) from None
        with client:
            yield client
        return
    with (
        tempfile.TemporaryDirectory(prefix="spiderlib-") as scratch,
        dask.config.set(_LOCAL | {"temporary-directory": scratch}),
        LocalCluster(
            n_workers=threads,
            threads_per_worker=1,
            processes=processes,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,  # `reservation` sees to that
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
