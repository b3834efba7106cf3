"""What has arrived for each index on a date."""

from datetime import date

from sqlalchemy import Connection

from tranchery.quotes.arrivals import Arrivals
from tranchery.store.database import run

_ARRIVALS = """
WITH quoted AS (
    SELECT index_name, currency, true AS is_index FROM ledger.index_quotes WHERE as_of = :day AND superseded_at IS NULL
    UNION SELECT index_name, NULL, false FROM ledger.tranches_quotes WHERE as_of = :day AND superseded_at IS NULL
), rates AS (
    SELECT currency FROM ledger.rates_quotes WHERE as_of = :day AND superseded_at IS NULL
), names AS (
    SELECT lower(name COLLATE "default") AS name FROM ledger.cds_quotes WHERE as_of = :day AND superseded_at IS NULL
)
SELECT index_name, bool_or(is_index) AS has_index, bool_or(NOT is_index) AS has_tranches,
    coalesce(bool_or(currency IN (SELECT currency FROM rates)), false) AS has_rates,
    (SELECT CAST(avg(CAST(lower(m.name) IN (SELECT name FROM names) AS integer)) AS float8) FROM ledger.members_quotes m
        WHERE m.index_name = quoted.index_name AND m.superseded_at IS NULL
            AND coalesce(m.default_date > :day, true)) AS coverage
FROM quoted GROUP BY index_name ORDER BY index_name
"""


def arrivals(connection: Connection, day: date) -> list[Arrivals]:
    """For each index with any quote that day."""
    return [Arrivals(**row) for row in run(connection, _ARRIVALS, day=day).mappings()]


def last_tranche_dates(connection: Connection, until: date) -> dict[str, date]:
    select = """SELECT index_name, max(as_of) FROM ledger.tranches_quotes
        WHERE superseded_at IS NULL AND as_of <= :until GROUP BY 1"""
    return dict(run(connection, select, until=until).all())


def dates_quoted(connection: Connection, index: str) -> set[date]:
    quoted = "SELECT as_of FROM ledger.{}_quotes WHERE superseded_at IS NULL AND index_name = :index"
    return set(run(connection, f"{quoted.format('index')} UNION {quoted.format('tranches')}", index=index).scalars())


def member_names(connection: Connection, index: str) -> set[str]:
    select = "SELECT name FROM ledger.members_quotes WHERE index_name = :index AND superseded_at IS NULL"
    return set(run(connection, select, index=index).scalars())
