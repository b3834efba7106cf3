"""The sequences of tasks that every flow shares."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from logging import WARNING
from math import ceil
from uuid import UUID

from tranchery.models.registry import SMILE
from tranchery.progress import Progress, say
from tranchery.quotes.findings import Block
from tranchery.store.markets import MarketRecord
from tranchery.store.workspace import Workspace
from tranchery.tasks.alerting import raise_alerts
from tranchery.tasks.calibrate import FitOutcome, FitPlan, calibrate
from tranchery.tasks.chains import slowness
from tranchery.tasks.ingest import Delivery, Receipt, ingest_file, screen_files
from tranchery.tasks.notices import notice_settings, what_is_left
from tranchery.tasks.outcome import Outcome
from tranchery.tasks.prepare import bootstrap_curves, build_markets, validate_quotes
from tranchery.tasks.publish import leave_artifact, refresh_report
from tranchery.tasks.schedule import (
    mark_processed,
    plan_checks,
    plan_fits,
    plan_markets,
    stored_spellings,
    with_readers,
)
from tranchery.tasks.tracking import stop_if_suspended
from tranchery.tasks.value import BookOutcome, plan_valuations, value_book
from tranchery.tasks.var import check_limits, plan_var, store_var

PREPARED = "Dates validated and bootstrapped"


@dataclass(frozen=True)
class Selection:
    """None means all. A date that was processed only in part stays pending."""

    indices: Sequence[str] | None = None
    models: Sequence[str] | None = None

    def as_stored(self, workspace: Workspace) -> "Selection":
        return Selection(self.indices and stored_spellings(workspace, self.indices), self.models)


@dataclass(frozen=True)
class Dates:
    """Those `asked` for are brought wholly up to date. On the `others`, only work that is due is done.

    Unless it `is_strict`, so is the work of whatever dates read them. Their valuations always are.
    """

    asked: Sequence[date] = ()
    others: Sequence[date] = ()
    is_strict: bool = False


def begin(workspace: Workspace) -> None:
    for line in notice_settings(workspace):
        say(line, WARNING)


def ingest(workspace: Workspace, delivery: Delivery) -> list[Receipt]:
    receipts, screened = [], screen_files(workspace, delivery)
    for position in range(len(delivery.files)):
        receipts.append(receipt := ingest_file(workspace, screened, position))
        say(str(receipt))
    return receipts


def validate(workspace: Workspace, batches: Sequence[Sequence[date]]) -> None:
    """Side by side, on the flow's task runner."""
    for validation in [validate_quotes.submit(workspace, batch) for batch in batches]:
        validation.result()


def prepare(workspace: Workspace, batches: Sequence[Sequence[date]], indices: Sequence[str] | None) -> list[Block]:
    blocks, done, progress = [], 0, Progress(PREPARED, sum(map(len, batches)))
    for batch in batches:
        blocks += bootstrap_curves(workspace, batch)
        blocks += build_markets(workspace, batch, indices)
        progress.show(done := done + len(batch))
    return blocks


def process(workspace: Workspace, dates: Dates, selection: Selection, run_id: UUID) -> Outcome:
    """Validate, bootstrap and calibrate in order, each model as a task of its own. Each step may make more work due."""

    def widened(reached: list[date]) -> list[date]:
        return reached if dates.is_strict else with_readers(workspace, reached)

    outcome = Outcome(dates=sorted({*dates.asked, *dates.others}))
    validate(workspace, plan_checks(workspace, dates.asked, dates.others))
    outcome.dates = widened(outcome.dates)
    batches = plan_markets(workspace, dates.asked, outcome.dates)
    outcome.blocks = prepare(workspace, batches, selection.indices)
    outcome.dates, prepared = widened(outcome.dates), [day for batch in batches for day in batch]
    planned = plan_fits(workspace, prepared, outcome.dates, selection.indices, selection.models)
    outcome.fits = fit(workspace, planned, FitPlan(run_id=run_id))
    if any(fitted.model == SMILE and fitted.is_new for fitted in outcome.fits):
        # A later smile with too few strikes may now have a shape to hold.
        outcome.dates = widened(outcome.dates)
        planned = plan_fits(workspace, (), outcome.dates, selection.indices, [SMILE])
        outcome.fits += fit(workspace, planned, FitPlan(run_id=run_id))
    stop_if_suspended()
    outcome.books = value(workspace, dates.asked, outcome.dates)
    outcome.dates = (
        outcome.dates if dates.is_strict else sorted({*outcome.dates, *(book.as_of for book in outcome.books)})
    )
    outcome.dates = sorted({*outcome.dates, *measure_risk(workspace, dates.asked, outcome.dates, dates.is_strict)})
    return finish(workspace, selection, outcome)


def fit(workspace: Workspace, planned: Sequence[tuple[MarketRecord, str]], plan: FitPlan) -> list[FitOutcome]:
    """One market's models side by side, the slowest first. Markets go in order, since each starts from the last."""
    progress, fits = Progress("Calibrations", len(planned)), []
    for market, own in groupby(planned, lambda job: job[0]):
        models, futures = [model for _, model in own], {}
        for model in sorted(models, key=slowness):
            name = f"{model} {market.index_name} {market.as_of}".replace("{", "(").replace("}", ")")
            futures[model] = calibrate.with_options(task_run_name=name).submit(workspace, market, model, plan)
        fits += [futures[model].result() for model in models]
        progress.show(len(fits))
    return [outcome for own in fits for outcome in own]


def value(
    workspace: Workspace, asked: Sequence[date], reached: Sequence[date], tasks: int | None = None
) -> list[BookOutcome]:
    """Side by side, on the flow's task runner: in so many `tasks`, or in one for each date."""
    dates, wanted = plan_valuations(workspace, asked, reached), set(asked)
    progress, books = Progress("Dates on which positions are valued", len(dates)), []
    parts = shares(dates, tasks or len(dates))
    for valuation in [value_book.submit(workspace, part, sorted(wanted.intersection(part))) for part in parts]:
        books += valuation.result()
        progress.show(len(books))
    return books


def measure_risk(
    workspace: Workspace, asked: Sequence[date], reached: Sequence[date], is_strict: bool = False, tasks: int = 2
) -> list[date]:
    """Store the value at risk, side by side in so many `tasks`, and check the limits. Returns the dates done."""
    dates = plan_var(workspace, asked, reached, is_strict)
    progress, done = Progress("Dates whose VaR is stored", len(dates)), []
    for part in [store_var.submit(workspace, part) for part in shares(dates, tasks)]:
        done += part.result()
        progress.show(len(done))
    check_limits(workspace, sorted({*reached, *done}))
    return done


def shares(dates: Sequence[date], count: int) -> list[Sequence[date]]:
    size = ceil(len(dates) / count) if dates else 1
    return [dates[start : start + size] for start in range(0, len(dates), size)]


def finish(workspace: Workspace, selection: Selection, outcome: Outcome) -> Outcome:
    if selection == Selection():
        pending = mark_processed(workspace, sorted({*outcome.dates, *(book.as_of for book in outcome.books)}))
        outcome.overtaken = not pending.isdisjoint(outcome.dates)
    new_alerts, outcome.restated = raise_alerts(workspace)
    outcome.new_alerts = len(new_alerts)
    outcome.stale, outcome.warnings = what_is_left(workspace)
    outcome.issues = leave_artifact(workspace, outcome.dates, outcome.fits)
    outcome.report = refresh_report(workspace)
    return outcome
