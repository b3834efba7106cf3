"""The pages of an index, of one model's fit to it, and of a name."""

from contextlib import suppress
from itertools import cycle
from typing import Any

from tranchery.models.registry import FITTED_NAMES, MODEL_NAMES, fitted_class
from tranchery.phrases import listed
from tranchery.report import index_charts as charts
from tranchery.report.attention import attention
from tranchery.report.blocks import Cell, NotFound, Notice, Page, Section, Table, address, amount, source, status
from tranchery.report.figures import MARKET, SHADES, axis, figure, line, marks
from tranchery.report.index_history import IndexHistory
from tranchery.report.overview import fits_table, issues_table
from tranchery.report.viewing import Viewing
from tranchery.store import health, pages


def _require_index(viewing: Viewing, index: str) -> None:
    if not (
        viewing.rows("calibrations", "1", index_name=index) or viewing.rows("alert_history", "1", index_name=index)
    ):
        latest = pages.latest_fits(viewing.connection, viewing.day)
        known = (
            f"Its latest fit before is on {latest[index]}"
            if index in latest
            else f"The indices are {listed(list(latest)) or 'none'}"
        )
        raise NotFound(f"there are no results for {index!r} on {viewing.day}. {known}")


def index_summary(viewing: Viewing, index: str, kinds_of_skew: int = 1) -> Section:
    figures = [
        *charts.market_against_model(index, viewing.rows("fit_errors", index_name=index)),
        *charts.implied_skews(index, viewing.rows("parameters", index_name=index), kinds_of_skew),
        *charts.option_surface(index, viewing.rows("option_fit_errors", index_name=index)),
    ]
    return Section(f"{index} on {viewing.day}", "today", figures=figures)


def index_page(viewing: Viewing, index: str) -> Page:
    _require_index(viewing, index)
    verdict, needs = attention(viewing, is_latest=False, index=index)
    past, terms = (
        IndexHistory(viewing, index),
        sorted(viewing.rows("index_terms", index_name=index), key=lambda row: row.maturity),
    )
    rows = [
        [row.tenor, row.maturity, row.quoted_bp, row.level_bp, row.level_source, row.factor, row.assumed]
        for row in terms
    ]
    levels = Table(
        "Terms and levels",
        ["Tenor", "Maturity", "Quote (bp)", "Calibrated at (bp)", "Which is", "Factor", "Assumed"],
        rows,
    )
    sections = [
        *needs,
        Section("Fits", "fits", tables=[fits_table(viewing, [index]), levels]),
        index_summary(viewing, index, kinds_of_skew=3),
        Section("Over time", "history", figures=[*past.levels(), *past.fit_errors(), *past.hedge_errors()]),
        Section("Members", "members", figures=list(charts.single_names(viewing, index))),
    ]
    return viewing.page(index, sections, verdict=verdict)


def errors_table(viewing: Viewing, index: str, model: str) -> Table:
    """The worst first."""
    scope: dict[str, Any] = {"index_name": index, "model": model}
    if model not in MODEL_NAMES:
        options = sorted(viewing.rows("option_fit_errors", index_name=index), key=lambda row: -abs(row.relative_error))
        rows = [
            [
                f"{row.expiry} {row.strike:g} {row.option_type}",
                row.market_premium_bp,
                row.model_premium_bp,
                "bp",
                Cell(100 * row.relative_error, digits=1),
                source(row.file, row.line),
                row.quote_id,
            ]
            for row in options
        ]
        note = "An error is over the premium, or 10 bp if that is more."
    else:
        quotes, rows = pages.quote_sources(viewing.connection, viewing.day), []
        for row in sorted(viewing.rows("fit_errors", **scope), key=lambda row: -abs(row.relative_error)):
            quote, unit = (
                quotes.get(f"{index} {charts.label(row)}"),
                "bp" if row.unit == "bp" else f"% upfront on {row.running_bp:g} bp",
            )
            origin = [source(quote.file, quote.line), quote.quote_id] if quote else ["", None]
            rows.append(
                [
                    charts.label(row),
                    row.market_quote,
                    row.model_quote,
                    unit,
                    Cell(100 * row.relative_error, digits=1),
                    *origin,
                ]
            )
        note = f"{charts.ERROR_AXIS.replace('<br>', ' ')}."
    return Table(
        f"Quotes against {model}, {index}",
        ["Quote", "Market", "Model", "Unit", "Error (%)", "Source", "Quote id"],
        rows,
        note,
        len(rows) > 40,
    )


def model_page(viewing: Viewing, index: str, model: str) -> Page:
    _require_index(viewing, index)
    fits = {fit.model: fit for fit in viewing.rows("calibrations", index_name=index)}
    if (fit := fits.get(model)) is None:
        raise NotFound(f"{index} has no {model!r} fit on {viewing.day}. It has {listed(list(fits)) or 'none'}")
    past, today = IndexHistory(viewing, index, model), viewing.rows("parameters", index_name=index, model=model)
    hidden = fitted_class(model).bookkeeping if model in FITTED_NAMES else ()
    rows = [
        [row.parameter, row.tenor, row.detach_pct, row.root, row.value, row.on_bound]
        for row in today
        if not row.parameter.startswith(hidden)
    ]
    figures = [
        *charts.market_against_model(index, viewing.rows("fit_errors", index_name=index, model=model)),
        *charts.implied_skews(index, today),
    ]
    if model not in MODEL_NAMES:
        figures += charts.option_surface(index, viewing.rows("option_fit_errors", index_name=index))
    elif fit.rmse_relative is not None and health.can_read_ledger(viewing.connection):
        from tranchery.report.losses import loss_distribution

        with suppress(ValueError):
            figures += loss_distribution(viewing, index, model)
    start = f"started from {fit.warm_start_from}" if fit.warm_start_from else "started cold"
    said = ". ".join(filter(None, [f"{fit.status}{', and stale' * fit.stale}; {start}", fit.message]))
    issues = issues_table([row for row in pages.issues_on(viewing.connection, viewing.day) if row.index_name == index])
    parameters = Table(
        "Parameters",
        ["Parameter", "Tenor", "Detachment (%)", "Root", "Value", "On a bound"],
        rows,
        is_folded=len(rows) > 12,
    )
    sections = [
        Section("Fit", "errors", tables=[errors_table(viewing, index, model), issues, parameters], figures=figures),
        Section("Over time", "history", figures=[*past.fit_errors(), *past.parameters(model, today)]),
    ]
    verdict = Notice(
        "error" if fit.stale else fit.status, "", said, address("index", viewing.day, index=index), f"All of {index}"
    )
    return viewing.page(f"{model} on {index}", sections, verdict=verdict)


def name_page(viewing: Viewing, name: str) -> Page:
    columns = "tenor, spread_bp, currency, seniority, doc_clause, status, quote_id"
    if not (past := viewing.history("hazard_curves", columns, name=name)):
        # A position may spell it in another case than its quotes do.
        spelt = [
            row.name for row in viewing.rows("hazard_curves", "DISTINCT name") if row.name.casefold() == name.casefold()
        ]
        if not spelt:
            raise NotFound(f"there is no curve for {name!r} up to {viewing.day}")
        past = viewing.history("hazard_curves", columns, name=(name := spelt[0]))
    today = sorted(viewing.rows("hazard_curves", name=name), key=lambda row: row.maturity)
    quotes = {
        row.quote_id: row
        for row in viewing.rows("quotes", "quote_id, file, line", quote_id=[row.quote_id for row in today])
    }
    lines, curves = dict[str, list[Any]](), dict[str, list[Any]]()
    for row in past:
        lines.setdefault(f"{_curve(row)} {row.tenor}", []).append((row.as_of, row.spread_bp))
    for row in today:
        curves.setdefault(_curve(row), []).append(row)
    history = [
        trace
        for colour, (series, points) in zip(cycle(SHADES), lines.items())
        for trace in viewing.over_time(series, points, colour)
    ]
    doubted = [row for row in past if row.status != "ok"]
    history.append(
        marks(
            "not repriced",
            [str(row.as_of) for row in doubted],
            [row.spread_bp for row in doubted],
            MARKET,
            "x-thin-open",
        )
    )
    shapes = [
        line(curve, [(row.maturity - viewing.day).days / 365 for row in own], [row.spread_bp for row in own], colour)
        for colour, (curve, own) in zip(cycle(SHADES), curves.items())
    ]
    rows = [
        [
            _curve(row),
            row.tenor,
            row.maturity,
            row.spread_bp,
            row.recovery,
            row.hazard_rate,
            row.survival_probability,
            status(row.status, row.stale),
            source(*quotes[row.quote_id][1:]) if row.quote_id in quotes else "",
        ]
        for row in today
    ]
    headings = ["Curve", "Tenor", "Maturity", "Spread (bp)", "Recovery", "Hazard", "Survival", "Status", "Source"]
    figures = [
        *figure(
            f"Spreads over time, {name}",
            history,
            axis("", "date"),
            axis("Par spread (bp)") | {"rangemode": "tozero"},
            showlegend=True,
        ),
        *figure(
            f"Curve on {viewing.day}, {name}",
            shapes,
            axis("Maturity (years)"),
            axis("Par spread (bp)") | {"rangemode": "tozero"},
        ),
    ]
    risks = viewing.rows("book_risks", name=name, measure=["cs01", "jump_to_default"])
    held = [
        [Cell(row.book, address("book", viewing.day, book=row.book)), row.currency, row.measure, amount(row.value)]
        for row in risks
    ]
    issues = issues_table(
        [
            row
            for row in pages.issues_on(viewing.connection, viewing.day)
            if row.subject.startswith(f"{name} ") or row.subject == name
        ]
    )
    sections = [
        Section(
            "Curve",
            "curve",
            tables=[Table(f"Quotes, {name}", headings, rows), issues],
            figures=figures,
            remark="" if today else f"It was last quoted on {past[-1].as_of}.",
        ),
        Section(
            "Exposure",
            "exposure",
            tables=[Table(f"Each book's risk to {name}", ["Book", "Currency", "Measure", "Value"], held)],
        ),
    ]
    return viewing.page(name, sections)


def _curve(row: Any) -> str:
    return " ".join(filter(None, [row.currency, row.seniority, row.doc_clause]))
