"""Recalibrate stored dates, with batches of dates and then the warm-start chains side by side on Dask."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from prefect.futures import PrefectFuture

from tranchery.flows import steps
from tranchery.flows.daily import local_flow
from tranchery.flows.steps import Selection
from tranchery.progress import Progress
from tranchery.quotes.findings import Block
from tranchery.store.workspace import Workspace
from tranchery.tasks.calibrate import FitOutcome, FitPlan, calibrate_chain
from tranchery.tasks.chains import Chain, plan_chains
from tranchery.tasks.endings import concluded, failing_plainly
from tranchery.tasks.outcome import Outcome
from tranchery.tasks.prepare import bootstrap_curves, build_markets
from tranchery.tasks.schedule import count_stored_by, plan_batches, plan_checks, plan_fits, stored_dates
from tranchery.tasks.tracking import tracked
from tranchery.tasks.waiting import as_finished


@local_flow
@failing_plainly
def backfill(
    workspace: Workspace,
    first: date,
    last: date,
    selection: Selection,
    plan: FitPlan,
    block_days: int | None,
    threads: int,
    may_grow: bool,
) -> Outcome:
    """A cluster that `may_grow` is shown all the work at once."""
    with tracked(workspace) as run_id:
        steps.begin(workspace)
        selection = selection.as_stored(workspace)
        outcome = Outcome(dates=stored_dates(workspace, first, last))
        outcome.blocks = _prepare(workspace, outcome.dates, selection.indices, threads)
        planned = plan_fits(workspace, outcome.dates, (), selection.indices, selection.models)
        chains = plan_chains(planned, workspace.settings, block_days)
        outcome.fits = _run_chains(workspace, chains, replace(plan, run_id=run_id), None if may_grow else threads)
        outcome.books = steps.value(workspace, outcome.dates, outcome.dates, 4 * threads)
        valued = sorted({*outcome.dates, *(book.as_of for book in outcome.books)})
        steps.measure_risk(workspace, outcome.dates, valued, is_strict=True, tasks=4 * threads)
        return concluded(steps.finish(workspace, selection, outcome))


def _prepare(workspace: Workspace, dates: Sequence[date], indices: Sequence[str] | None, threads: int) -> list[Block]:
    """Every date is validated first, since a curve may be carried from a date in another batch."""
    batches, progress = plan_batches(workspace, dates), Progress(steps.PREPARED, len(dates))
    steps.validate(workspace, plan_checks(workspace, dates))
    stages = []
    for part in (part for batch in batches for part in steps.shares(batch, threads)):
        curves = bootstrap_curves.submit(workspace, part)
        stages.append(
            (part, curves, build_markets.submit(workspace, part, indices, return_state=False, wait_for=[curves]))
        )
    blocks, done = [], 0
    for part, curves, markets in stages:
        blocks += curves.result() + markets.result()
        progress.show(done := done + len(part))
    return blocks


def _run_chains(workspace: Workspace, chains: Sequence[Chain], plan: FitPlan, at_once: int | None) -> list[FitOutcome]:
    def submit(chain: Chain) -> PrefectFuture[list[FitOutcome]]:
        return calibrate_chain.submit(workspace, chain, replace(plan, since=chain.first if chain.cut else date.min))

    progress, fits, passed_over = Progress("Calibrations", sum(chain.length for chain in chains)), [], 0
    for finished in as_finished(chains, submit, at_once):
        if finished:
            chain, found = finished
            fits += found
            passed_over += chain.length - sum(fit.is_new for fit in found)
        elif (stored := count_stored_by(workspace, plan.run_id)) is not None:
            progress.show(min(passed_over + stored, progress.total - 1))
    if chains:
        progress.show(progress.total)
    return sorted(fits, key=lambda fit: fit[:3])
