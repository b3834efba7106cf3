"""Decide what is due: dates to process, dates that have become complete, and data that is late."""

from collections.abc import Collection, Sequence
from datetime import date, datetime
from uuid import UUID

from sqlalchemy import Connection

from tranchery.assembly.watched import setting_read
from tranchery.market.index_names import spelt_as
from tranchery.models.registry import SMILE
from tranchery.quotes.findings import LATE
from tranchery.settings import Settings
from tranchery.store import (
    alerts,
    calibrations,
    days,
    holds,
    index_names,
    markets,
    readiness,
    readings,
    revisions,
    smiles,
)
from tranchery.store.failures import is_transient
from tranchery.store.markets import MarketRecord
from tranchery.store.steps import State, Step, Work
from tranchery.store.workspace import Workspace
from tranchery.tasks import events
from tranchery.tasks.alerting import update_alerts
from tranchery.tasks.retrying import database_task
from tranchery.validation import arrivals


@database_task
def stored_dates(
    workspace: Workspace, first: date = date.min, last: date = date.max, pending: bool = False
) -> list[date]:
    with workspace.database.snapshot() as connection:
        return list(days.versions(connection, first, last, pending))


@database_task
def plan_checks(workspace: Workspace, asked: Sequence[date], others: Sequence[date] = ()) -> list[list[date]]:
    """In batches: the dates `asked` for, the `others` that were never checked, and any whose checks read a changed quote."""
    with workspace.database.snapshot() as connection:
        due = {work.as_of for work in readings.due(connection, [Step.CHECKS], others)}
        return days.batches(connection, sorted({*asked, *due, *readings.due_again(connection, [Step.CHECKS])}))


@database_task
def with_readers(workspace: Workspace, dates: Sequence[date]) -> list[date]:
    with workspace.database.snapshot() as connection:
        return readings.with_readers(connection, dates)


@database_task
def plan_markets(workspace: Workspace, asked: Sequence[date], reached: Sequence[date]) -> list[list[date]]:
    """In batches: the dates `asked` for, and those `reached` whose curves or markets are due."""
    with workspace.database.snapshot() as connection:
        due = {work.as_of for work in readings.due(connection, [Step.CURVES, Step.MARKET], reached)}
        return days.batches(connection, sorted(due.union(asked)))


@database_task
def plan_batches(workspace: Workspace, dates: Sequence[date]) -> list[list[date]]:
    with workspace.database.snapshot() as connection:
        return days.batches(connection, dates)


@database_task
def plan_fits(
    workspace: Workspace,
    prepared: Sequence[date],
    reached: Sequence[date],
    indices: Sequence[str] | None,
    models: Sequence[str] | None,
) -> list[tuple[MarketRecord, str]]:
    """In date order: every fit on the dates that have just been `prepared`, and those that are due on the dates `reached`.

    Models named by the user run even where the index's settings leave them out, and are then kept up to date.
    """
    dates, whole, planned = {*prepared, *reached}, set(prepared), []
    with workspace.database.transaction() as connection:
        revisions.lock_inputs(connection, shared=True)
        outdated: dict[tuple[date, str], list[str]] = {}
        with_options = smiles.quoted(connection, dates)
        for work, (state, digest) in sorted(readings.stored(connection, Step.FIT, dates).items()):
            is_outdated = state == State.DUE or (state == State.HELD and work.as_of in whole)
            if is_outdated and _is_wanted(connection, workspace.settings, work, digest is not None, with_options):
                outdated.setdefault((work.as_of, work.fit[0]), []).append(work.fit[1])
        for market in markets.current_markets(connection, min(dates), max(dates)) if dates else ():
            if market.as_of in dates and (indices is None or market.index_name in indices):
                usual = [*(models or (*workspace.settings.index(market.index_name).models, SMILE))] * (
                    market.as_of in whole
                )
                usual = [
                    model for model in usual if model != SMILE or (market.as_of, market.index_name) in with_options
                ]
                wanted = dict.fromkeys([*usual, *outdated.get((market.as_of, market.index_name), ())])
                planned += [(market, model) for model in wanted if not models or model in models]
    return planned


def _is_wanted(
    connection: Connection, settings: Settings, work: Work, was_fitted: bool, with_options: Collection[tuple[date, str]]
) -> bool:
    """A fit that was there only because the settings listed its model goes when they no longer do.

    A smile goes with its quotes.
    """
    index, model = work.fit
    by_request = setting_read(("index", index, "runs", model), False)
    is_listed = (work.as_of, index) in with_options if model == SMILE else settings.index(index).runs(model)
    if is_listed or (was_fitted and readings.has_read(connection, work, by_request)):
        return True
    calibrations.retire(connection, work.as_of, index, model)
    readings.record(connection, 0, {}, gone=[work])
    return False


@database_task
def mark_processed(workspace: Workspace, dates: Collection[date]) -> set[date]:
    """Returns every date that is still pending."""
    with workspace.database.transaction() as connection:
        readings.mark_processed(connection, dates)
        return set(days.versions(connection, pending=True))


def count_stored_by(workspace: Workspace, run_id: UUID | None) -> int | None:
    """None while the database is away. Not a task, since a long backfill asks thousands of times."""
    try:
        with workspace.database.snapshot() as connection:
            return calibrations.count_stored_by(connection, run_id)
    except Exception as error:
        if not is_transient(error):
            raise
        return None


@database_task
def missing_inputs(workspace: Workspace, day: date) -> dict[str, list[str]]:
    with workspace.database.snapshot() as connection:
        return arrivals.missing_inputs(readiness.arrivals(connection, day), workspace.settings)


@database_task
def announced_before(workspace: Workspace, day: date) -> list[date]:
    with workspace.database.snapshot() as connection:
        return days.announced_before(connection, day)


@database_task
def release_dates(workspace: Workspace, dates: Sequence[date]) -> None:
    with workspace.database.transaction() as connection:
        holds.release(connection, dates)


@database_task
def unheld_dates(workspace: Workspace, run_id: UUID) -> list[date]:
    """Those that are pending. A run that is resumed takes back the dates that its suspension held."""
    with workspace.database.transaction() as connection:
        holds.release_for(connection, run_id)
        held = holds.reasons(connection)
        return [day for day in days.versions(connection, pending=True) if day not in held]


def announce_ready(workspace: Workspace) -> list[date]:
    """Emit one event for each pending date on which some index has all its inputs, once for each version of them."""
    with workspace.database.transaction() as connection:
        ready = [
            day
            for day, changes in days.unannounced(connection).items()
            if not all(arrivals.missing_inputs(readiness.arrivals(connection, day), workspace.settings).values())
            and days.claim_announcement(connection, day, changes)
        ]
    for day in ready:
        events.date_ready(workspace, day)
    return ready


@database_task
def check_lateness(workspace: Workspace, moment: datetime) -> list[str]:
    """Raise an alert for each expected index whose inputs for the due date are incomplete. Returns those indices."""
    settings = workspace.settings
    if (day := arrivals.due_date(settings.schedule, moment)) is None:
        return []
    with workspace.database.transaction() as connection:
        arrived, last_quoted = readiness.arrivals(connection, day), readiness.last_tranche_dates(connection, day)
        late, raised = arrivals.late_alerts(day, arrived, last_quoted, settings), []
        for index, alert in late.items():
            raised += alerts.replace_alerts(connection, [alert], as_of=day, index=index, rule=alert.rule)
    events.alerts_raised(raised)
    update_alerts(workspace, LATE)
    return list(late)


@database_task
def stored_spellings(workspace: Workspace, names: Sequence[str]) -> list[str]:
    with workspace.database.snapshot() as connection:
        stored = index_names.spellings(connection)
    return [spelt_as(name, stored) for name in names]
