"""What has arrived for each index on a date."""

from datetime import date

from sqlalchemy import Connection

from tranchery.settings import Settings
from tranchery.store.database import run

_ARRIVALS = """
WITH quoted AS (
    SELECT index_name, currency, true AS is_index FROM ledger.index_quotes WHERE as_of = :day AND superseded_at IS NULL
    UNION SELECT index_name, NULL, false FROM ledger.tranches_quotes WHERE as_of = :day AND superseded_at IS NULL
), names AS (
    SELECT lower(name COLLATE "default") AS name FROM ledger.cds_quotes WHERE as_of = :day AND superseded_at IS NULL
)
SELECT index_name, bool_or(is_index) AS has_index, bool_or(NOT is_index) AS has_tranches,
    bool_or(currency IN (SELECT currency FROM ledger.rates_quotes WHERE as_of = :day AND superseded_at IS NULL)) AS has_rates,
    (SELECT avg(CAST(lower(m.name) IN (SELECT name FROM names) AS integer)) FROM ledger.members_quotes m
        WHERE m.index_name = quoted.index_name AND m.superseded_at IS NULL
            AND coalesce(m.default_date > :day, true)) AS coverage
FROM quoted GROUP BY index_name ORDER BY index_name
"""


def missing_inputs(connection: Connection, day: date, settings: Settings) -> dict[str, list[str]]:
    """For each index with any quote that day, what it still waits for.

    An index with no members waits for them, unless its settings give `names` and so declare a homogeneous pool.
    """
    waiting = {}
    for row in run(connection, _ARRIVALS, day=day):
        arrived = {
            "index quotes": row.has_index,
            "tranche quotes": row.has_tranches,
            "rates": row.has_rates or not row.has_index,
            "members": row.coverage is not None or settings.index(row.index_name).names is not None,
            "CDS quotes": row.coverage is None
            or float(row.coverage) >= max(settings.checks.member_coverage.threshold, 1e-9),
        }
        waiting[row.index_name] = [what for what, there in arrived.items() if not there]
    return waiting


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
