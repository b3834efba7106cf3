"""A book's figures in the reporting currency, and that currency itself."""

from collections.abc import Collection, Mapping
from datetime import date

from sqlalchemy import Connection

from tranchery.book.measures import MEASURES, AddsUp
from tranchery.quotes.var import LimitedFigures
from tranchery.store.statements import now, run, select_current, supersede
from tranchery.store.tables.book import REPORTING_CURRENCIES


def keep_reporting_currency(connection: Connection, currency: str | None) -> None:
    """`risk.book_totals` cannot read the settings."""
    if connection.scalar(select_current(REPORTING_CURRENCIES, ["currency"])) != currency:
        supersede(connection, REPORTING_CURRENCIES, at := now(connection))
        if currency:
            connection.execute(REPORTING_CURRENCIES.insert().values(currency=currency, recorded_at=at))


def valued_among(connection: Connection, dates: Collection[date]) -> list[date]:
    """With the latest that is valued."""
    query = """SELECT DISTINCT as_of FROM risk.book_history
        WHERE as_of = ANY (CAST(:dates AS date[])) OR as_of = (SELECT max(as_of) FROM risk.book_history) ORDER BY 1"""
    return list(run(connection, query, dates=list(dates)).scalars())


def limited_figures(
    connection: Connection, day: date, limits: Mapping[str, Collection[str]]
) -> dict[str, LimitedFigures]:
    """For each book that has limits and is valued. The VaR is that of the highest level."""
    found = {}
    for total in run(
        connection,
        "SELECT * FROM risk.book_totals WHERE as_of = :day AND book = ANY (:books)",
        day=day,
        books=list(limits),
    ).all():
        scope, figures, wanted = {"day": day, "book": total.book}, {"loss": -(total.pnl or 0.0)}, limits[total.book]
        doubts = (
            dict.fromkeys(wanted, f"{total.left_out:,} of its positions have no value or no FX rate")
            if total.left_out
            else {}
        )
        var = run(
            connection, "SELECT * FROM risk.var WHERE as_of = :day AND book = :book ORDER BY level_pct DESC", **scope
        ).first()
        for name in ("var", "expected_shortfall"):
            if var and var.var is not None:
                figures[name] = getattr(var, name)
            if not var or var.var is None or var.left_out:
                doubts[name] = var.message if var else "none is stored. Add [var] to the settings"
        for measure in (measure for measure in MEASURES if measure.name in wanted):
            buckets = (
                "s.tenor, s.detach_pct"
                if measure.splits
                else "s.name"
                if measure.adds_up is AddsUp.WITHIN_NAME
                else "()"
            )
            query = f"""SELECT sum(s.value * r.rate) FROM risk.sensitivities s
                JOIN risk.book_rates r USING (as_of, book, currency)
                WHERE as_of = :day AND book = :book AND measure = :measure GROUP BY {buckets}"""
            sums = [figure or 0.0 for figure in run(connection, query, **scope, measure=measure.name).scalars()]
            # A gain on a default is no risk.
            figures[measure.name] = max(
                (-x if measure.adds_up is AddsUp.WITHIN_NAME else abs(x) for x in sums), default=0.0
            )
        found[total.book] = LimitedFigures(total.currency, figures, doubts)
    return found
