"""Rows of the `risk` views. Needs no right beyond reading that schema."""

from datetime import date
from typing import Any

from sqlalchemy import Connection

from tranchery.errors import Refusal
from tranchery.store.index_names import as_stored
from tranchery.store.statements import run

# Rows come in the order of whichever of these a view has.
_ORDER = [
    "as_of",
    "book",
    "position",
    "scenario",
    "index_name",
    "model",
    "currency",
    "parameter",
    "kind",
    "tenor_months",
    "attach_pct",
    "detach_pct",
]
_ORDER += ["name", "seniority", "doc_clause", "maturity", "root", "file", "line", "rule", "quote_id", "started_at"]
_ORDER += ["portfolio_run_id", "measure", "level_pct", "rank", "expiry", "strike", "option_type"]
# A smile's own parameters have an expiry date for their tenor.
_TENOR_MONTHS = """CASE WHEN tenor ~ '^[0-9]+[DWMY]$' THEN CAST(left(tenor, -1) AS integer)
    * CASE right(tenor, 1) WHEN 'Y' THEN 12 WHEN 'M' THEN 1 ELSE 0.03 END END, tenor"""


def view_columns(connection: Connection) -> dict[str, list[str]]:
    rows = run(
        connection,
        """SELECT relname, array_agg(CAST(attname AS text) ORDER BY attnum)
        FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
        WHERE relnamespace = CAST('risk' AS regnamespace) AND attnum > 0 GROUP BY 1 ORDER BY 1""",
    )
    return dict(rows.all())


def read_view(
    connection: Connection, view: str, first: date | None = None, last: date | None = None, **equal: Any
) -> tuple[list[str], list[Any]]:
    """Column names and rows, between two dates, where each named column has the value given. None means any."""
    views = view_columns(connection)
    view = view.lower().removeprefix("risk.").replace("-", "_")
    if view not in views:
        raise Refusal(f"there is no view {view!r}; the views are {', '.join(views)}")
    columns, wanted = views[view], {name: value for name, value in equal.items() if value is not None}
    if missing := [name for name in (*wanted, *["as_of"] * bool(first or last)) if name not in columns]:
        raise Refusal(f"{view} cannot be filtered by {missing[0]}; its columns are {', '.join(columns)}")
    if "index_name" in wanted:
        wanted["index_name"] = as_stored(connection, wanted["index_name"], view)
    conditions = [f"{name} = :{name}" for name in wanted]
    conditions += ["as_of >= :first"] * bool(first) + ["as_of <= :last"] * bool(last)
    sortable = {name: name for name in columns} | (
        {"tenor_months": _TENOR_MONTHS} if "tenor" in columns and view not in ("hazard_curves", "positions") else {}
    )
    order = ", ".join(sortable[name] for name in _ORDER if name in sortable) or "1"
    statement = f"SELECT * FROM risk.{view} WHERE {' AND '.join(conditions) or 'true'} ORDER BY {order}"
    return columns, list(run(connection, statement, first=first, last=last, **wanted))
