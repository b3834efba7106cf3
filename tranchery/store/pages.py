"""What the monitoring pages read. All of it is from `risk`, so the read-only role can."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from sqlalchemy import Connection

from tranchery.store.statements import run

_BLOCKED = "risk.alert_history WHERE rule = 'blocked_date'"


def only_read(connection: Connection) -> None:
    # Compiling a plan takes longer than any of these queries does.
    run(connection, "SELECT set_config('transaction_read_only', 'on', true), set_config('jit', 'off', true)")


def rows(connection: Connection, view: str, columns: str, until: date | None = None, **equal: Any) -> list[Any]:
    """The view and columns are ours, and never a user's. A list stands for any of its items."""
    order = "ORDER BY as_of" if until else ""
    return list(
        run(connection, f"SELECT {columns} FROM risk.{view} WHERE {_where(until, equal)} {order}", until=until, **equal)
    )


def nearest_date(connection: Connection, day: date, later: bool, index: str | None = None) -> date | None:
    """With any result, on or beyond this one."""
    sources = ["risk.calibrations WHERE true", _BLOCKED]
    if index is None:
        sources += ["risk.book_history WHERE true", "risk.hazard_curves WHERE true"]
    side = ">= :day ORDER BY as_of" if later else "<= :day ORDER BY as_of DESC"
    beyond = f"{'AND index_name = :index' * (index is not None)} AND as_of {side}"
    nearest = ", ".join(f"(SELECT as_of FROM {source} {beyond} LIMIT 1)" for source in sources)
    return run(connection, f"SELECT {'least' if later else 'greatest'}({nearest})", day=day, index=index).scalar()


def latest_fits(connection: Connection, day: date) -> dict[str, date]:
    """Each index's, up to this date, the latest first."""
    query = "SELECT index_name, max(as_of) FROM risk.calibrations WHERE as_of <= :day GROUP BY 1 ORDER BY 2 DESC, 1"
    return dict(run(connection, query, day=day).all())


def previous_fit(connection: Connection, index: str, day: date) -> date | None:
    query = "SELECT as_of FROM risk.calibrations WHERE index_name = :index AND as_of < :day ORDER BY 1 DESC LIMIT 1"
    return run(connection, query, index=index, day=day).scalar()


def quote_sources(connection: Connection, day: date) -> dict[str, Any]:
    """The file and line of each of a date's index, tranche and option quotes, by its subject."""
    query = """SELECT subject, file, line, quote_id FROM risk.quotes
        WHERE as_of = :day AND kind IN ('index', 'tranches', 'options')"""
    return {row.subject: row for row in run(connection, query, day=day)}


def issues_on(connection: Connection, day: date) -> list[Any]:
    """With those of rows that have no date, such as positions, while they are errors."""
    query = """SELECT * FROM risk.data_issues WHERE (as_of = :day AND severity IN ('error', 'warning', 'accepted'))
        OR (as_of IS NULL AND severity = 'error') ORDER BY severity <> 'error', severity <> 'warning', rule, file, line"""
    return list(run(connection, query, day=day))


def hedge_errors(connection: Connection, indices: Sequence[str], day: date) -> list[Any]:
    """Over a year, for each model and tranche: on how many clean `dates` it moved, and by how much, `raw` and `hedged`."""
    query = """SELECT model, concat(tenor, ' ', attach_pct, '-', detach_pct, '%') AS tranche, count(*) AS dates,
            sqrt(avg(move_pct ^ 2)) AS raw, sqrt(avg(hedged_move_pct ^ 2)) AS hedged
        FROM risk.hedge_errors WHERE clean AND hedged_move_pct IS NOT NULL AND index_name = ANY (:indices)
            AND as_of BETWEEN CAST(:day AS date) - 366 AND :day
        GROUP BY model, tenor, attach_pct, detach_pct ORDER BY length(tenor), tenor, attach_pct, detach_pct"""
    # The view's own order of joins is the best. On new tables, the planner takes long to find a far worse one.
    run(connection, "SET LOCAL join_collapse_limit = 1")
    found = list(run(connection, query, indices=list(indices), day=day))
    run(connection, "SET LOCAL join_collapse_limit = DEFAULT")
    return found


def parameter_histories(connection: Connection, until: date, **equal: Any) -> list[Any]:
    """A row for each parameter of each series, the earlier series first. Arrays are far quicker to fetch than rows."""
    query = f"""SELECT index_name, parameter, tenor, detach_pct, array_agg(value ORDER BY as_of) AS values,
            array_agg(as_of - DATE '0001-01-01' + 1 ORDER BY as_of) AS ordinals
        FROM risk.parameters WHERE {_where(until, equal)} AND root IS NULL
        GROUP BY 1, 2, 3, 4 ORDER BY min(as_of), length(tenor), 3, 4"""
    return list(run(connection, query, until=until, **equal))


def position_pnl(connection: Connection, day: date, book: str) -> list[Any]:
    """Each position's whole P&L, with its largest part."""
    query = """SELECT position, currency, sum(value) AS pnl, min(status) AS status, min(message) AS message,
            bool_or(stale) AS stale, (array_agg(component ORDER BY abs(value) DESC))[1] AS mostly
        FROM risk.pnl WHERE as_of = :day AND book = :book GROUP BY 1, 2"""
    return list(run(connection, query, day=day, book=book))


def sums(connection: Connection, view: str, by: str, until: date | None = None, **equal: Any) -> list[Any]:
    """Of a view's `value`, in the order of the columns that it is summed `by`."""
    query = (
        f"SELECT {by}, sum(value) AS value FROM risk.{view} WHERE {_where(until, equal)} GROUP BY {by} ORDER BY {by}"
    )
    return list(run(connection, query, until=until, **equal))


def _where(until: date | None, equal: dict[str, Any]) -> str:
    conditions = [
        f"{name} = ANY (:{name})" if isinstance(value, list) else f"{name} = :{name}" for name, value in equal.items()
    ]
    return " AND ".join([*conditions, *["as_of <= :until"] * bool(until)]) or "true"
