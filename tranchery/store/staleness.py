"""Mark the results that rest on a replaced input as stale, and their dates as pending."""

from collections.abc import Iterable
from datetime import date, datetime

from sqlalchemy import Connection, Date, Table, Update, func, literal

from tranchery.store import days, readiness
from tranchery.store.statements import is_current
from tranchery.store.tables.results import CURVE_SETS, MARKETS

# Curves are carried forward for days, never for this long.
_CARRIED_AT_MOST = 60


def mark_stale(connection: Connection, replaced: Iterable[tuple[int, date]], at: datetime) -> None:
    """Whatever was built on these quotes, each given by its id and date."""
    by_date: dict[date, list[int]] = {}
    for quote_id, day in replaced:
        by_date.setdefault(day, []).append(quote_id)
    for day, quote_ids in by_date.items():
        for table in (CURVE_SETS, MARKETS):
            nearby = table.c.as_of.between(day, literal(day, Date) + _CARRIED_AT_MOST)
            touched = _going_stale(table, at).where(nearby, table.c.quote_ids.overlap(quote_ids))
            days.mark_changed(connection, connection.scalars(touched.returning(table.c.as_of)).all())


def mark_pool_stale(connection: Connection, index: str, since: date, at: datetime) -> None:
    connection.execute(_going_stale(MARKETS, at).where(MARKETS.c.index_name == index, MARKETS.c.as_of >= since))
    days.mark_changed(connection, [day for day in readiness.dates_quoted(connection, index) if day >= since])


def _going_stale(table: Table, at: datetime) -> Update:
    return table.update().where(is_current(table)).values(stale_at=func.coalesce(table.c.stale_at, at))
