"""The Dask cluster that a backfill runs on. Dask is imported late, so that the workers' start can overlap ours."""

import logging
import multiprocessing
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from tranchery.errors import Refusal
from tranchery.store.provenance import code_version

_CONNECT_SECONDS = 5
# Elsewhere, system libraries do not survive a fork.
_FORKING = sys.platform == "linux"
_LOCAL = {
    "distributed.worker.multiprocessing-method": "forkserver" if _FORKING else "spawn",
    # Dask samples itself up to a hundred times a second, which takes time from workers that fill every core.
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "2s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}


@dataclass(frozen=True)
class Cluster:
    """`threads` is how many tasks it can run at once."""

    address: str
    threads: int
    may_grow: bool = False


def prepare_local_workers() -> None:
    """Start, in the background, the one process that does the imports for all of them."""
    if _FORKING:
        from multiprocessing import forkserver

        multiprocessing.set_forkserver_preload(["tranchery.runtime.worker"])
        forkserver.ensure_running()


@contextmanager
def dask_cluster(address: str | None, workers: int) -> Iterator[Cluster]:
    """The cluster given, or a local one of single-threaded processes that listens on loopback alone."""
    import dask
    from distributed import Client, LocalCluster

    if address:
        try:
            with Client(address, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
                threads, versions = sum(client.nthreads().values()), set(client.run(code_version).values())
        except (OSError, ValueError):
            raise Refusal(f"cannot reach a Dask scheduler at {address}") from None
        if others := sorted(versions - {code_version()}):
            raise Refusal(
                f"a Dask worker runs Tranchery {others[0]}, and this is {code_version()}. Install the same on all"
            )
        # An adaptive cluster may have no workers until it has work.
        yield Cluster(address, max(threads, 1), may_grow=True)
        return
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with dask.config.set(_LOCAL), ExitStack() as stack:
        # Dask cannot close a cluster that is half started.
        with _interrupt_put_off():
            cluster = LocalCluster(n_workers=workers, threads_per_worker=1, silence_logs=logging.CRITICAL, **loopback)
            stack.enter_context(cluster)
        yield Cluster(cluster.scheduler_address, workers)


@contextmanager
def _interrupt_put_off() -> Iterator[None]:
    received: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            signal.raise_signal(signal.SIGINT)
