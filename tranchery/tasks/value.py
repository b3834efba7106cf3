"""Value every position on some dates, after their fits."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from tranchery.phrases import counted
from tranchery.quotes.findings import UNVALUED, Alert, Severity
from tranchery.quotes.valued import ValuedPosition
from tranchery.store import alerts, issues, revisions, valuations
from tranchery.store.workspace import Workspace
from tranchery.tasks import events
from tranchery.tasks.book_day import book_hash, positions_on, value_if_changed
from tranchery.tasks.cores import on_a_free_core
from tranchery.tasks.retrying import database_task


class BookOutcome(NamedTuple):
    """`causes` are those of the positions that have no value."""

    as_of: date
    statuses: dict[str, int]
    causes: list[str]


@database_task
def plan_valuations(workspace: Workspace, dates: Sequence[date]) -> list[date]:
    with workspace.database.snapshot() as connection:
        return valuations.dates_to_value(connection, dates)


@database_task
def value_book(workspace: Workspace, dates: Sequence[date]) -> list[BookOutcome]:
    """A date whose inputs are as they were does no work. No date reads another's results, so any order will do."""
    for day in dates:
        value_date(workspace, day)
    with workspace.database.snapshot() as connection:
        return [BookOutcome(day, *valuations.summary(connection, day)) for day in dates]


def value_date(workspace: Workspace, day: date) -> None:
    settings = workspace.settings
    valued, used, input_hash = on_a_free_core(value_if_changed, workspace, day)
    with workspace.database.transaction() as connection:
        valuations.lock_day(connection, day)
        # Inputs that have changed meanwhile leave the date pending, and its results stale.
        revisions.lock_inputs(connection)
        if input_hash != book_hash(connection, settings, day, positions_on(connection, day), used):
            return
        if (rival := valuations.current(connection, day)) and rival.input_hash == input_hash:
            valuations.keep(connection, rival)
        if valued is None or (rival and rival.input_hash == input_hash):
            return
        described = settings.model_dump(mode="json", include={"books", "scenarios"})
        valuations.save(connection, day, valued, dates_used=used, input_hash=input_hash, settings=described)
        issues.replace_findings(connection, "book", [day], filter(None, (own.finding(day) for own in valued)))
        raised = alerts.replace_alerts(connection, _alerts(valued), as_of=day, index=None, rule=UNVALUED)
    events.alerts_raised(raised)


def _alerts(valued: Sequence[ValuedPosition]) -> list[Alert]:
    lacking = [own for own in valued if own.result.clean_value is None]
    books = ", ".join(f"{count:,} in {book}" for book, count in Counter(own.position.book for own in lacking).items())
    return [
        Alert(
            UNVALUED, Severity.WARNING, f"no value for {counted(len(lacking), 'position')} ({books}); {first.message}"
        )
        for first in lacking[:1]
    ]
