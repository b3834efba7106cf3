"""Value every position on some dates, after their fits."""

from collections import Counter
from collections.abc import Collection, Sequence
from datetime import date
from typing import NamedTuple

from tranchery.phrases import counted
from tranchery.quotes.findings import HELD_JUMP, RESIDUAL, UNVALUED, Alert, Finding, Severity
from tranchery.store import alerts, book_alerts, issues, readings, revisions, valuations
from tranchery.store.workspace import Workspace
from tranchery.tasks import events
from tranchery.tasks.book_day import value_what_is_needed
from tranchery.tasks.cores import on_a_free_core
from tranchery.tasks.retrying import database_task


class BookOutcome(NamedTuple):
    """`causes` are those of the positions that have no value."""

    as_of: date
    statuses: dict[str, int]
    causes: list[str]
    slips: list[str]


@database_task
def plan_valuations(workspace: Workspace, asked: Sequence[date], reached: Sequence[date]) -> list[date]:
    with workspace.database.transaction() as connection:
        return valuations.dates_to_value(connection, asked, readings.with_readers(connection, reached))


@database_task
def value_book(workspace: Workspace, dates: Sequence[date], asked: Collection[date]) -> list[BookOutcome]:
    """A position whose inputs are as they were does no work. Any order of dates will do."""
    for day in dates:
        value_date(workspace, day, day in asked)
    with workspace.database.snapshot() as connection:
        return [BookOutcome(day, *valuations.summary(connection, day)) for day in dates]


def value_date(workspace: Workspace, day: date, asked_for: bool = True) -> None:
    settings, work = workspace.settings, on_a_free_core(value_what_is_needed, workspace, day, asked_for)
    described = settings.model_dump(mode="json", include={"books", "scenarios"})
    replayed = [day for scenario in settings.scenarios.values() for day in scenario.replay or ()]
    with workspace.database.transaction() as connection:
        revisions.lock_inputs(connection, shared=True)
        # The alerts' thresholds may have changed, though no row has.
        if not valuations.save(connection, day, work, described, replayed) and not asked_for:
            return
        unvalued = valuations.unvalued(connection, day)
        issues.replace_findings(
            connection, "book", [day], [*(finding for *_, finding in unvalued), *valuations.slips(connection, day)]
        )
        raised = alerts.replace_alerts(connection, _alerts(unvalued), as_of=day, index=None, rule=UNVALUED)
        jumps = book_alerts.held_jumps(connection, day)
        raised += alerts.replace_alerts(connection, jumps, as_of=day, index=None, rule=HELD_JUMP)
        residuals = book_alerts.large_residuals(
            connection, day, settings.alerts.residual_share, settings.alerts.residual_bp
        )
        raised += alerts.replace_alerts(connection, residuals, as_of=day, index=None, rule=RESIDUAL)
    events.alerts_raised(raised)


def _alerts(unvalued: Sequence[tuple[str, str, Finding]]) -> list[Alert]:
    books = ", ".join(f"{count:,} in {book}" for book, count in Counter(book for book, *_ in unvalued).items())
    return [
        Alert(UNVALUED, Severity.WARNING, f"no value for {counted(len(unvalued), 'position')} ({books}); {message}")
        for _, message, _ in unvalued[:1]
    ]
