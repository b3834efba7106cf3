"""A back-test of one day's P&L alone, a word on an FX rate that has jumped, and totals that start from stale ones."""

from importlib import import_module

from tranchery.migrations.view_sql import execute, known, view

revision = "0014"
down_revision = "0013"

_RISK = import_module("tranchery.migrations.versions.0013_risk")
_READINGS = _RISK._READINGS

_TABLES = "ALTER TABLE ledger.var_results ADD next_trading_day date"

# A figure that was stored with no calendar knows only the weekends.
_NEXT_WEEKDAY = "r.as_of + CASE extract(isodow FROM r.as_of) WHEN 5 THEN 3 WHEN 6 THEN 2 ELSE 1 END"
_BACKTEST_SOURCE = _RISK._BACKTEST_SOURCE.replace("r.as_of + 5", f"coalesce(r.next_trading_day, {_NEXT_WEEKDAY})")

# A date's P&L starts from the book's values of the date before. Few books have anything stale, so that is asked first.
_OR_STARTS_STALE = f"""({_READINGS._is_stale("s")} OR CASE
    WHEN s.book IN (SELECT book FROM ledger.book_sums y WHERE {known("y")} AND {_READINGS._is_stale("y")})
    THEN EXISTS (SELECT FROM ledger.book_sums y WHERE y.book = s.book AND {known("y")} AND {_READINGS._is_stale("y")}
        AND y.as_of = (SELECT max(as_of) FROM ledger.book_sums z
            WHERE z.as_of < s.as_of AND z.book = s.book AND {known("z")}))
    ELSE false END)"""
_STALE = "It is stale, or the values that its P&L starts from are", "boolean"
_HISTORY = _RISK._with(_READINGS._HISTORY, (f"{_OR_STARTS_STALE} AS stale", *_STALE))

_TOTALS_SOURCE = _RISK._TOTALS_SOURCE.replace(_READINGS._is_stale("s"), _OR_STARTS_STALE).replace(
    "WHEN n.as_of < s.as_of THEN",
    """WHEN greatest(n.rate / b.rate, b.rate / n.rate) > 1.1 THEN 'the ' || s.currency || t.currency || ' rate has moved by '
                || to_char(100 * (n.rate / b.rate - 1), 'FMS999999999990') || '% since ' || to_char(b.as_of, 'YYYY-MM-DD')
            WHEN n.as_of < s.as_of THEN""",
)
_TOTALS = _RISK._with(
    _RISK._TOTALS, ("s.message", "Which FX rates are missing or old, or have jumped", "text"), ("s.stale", *_STALE)
)


def upgrade() -> None:
    execute(
        _TABLES,
        *view(
            "book_history",
            "Each book's value, P&L and cash on each date",
            f"ledger.book_sums s WHERE {known('s')}",
            _HISTORY,
        ),
        *view("book_totals", "Each book's value and P&L, in the reporting currency", _TOTALS_SOURCE, _TOTALS),
        *view("var_backtest", "Each value at risk against the next trading day", _BACKTEST_SOURCE, _RISK._BACKTEST),
    )
