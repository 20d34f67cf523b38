"""Nobody else can use the Dask cluster that a job starts. Each test tries one of its own."""

import asyncio
import urllib.request
from itertools import product

import psutil
import pytest
from distributed import Security, rpc

from spiderlib.pipeline.run import cluster


def listening():
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return {c.laddr for p in family for c in p.net_connections() if c.status == "LISTEN"}


async def ask(address, security):
    async with rpc(address, connection_args=security.get_connection_args("client")) as remote:
        return await asyncio.wait_for(remote.identity(), 1)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_no_port_of_a_jobs_cluster_takes_work_from_a_stranger(workers):
    before, direct = listening(), urllib.request.build_opener(urllib.request.ProxyHandler({}))
    strangers = [("tcp", Security()), ("tls", Security.temporary())]
    with cluster.connect(None, workers) as client:
        assert client.submit(abs, -1).result() == 1
        ports = listening() - before
        assert {each.ip for each in ports} == {"127.0.0.1"}
        addresses = [client.scheduler.address, *client.nthreads()]
        assert {each.split(":")[0] for each in addresses} == {"tls" if workers > 1 else "inproc"}
        for _, port in ports:
            with pytest.raises(OSError):
                direct.open(f"http://127.0.0.1:{port}/json/identity.json", timeout=5)
        for (_, port), (way, security) in product(ports, strangers):
            with pytest.raises(OSError):  # a time-out is one too
                asyncio.run(ask(f"{way}://127.0.0.1:{port}", security))
        if workers > 1:  # the same question does get an answer with the job's own key
            assert asyncio.run(ask(client.scheduler.address, client.security))["workers"]
