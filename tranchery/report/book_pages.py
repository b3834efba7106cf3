"""The pages of a book, and of one of its positions."""

from collections.abc import Iterator
from typing import Any

from tranchery.phrases import listed
from tranchery.report import book_charts as charts
from tranchery.report.blocks import Cell, NotFound, Notice, Page, Section, Table, address, amount, source, status
from tranchery.report.figures import Figure
from tranchery.report.overview import issues_table
from tranchery.report.viewing import Viewing
from tranchery.store import pages

_LARGEST = 10
# A zone takes long to work out, and only that of the page's date is shown.
_LATEST_ZONE = "CASE WHEN as_of = :until THEN zone END AS zone"
_BY_BUCKET = "currency, measure, name, tenor, detach_pct"


def positions_table(viewing: Viewing, book: str, most: int | None = None) -> Table:
    """The largest P&L first. One that has just ended has only that."""
    held = {row.position: row for row in viewing.rows("valuations", book=book)}
    made, rows = {row.position: row for row in pages.position_pnl(viewing.connection, viewing.day, book)}, []
    for name in sorted(
        held.keys() | made.keys(), key=lambda name: (-abs(made[name].pnl) if name in made else -float("inf"), name)
    )[:most]:
        value, pnl = held.get(name), made.get(name)
        reason = [value.message if value and value.status != "ok" else "", pnl.message if pnl else ""]
        worst = pnl.status if pnl else held[name].status
        rows.append(
            [
                Cell(name, address("position", viewing.day, book=book, position=name)),
                value.product if value else "ended",
                amount(value and value.notional * (1 if value.side == "buy" else -1)),
                (value or made[name]).currency,
                amount(value and value.clean_value),
                amount(pnl and pnl.pnl),
                pnl and pnl.mostly,
                status(value.status, value.stale) if value else None,
                status(worst, pnl.stale) if pnl else None,
                "; ".join(filter(None, reason)),
            ]
        )
    columns = [
        "Position",
        "Product",
        "Bought",
        "Currency",
        "Clean value",
        "P&L",
        "Mostly",
        "Status",
        "P&L's status",
        "Reason",
    ]
    count = len(held.keys() | made.keys())
    return Table(
        f"Positions, {book}",
        columns,
        rows,
        f"These are the {len(rows)} largest P&Ls of {count:,}." * (count > len(rows)),
    )


def _by_currency(rows: list[Any]) -> dict[str | None, dict[str, float]]:
    found: dict[str | None, dict[str, float]] = {}
    for currency, label, value in rows:
        found.setdefault(currency, {})[label] = value
    return found


def _of_the_day(viewing: Viewing, whose: str, **scope: Any) -> Iterator[Figure]:
    for view, title in (("pnl", "P&L by cause"), ("pnl_predicted", "P&L as the day before's risks predict it")):
        for currency, parts in _by_currency(
            pages.sums(viewing.connection, view, "currency, component", as_of=viewing.day, **scope)
        ).items():
            yield from charts.waterfall(f"{title}, {whose}", parts, currency)
    stress = viewing.rows("stress", "currency, scenario, value", **scope)
    for currency in sorted({row.currency or "" for row in stress}):
        by_scenario: dict[str, list[float | None]] = {}
        for row in (row for row in stress if (row.currency or "") == currency):
            by_scenario.setdefault(row.scenario, []).append(row.value)
        totals = {
            name + f" (without {values.count(None)})" * (None in values): sum(filter(None, values))
            for name, values in by_scenario.items()
            if values.count(None) < len(values)
        }
        yield from charts.ranked(f"Scenarios, {whose}", totals, currency)


def book_summary(viewing: Viewing, book: str, most: int | None = None) -> Section:
    return Section(
        f"Book {book} on {viewing.day}",
        "positions",
        tables=[positions_table(viewing, book, most)],
        figures=list(_of_the_day(viewing, book, book=book)),
    )


def _risks(viewing: Viewing, whose: str, totals: list[Any], **scope: Any) -> Section:
    """`totals` are by currency, measure and name."""
    split = pages.sums(
        viewing.connection, "sensitivities", _BY_BUCKET, as_of=viewing.day, measure=charts.BUCKETED, **scope
    )
    figures = [
        chart
        for currency in dict.fromkeys(row.currency for row in split)
        for chart in charts.buckets(whose, [row for row in split if row.currency == currency], currency)
    ]
    wholes, names = dict[Any, float](), dict[Any, dict[str, float]]()
    for row in (row for row in totals if not row.measure.endswith("_bucket")):
        if row.name and row.measure != "index_cs01":
            names.setdefault((row.name, row.currency), {})[row.measure] = row.value
        if row.measure != "jump_to_default":
            wholes[row.currency, row.measure] = wholes.get((row.currency, row.measure), 0.0) + row.value
    ranked = sorted(names.items(), key=lambda pair: -abs(pair[1].get("jump_to_default", 0)))
    quoted = {row.name for row in viewing.rows("hazard_curves", "DISTINCT name")}
    by_name = [
        [
            Cell(name, address("name", viewing.day, name=name) if name in quoted else None),
            currency,
            amount(own.get("cs01")),
            amount(own.get("jump_to_default")),
        ]
        for (name, currency), own in ranked
    ]
    tables = [
        Table(
            f"Risks, {whose}",
            ["Measure", "Currency", "Value"],
            [[measure, currency, amount(value)] for (currency, measure), value in wholes.items()],
        ),
        Table(
            f"Risks by name, {whose}",
            ["Name", "Currency", "cs01", "jump_to_default"],
            by_name,
            is_folded=len(by_name) > _LARGEST,
        ),
    ]
    return Section("Risks", "risks", tables=tables, figures=figures)


def _value_at_risk(viewing: Viewing, book: str, tests: list[Any]) -> Section:
    figures, latest = (
        sorted(viewing.rows("var", book=book), key=lambda row: row.level_pct),
        {row.level_pct: row for row in tests},
    )
    rows = [
        [
            row.level_pct,
            row.horizon_days,
            row.scenarios,
            amount(row.var),
            amount(row.expected_shortfall),
            status(row.status, row.stale),
            test and f"{test.breaches} in {test.observations}",
            status(test.zone) if test else None,
            row.message,
        ]
        for row in figures
        for test in [latest.get(row.level_pct)]
    ]
    tables = [
        Table(
            f"Value at risk, {book}",
            ["Level (%)", "Days", "Moves", "VaR", "Shortfall", "Status", "Breaches", "Zone", "Note"],
            rows,
        )
    ]
    drawn = []
    for row in [row for row in figures if row.var is not None][-1:]:
        shares = sorted(
            viewing.rows("var_contributions", book=book, level_pct=row.level_pct), key=lambda share: -abs(share.value)
        )
        worst = sorted(viewing.rows("var_worst", book=book, level_pct=row.level_pct), key=lambda move: move.rank)
        drawn += charts.ranked(
            f"Largest positions' P&L in the {row.level_pct:g}% tail, {book}",
            {share.position: -share.value for share in shares[:_LARGEST]},
            row.currency,
        )
        drawn += charts.ranked(
            f"Worst past moves, {book}", {f"to {move.move_to}": move.pnl for move in worst[:_LARGEST]}, row.currency
        )
    return Section("Value at risk", "var", tables=tables, figures=drawn)


def book_page(viewing: Viewing, book: str) -> Page:
    if not (
        totals := viewing.history(
            "book_totals", "currency, clean_value, pnl, hypothetical_pnl, not_ok, left_out, message, stale", book=book
        )
    ):
        books = sorted({row.book for row in viewing.rows("book_history", "book")})
        raise NotFound(f"there is no book {book!r} up to {viewing.day}. The books are {listed(books) or 'none'}")
    last, tests = (
        totals[-1],
        viewing.history(
            "var_backtest",
            f"level_pct, var, hypothetical_pnl, breached, breaches, observations, {_LATEST_ZONE}",
            book=book,
        ),
    )
    totals = [row for row in totals if row.currency == last.currency]
    days = [(row.as_of, row.clean_value, row.pnl, bool(row.not_ok or row.left_out)) for row in totals]
    figures = [] if tests else viewing.history("var", "level_pct, var", book=book)
    history = [
        *charts.against_var(viewing, book, totals, tests, figures),
        *charts.value_and_pnl(viewing, book, days, last.currency),
    ]
    said = (
        f"On {last.as_of} it is worth {last.clean_value or 0:,.0f} {last.currency}, with a P&L of {last.pnl or 0:,.0f}."
    )
    doubts = [
        f"{row.pnl_not_ok:,.0f} {row.currency} of the P&L starts or ends on marks that are not ok"
        for row in viewing.rows("book_history", book=book)
        if abs(row.pnl_not_ok or 0) >= 0.5
    ]
    doubts += filter(
        None, [f"It leaves out {last.left_out:,}" * bool(last.left_out), last.message, "It is stale" * last.stale]
    )
    alerts = [
        row
        for row in viewing.rows("alert_history")
        if row.subject and book in (row.subject, row.subject.rpartition(" ")[0])
    ]
    sections = [
        Section("Alerts", "alerts", [Notice(row.severity, "book", f"{row.rule}: {row.message}") for row in alerts]),
        Section("Over time", "history", figures=history),
        book_summary(viewing, book),
        _value_at_risk(viewing, book, tests),
        _risks(viewing, book, viewing.rows("book_risks", book=book), book=book),
    ]
    return viewing.page(
        f"Book {book}",
        sections,
        verdict=Notice(
            "warning" if doubts else "ok",
            "",
            " ".join([said, *(f"{doubt[0].upper()}{doubt[1:]}." for doubt in doubts)]),
        ),
    )


def position_page(viewing: Viewing, book: str, position: str) -> Page:
    scope: dict[str, Any] = {"book": book, "position": position}
    if not (terms := pages.rows(viewing.connection, "positions", "*", None, **scope)):
        raise NotFound(f"book {book!r} has no position {position!r}")
    values = {row.as_of: row for row in viewing.history("valuations", "clean_value, status, currency", **scope)}
    made = dict(pages.sums(viewing.connection, "pnl", "as_of", viewing.day, **scope))
    days = [
        (
            day,
            values[day].clean_value if day in values else 0.0,
            made.get(day),
            day in values and values[day].status != "ok",
        )
        for day in sorted(values.keys() | made.keys())
    ]
    currency = next((row.currency for row in values.values() if row.currency), None)
    filled = [name for name in terms[0]._fields[2:] if any(getattr(row, name) is not None for row in terms)]
    booked = Table(
        "Its rows",
        filled,
        [[amount(row.notional) if name == "notional" else getattr(row, name) for name in filled] for row in terms],
    )
    since = next((row.since for row in viewing.rows("pnl", "since", None, **scope)), None)
    marks = [row for day in filter(None, [viewing.day, since]) for row in viewing.rows("valuations", "*", day, **scope)]
    columns = [
        "Date",
        "Model",
        "Status",
        "Clean value",
        "Accrued",
        "Least across models",
        "Greatest",
        "Off its quote by",
        "Reason",
    ]
    rows = [
        [
            Cell(row.as_of, address("position", row.as_of, "", **scope)),
            row.model,
            status(row.status, row.stale),
            *map(amount, (row.clean_value, row.accrued, row.model_low, row.model_high, row.quote_gap)),
            row.message,
        ]
        for row in marks
    ]
    quotes = viewing.rows("valuation_lineage", "quoted_on, kind, subject, figures, file, line, quote_id", None, **scope)
    read = {row.quote_id for row in quotes}
    flagged = [
        row
        for day in filter(None, [viewing.day, since])
        for row in pages.issues_on(viewing.connection, day)
        if row.quote_id in read
    ]
    lineage = [
        [
            row.quoted_on,
            row.kind,
            row.subject,
            ", ".join(f"{name} {x}" for name, x in row.figures.items()),
            source(row.file, row.line),
            row.quote_id,
        ]
        for row in sorted(quotes, key=lambda row: (row.kind in ("cds", "members", "rates"), row.kind, row.subject))
    ]
    tables = [
        Table("Its value, and the one that its P&L starts from", columns, rows),
        booked,
        issues_table(flagged),
        Table(
            "The quotes behind them",
            ["Date", "Kind", "Subject", "Figures", "Source", "Quote id"],
            lineage,
            is_folded=True,
        ),
    ]
    totals = pages.sums(
        viewing.connection, "sensitivities", "currency, measure, name", None, as_of=viewing.day, **scope
    )
    sections = [
        Section(
            "Value and P&L",
            "value",
            tables=tables,
            figures=[
                *_of_the_day(viewing, position, **scope),
                *charts.value_and_pnl(viewing, position, days, currency),
            ],
        ),
        _risks(viewing, position, totals, **scope),
    ]
    now = values.get(viewing.day)
    said = (
        f"{now.status}. Its P&L is {made.get(viewing.day, 0):,.0f} {currency or ''}."
        if now
        else "It is not held on this date."
    )
    return viewing.page(
        f"Position {position}",
        sections,
        verdict=Notice(
            now.status if now else "warning", "", said, address("book", viewing.day, book=book), f"All of book {book}"
        ),
    )
