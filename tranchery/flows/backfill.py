"""Recalibrate stored dates, with the warm-start chains side by side on Dask."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date

import dask
from distributed import Client, LocalCluster
from prefect.futures import wait
from prefect_dask import DaskTaskRunner

from tranchery.errors import Refusal
from tranchery.flows import steps
from tranchery.flows.daily import local_flow
from tranchery.flows.outcome import Outcome
from tranchery.flows.steps import Selection
from tranchery.flows.tracking import tracked
from tranchery.progress import Progress
from tranchery.settings import Settings
from tranchery.store.markets import MarketRecord
from tranchery.store.workspace import Workspace
from tranchery.tasks.calibrate import FitPlan, calibrate_chain
from tranchery.tasks.schedule import count_stored_by, plan_fits, stored_dates

# The slowest models go first, so that no worker is left with one of them at the end.
_SLOWEST = ("conditional_survival", "affine_jump", "base_correlation")
_POLL_SECONDS = 3
_CONNECT_SECONDS = 5
# Dask samples itself a hundred times a second, which takes time from workers that fill every core.
_QUIET_DASK = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}


@dataclass(frozen=True)
class Chain:
    """One model on one index, and on the series that follow it. A block that is `cut` from its past starts cold."""

    indices: tuple[str, ...]
    model: str
    first: date
    last: date
    length: int
    cut: bool


@contextmanager
def dask_address(address: str | None, workers: int) -> Iterator[str]:
    """The cluster given, or a local one of single-threaded processes that listens on loopback alone."""
    if address:
        try:
            Client(address, timeout=_CONNECT_SECONDS, set_as_default=False).close()
        except (OSError, ValueError):
            raise Refusal(f"cannot reach a Dask scheduler at {address}") from None
        yield address
        return
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set(_QUIET_DASK),
        LocalCluster(n_workers=workers, threads_per_worker=1, silence_logs=logging.CRITICAL, **loopback) as cluster,
    ):
        yield cluster.scheduler_address


@local_flow
def backfill(
    workspace: Workspace,
    first: date,
    last: date,
    selection: Selection,
    plan: FitPlan,
    block_days: int | None,
    address: str,
) -> Outcome:
    with tracked(workspace) as run_id:
        versions = stored_dates(workspace, first, last)
        outcome = Outcome(dates=list(versions))
        outcome.blocks = steps.prepare(workspace, outcome.dates, selection.indices)
        planned = plan_fits(workspace, outcome.dates, selection.indices, selection.models)
        if chains := plan_chains(planned, workspace.settings, block_days):
            on_dask = run_chains.with_options(task_runner=DaskTaskRunner(address=address))
            outcome.fits = on_dask(workspace, chains, replace(plan, run_id=run_id)).fits
        return steps.finish(workspace, versions, selection, outcome)


def plan_chains(planned: Sequence[tuple[MarketRecord, str]], settings: Settings, block_days: int | None) -> list[Chain]:
    families: dict[tuple[str, str], list[MarketRecord]] = {}
    for market, model in planned:
        families.setdefault((settings.predecessors(market.index_name)[-1], model), []).append(market)
    chains = []
    for (_, model), markets in families.items():
        dates, indices = sorted({m.as_of for m in markets}), tuple(sorted({m.index_name for m in markets}))
        for start in range(0, len(dates), block_days or len(dates)):
            block = dates[start : start + (block_days or len(dates))]
            length = sum(block[0] <= market.as_of <= block[-1] for market in markets)
            chains.append(Chain(indices, model, block[0], block[-1], length, cut=start > 0))
    return sorted(chains, key=lambda chain: ((*_SLOWEST, chain.model).index(chain.model), -chain.length))


@local_flow
def run_chains(workspace: Workspace, chains: Sequence[Chain], plan: FitPlan) -> Outcome:
    futures = {
        calibrate_chain.submit(
            workspace,
            chain.indices,
            chain.first,
            chain.last,
            chain.model,
            replace(plan, since=chain.first if chain.cut else date.min),
        ): chain
        for chain in chains
    }
    progress, outcome, waiting, passed_over = (
        Progress("Calibrations", sum(c.length for c in chains)),
        Outcome(),
        set(futures),
        0,
    )
    while waiting:
        done, waiting = wait(list(waiting), _POLL_SECONDS)
        for future in done:
            fits = future.result()
            outcome.fits += fits
            passed_over += futures[future].length - sum(fit.is_new for fit in fits)
        progress.show(min(passed_over + count_stored_by(workspace, plan.run_id), progress.total - bool(waiting)))
    outcome.fits.sort(key=lambda fit: fit[:3])
    return outcome
