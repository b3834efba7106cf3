"""Requests that are known to leave nothing to do, so that repeating one needs neither the parsers nor Prefect."""

from collections.abc import Sequence
from datetime import date

from sqlalchemy import Connection, select
from sqlalchemy.dialects.postgresql import insert

from tranchery.store.provenance import digest
from tranchery.store.statements import run
from tranchery.store.tables.inputs import QUOTE_TABLES
from tranchery.store.tables.results import SETTLED_RUNS

_UNDATED = ", ".join(
    f"(SELECT (max(quote_id), count(*), count(superseded_at)) FROM {table.fullname})::text"
    for kind, table in QUOTE_TABLES.items()
    if not (kind.is_dated and kind.makes_a_day)
)
# Whatever a run of these dates reads or writes. Later dates play no part.
_STATE = f"""SELECT
    (SELECT (sum(changes), sum(processed)) FROM ledger.days WHERE as_of <= :last)::text,
    (SELECT count(*) FROM ledger.readings WHERE state IN ('due', 'held')),
    {_UNDATED},
    (SELECT (max(book_day_id), count(superseded_at)) FROM ledger.book_days WHERE as_of BETWEEN :first AND :last)::text,
    (SELECT count(*) FROM ledger.decisions),
    (SELECT (max(curve_set_id), count(superseded_at), count(stale_at)) FROM ledger.curve_sets WHERE as_of <= :last)::text,
    (SELECT (max(market_id), count(superseded_at), count(stale_at)) FROM ledger.markets WHERE as_of <= :last)::text,
    (SELECT (max(calibration_id), count(superseded_at)) FROM ledger.calibrations WHERE as_of BETWEEN :first AND :last)::text,
    (SELECT (max(issue_id), count(superseded_at)) FROM ledger.data_issues WHERE as_of BETWEEN :first AND :last)::text"""


def _state(connection: Connection, first: date, last: date, today: date) -> str:
    """A date that lay in the future is judged afresh as the days pass."""
    return digest(list(run(connection, _STATE, first=first, last=last).one()), min(today, last))


def remember(connection: Connection, request: str, dates: Sequence[date], summary: list[str], today: date) -> None:
    first, last = min(dates), max(dates)
    values = {
        "first_date": first,
        "last_date": last,
        "state": _state(connection, first, last, today),
        "summary": summary,
    }
    row = insert(SETTLED_RUNS).values(request=request, **values)
    connection.execute(row.on_conflict_do_update(index_elements=[SETTLED_RUNS.c.request], set_=values))


def recall(connection: Connection, request: str, today: date) -> list[str] | None:
    """What to tell the user, if nothing has changed since. A run that never ended must be closed by a real one."""
    row = connection.execute(select(SETTLED_RUNS).filter_by(request=request)).first()
    if row is None or row.state != _state(connection, row.first_date, row.last_date, today):
        return None
    return (
        None if run(connection, "SELECT 1 FROM ledger.runs WHERE status = 'running' LIMIT 1").first() else row.summary
    )
