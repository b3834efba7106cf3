"""What has arrived for each index on a date."""

from collections.abc import Collection
from datetime import date, timedelta

from sqlalchemy import Connection, false, func, or_, select, union

from tranchery.quotes.arrivals import Arrivals
from tranchery.store.history import first_curves
from tranchery.store.statements import is_current, run, select_current
from tranchery.store.tables.inputs import (
    CDS_QUOTES,
    INDEX_QUOTES,
    MEMBERS_QUOTES,
    OPTIONS_QUOTES,
    POSITIONS_QUOTES,
    TRANCHES_QUOTES,
)

_LATELY = """SELECT FROM ledger.{}_quotes WHERE index_name = quoted.index_name AND superseded_at IS NULL
    AND as_of BETWEEN CAST(:day AS date) - 30 AND :day"""
_ARRIVALS = f"""
WITH quoted AS (
    SELECT index_name, currency, true AS is_index FROM ledger.index_quotes WHERE as_of = :day AND superseded_at IS NULL
    UNION SELECT index_name, NULL, false FROM ledger.tranches_quotes WHERE as_of = :day AND superseded_at IS NULL
    UNION SELECT index_name, NULL, NULL FROM ledger.options_quotes WHERE as_of = :day AND superseded_at IS NULL
), rates AS (
    SELECT currency FROM ledger.rates_quotes WHERE as_of = :day AND superseded_at IS NULL
), names AS (
    SELECT lower(name COLLATE "default") AS name FROM ledger.cds_quotes WHERE as_of = :day AND superseded_at IS NULL
), gone AS (
    SELECT lower(name) AS name FROM ledger.events_quotes WHERE event_date <= :day AND superseded_at IS NULL
    UNION SELECT lower(name) FROM ledger.members_quotes WHERE default_date <= :day AND superseded_at IS NULL
)
SELECT index_name, bool_or(is_index IS TRUE) AS has_index, bool_or(is_index IS FALSE) AS has_tranches,
    bool_or(is_index IS NULL) AS has_options,
    EXISTS ({_LATELY.format("options")}) AND NOT EXISTS ({_LATELY.format("tranches")}) AS is_for_options,
    coalesce(bool_or(currency IN (SELECT currency FROM rates)), false) AS has_rates,
    (SELECT CAST(avg(CAST(lower(m.name) IN (SELECT name FROM names) AS integer)) AS float8) FROM ledger.members_quotes m
        WHERE m.index_name = quoted.index_name AND m.superseded_at IS NULL
            AND coalesce(m.default_date > :day, true)
            AND (lower(m.name) IN (SELECT name FROM names) OR lower(m.name) NOT IN (SELECT name FROM gone))) AS coverage,
    EXISTS (SELECT FROM ledger.members_quotes m WHERE m.index_name = quoted.index_name AND m.superseded_at IS NULL
        AND m.default_date IS NOT NULL) AS lists_a_default
FROM quoted GROUP BY index_name ORDER BY index_name
"""


def arrivals(connection: Connection, day: date) -> list[Arrivals]:
    """For each index with any quote that day."""
    rows = run(connection, _ARRIVALS, day=day).mappings().all()
    curves = first_curves(connection, [row["index_name"] for row in rows if row["coverage"] == 0])
    return [Arrivals(**row, ever_had_curves=curves.get(row["index_name"]) is not None) for row in rows]


def last_tranche_dates(connection: Connection, until: date) -> dict[str, date]:
    """Options count as tranches do."""
    found: dict[str, date] = {}
    for table in (TRANCHES_QUOTES, OPTIONS_QUOTES):
        latest = select(table.c.index_name, func.max(table.c.as_of)).where(is_current(table), table.c.as_of <= until)
        found |= {
            index: max(day, found.get(index, day))
            for index, day in connection.execute(latest.group_by(table.c.index_name))
        }
    return found


def dates_quoted(connection: Connection, index: str) -> set[date]:
    quoted = (select_current(table, ["as_of"], index_name=index) for table in (INDEX_QUOTES, TRANCHES_QUOTES))
    return set(connection.scalars(union(*quoted)))


def member_names(connection: Connection, index: str) -> set[str]:
    return set(connection.scalars(select_current(MEMBERS_QUOTES, ["name"], index_name=index)))


def known_names(connection: Connection, around: Collection[date]) -> set[str]:
    """Those that are members, held, or quoted in the weeks before any of these dates."""
    quoted = CDS_QUOTES.c.as_of
    recent = or_(false(), *(quoted.between(day - timedelta(days=30), day) for day in around))
    sources = [select_current(table, ["name"]) for table in (MEMBERS_QUOTES, POSITIONS_QUOTES)]
    sources.append(select_current(CDS_QUOTES, ["name"]).where(recent))
    return {name for source in sources for name in connection.scalars(source.distinct()) if name}
