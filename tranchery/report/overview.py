"""The first page: what needs a person, then every fit and every book."""

from collections.abc import Iterator
from typing import Any

from tranchery.report.attention import attention
from tranchery.report.blocks import Cell, Notice, Page, Section, Table, address, amount, source, status
from tranchery.report.viewing import Viewing
from tranchery.store import health, pages, series

NO_RESULTS = Page("Tranchery", [], verdict=Notice("warning", "", "There are no results yet. Start with tranchery run."))
_OTHERS_SHOWN = 8


def overview(viewing: Viewing, index: str | None = None, with_names: bool = True) -> Page:
    latest = {
        name: day for name, day in pages.latest_fits(viewing.connection, viewing.day).items() if index in (None, name)
    }
    today = [name for name, day in latest.items() if day == viewing.day]
    verdict, needs = attention(viewing, is_latest=viewing.following is None, index=index)
    others = [
        [
            Cell(name, address("index", day, index=name)),
            day,
            _tally(viewing.rows("calibrations", day=day, index_name=name)) if at < _OTHERS_SHOWN else "",
        ]
        for at, (name, day) in enumerate(item for item in latest.items() if item[0] not in today)
    ]
    moves = [
        [name, what, old, new, unit.strip()]
        for name in today
        for what, unit, old, new in series.largest_moves(viewing.connection, name, viewing.day)
    ]
    tables = [
        fits_table(viewing, today),
        Table(
            "Largest moves since each index's previous date",
            ["Index", "Figure", "From", "To", "Unit"],
            moves,
            is_folded=True,
        ),
        Table("Indices with no fit on this date", ["Index", "Latest", "Fits"], others, is_folded=bool(today)),
    ]
    sections = [
        *needs,
        Section("Books", "books", tables=[] if index else list(_books(viewing))),
        Section("Fits", "fits", tables=tables),
    ]
    if with_names and not index:
        sections.append(Section("Names", "names", tables=[_names(viewing)]))
    return viewing.page("Tranchery", sections, verdict=verdict)


def _tally(fits: list[Any]) -> str:
    statuses = [fit.status for fit in fits]
    return ", ".join(f"{statuses.count(word)} {word}" for word in sorted(set(statuses)))


def fits_table(viewing: Viewing, indices: list[str]) -> Table:
    quotes, rows = pages.quote_sources(viewing.connection, viewing.day), []
    for index in indices:
        previous = pages.previous_fit(viewing.connection, index, viewing.day)
        before = (
            {fit.model: fit.status for fit in viewing.rows("calibrations", day=previous, index_name=index)}
            if previous
            else {}
        )
        fits = sorted(viewing.rows("calibrations", index_name=index), key=health.model_order)
        for fit in [fit for fit in fits if fit.status != "skipped"] or fits[:1]:
            link, quote = (
                address("model", viewing.day, "errors", index=index, model=fit.model),
                quotes.get(f"{index} {fit.worst_quote}"),
            )
            was = before.get(fit.model, fit.status)
            rows.append(
                [
                    Cell(index, address("index", viewing.day, index=index)),
                    Cell(fit.model, address("model", viewing.day, index=index, model=fit.model)),
                    status(fit.status, fit.stale, link),
                    Cell(f"was {was}" if was != fit.status else "", kind="changed"),
                    Cell(fit.rmse_relative and 100 * fit.rmse_relative, digits=1),
                    Cell(fit.worst_quote, link),
                    Cell(fit.worst_relative_error and 100 * fit.worst_relative_error, digits=1),
                    source(quote.file, quote.line) if quote else "",
                ]
            )
    return Table(
        "Each model's fit",
        ["Index", "Model", "Status", "Change", "RMSE (%)", "Worst quote", "Off by (%)", "Its source"],
        rows,
    )


def _books(viewing: Viewing) -> Iterator[Table]:
    var = {row.book: row for row in sorted(viewing.rows("var"), key=lambda row: (row.var is not None, row.level_pct))}
    totals, rows = sorted(viewing.rows("book_totals"), key=lambda row: row.book), []

    def tail(book: str | None) -> list[Any]:
        return [amount(var[book].var), var[book].level_pct] if book in var else [None, None]

    for row in totals:
        link = address("book", viewing.day, book=row.book)
        doubted = Cell(row.not_ok, f"{link}#positions", "warning") if row.not_ok else 0
        figures = [amount(row.clean_value), amount(row.pnl, f"{link}#positions"), *tail(row.book)]
        rows.append(
            [
                Cell(row.book, link),
                row.currency,
                *figures,
                row.positions,
                doubted,
                row.left_out,
                "stale" if row.stale else row.message,
            ]
        )
    if len(totals) > 1:
        value, pnl, *counts = (
            sum(getattr(row, name) or 0 for row in totals)
            for name in ("clean_value", "pnl", "positions", "not_ok", "left_out")
        )
        rows.append(["All books", totals[0].currency, amount(value), amount(pnl), *tail(None), *counts, ""])
    yield Table(
        "Totals",
        ["Book", "Currency", "Clean value", "P&L", "VaR", "At (%)", "Positions", "Not ok", "Left out", "Note"],
        rows,
    )


def _names(viewing: Viewing) -> Table:
    """Each at its tenor nearest to five years."""
    columns, curves = "name, currency, seniority, doc_clause, tenor, spread_bp, maturity", dict[Any, Any]()
    for row in sorted(
        viewing.rows("hazard_curves", columns), key=lambda row: -abs((row.maturity - viewing.day).days - 1826)
    ):
        curves[row[:4]] = row
    before = (
        {row[:5]: row.spread_bp for row in viewing.rows("hazard_curves", columns, day=viewing.previous)}
        if viewing.previous
        else {}
    )
    moves = {
        row: row.spread_bp - before[row[:5]] if row.spread_bp and before.get(row[:5]) else None
        for row in curves.values()
    }
    rows = [
        [
            Cell(row.name, address("name", viewing.day, name=row.name)),
            row.currency,
            row.tenor,
            Cell(row.spread_bp, digits=1),
            Cell(move, digits=1),
        ]
        for row, move in sorted(moves.items(), key=lambda pair: (-abs(pair[1] or 0), pair[0].name))
    ]
    return Table(
        "Spreads, by their move", ["Name", "Currency", "Tenor", "Spread (bp)", "Move (bp)"], rows, is_folded=True
    )


def issues_table(found: list[Any]) -> Table:
    rows = [
        [status(row.severity), row.rule, row.subject, row.message, row.file, row.line, row.quote_id] for row in found
    ]
    return Table("Findings", ["Severity", "Rule", "Subject", "Message", "File", "Line", "Quote id"], rows)


def issues_page(viewing: Viewing, rule: str | None = None) -> Page:
    found = [row for row in pages.issues_on(viewing.connection, viewing.day) if rule in (None, row.rule)]
    remark = "tranchery accept and tranchery withdraw take a quote's id." if found else "There are none."
    return viewing.page(
        f"Data issues{f': {rule}' if rule else ''}",
        [Section("Data issues", "issues", tables=[issues_table(found)], remark=remark)],
    )
