"""Recalibrate stored dates, with batches of dates and then the warm-start chains side by side on Dask."""

import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from math import ceil
from queue import Empty, SimpleQueue
from typing import TypeVar

from prefect.futures import PrefectFuture
from prefect_dask import DaskTaskRunner

from tranchery.flows import steps
from tranchery.flows.cluster import Cluster
from tranchery.flows.daily import local_flow
from tranchery.flows.outcome import Outcome
from tranchery.flows.steps import Selection
from tranchery.flows.tracking import tracked
from tranchery.progress import Progress
from tranchery.settings import Settings
from tranchery.store.markets import MarketRecord
from tranchery.store.workspace import Workspace
from tranchery.tasks.calibrate import FitOutcome, FitPlan, calibrate_chain
from tranchery.tasks.prepare import Block, bootstrap_curves, build_markets, validate_quotes
from tranchery.tasks.schedule import count_stored_by, plan_batches, plan_fits, stored_dates

Result = TypeVar("Result")

# The slowest models go first, so that no worker is left with one of them at the end.
_SLOWEST = ("conditional_survival", "affine_jump", "base_correlation")
_POLL_SECONDS = 5


@dataclass(frozen=True)
class Chain:
    """One model on one index, and on the series that follow it. A block that is `cut` from its past starts cold."""

    indices: tuple[str, ...]
    model: str
    first: date
    last: date
    length: int
    cut: bool


def backfill_on(
    cluster: Cluster,
    workspace: Workspace,
    span: tuple[date, date],
    selection: Selection,
    plan: FitPlan,
    block_days: int | None,
) -> Outcome:
    on_dask = backfill.with_options(task_runner=DaskTaskRunner(address=cluster.address))
    return on_dask(workspace, *span, selection, plan, block_days, cluster.threads)


@local_flow
def backfill(
    workspace: Workspace,
    first: date,
    last: date,
    selection: Selection,
    plan: FitPlan,
    block_days: int | None,
    threads: int,
) -> Outcome:
    with tracked(workspace) as run_id:
        versions = stored_dates(workspace, first, last)
        outcome = Outcome(dates=list(versions))
        outcome.blocks = _prepare(workspace, outcome.dates, selection.indices, threads)
        planned = plan_fits(workspace, outcome.dates, selection.indices, selection.models)
        chains = plan_chains(planned, workspace.settings, block_days)
        outcome.fits = _run_chains(workspace, chains, replace(plan, run_id=run_id))
        return steps.finish(workspace, versions, selection, outcome)


def _prepare(workspace: Workspace, dates: Sequence[date], indices: Sequence[str] | None, threads: int) -> list[Block]:
    """Every date is validated first, since a curve may be carried from a date in another batch."""
    batches, progress = plan_batches(workspace, dates), Progress(steps.PREPARED, len(dates))
    for validation in [validate_quotes.submit(workspace, batch) for batch in batches]:
        validation.result()
    stages = []
    for part in (part for batch in batches for part in _shares(batch, threads)):
        curves = bootstrap_curves.submit(workspace, part)
        stages.append(
            (part, curves, build_markets.submit(workspace, part, indices, return_state=False, wait_for=[curves]))
        )
    blocks, done = [], 0
    for part, curves, markets in stages:
        blocks += curves.result() + markets.result()
        progress.show(done := done + len(part))
    return blocks


def _shares(dates: list[date], count: int) -> list[list[date]]:
    size = ceil(len(dates) / count)
    return [dates[start : start + size] for start in range(0, len(dates), size)]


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


def _run_chains(workspace: Workspace, chains: Sequence[Chain], plan: FitPlan) -> list[FitOutcome]:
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
    progress, fits, passed_over = Progress("Calibrations", sum(chain.length for chain in chains)), [], 0
    for future in _as_finished(futures):
        if future:
            fits += (found := future.result())
            passed_over += futures[future].length - sum(fit.is_new for fit in found)
        elif (stored := count_stored_by(workspace, plan.run_id)) is not None:
            progress.show(min(passed_over + stored, progress.total - 1))
    if chains:
        progress.show(progress.total)
    return sorted(fits, key=lambda fit: fit[:3])


def _as_finished(futures: Collection[PrefectFuture[Result]]) -> Iterator[PrefectFuture[Result] | None]:
    """None marks the passing of time. Prefect's own `wait` leaves a callback on every Dask future at each timeout."""
    finished: SimpleQueue[PrefectFuture[Result]] = SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    left, due = len(futures), time.monotonic() + _POLL_SECONDS
    while left:
        try:
            yield finished.get(timeout=max(due - time.monotonic(), 0))
            left -= 1
        except Empty:
            yield None
            due = time.monotonic() + _POLL_SECONDS
