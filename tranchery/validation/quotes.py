"""Market checks on quotes that passed the row checks. Unlike a quarantined row, a quote flagged here can be accepted."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from tranchery.market.dates import tenor_years
from tranchery.numerics.arrays import FloatArray
from tranchery.quotes.findings import Finding
from tranchery.quotes.frames import DatedQuotes, QuoteFrame
from tranchery.quotes.kinds import CDS, INDEX, OPTIONS, RATES, TRANCHES
from tranchery.quotes.records import DatedQuote, IndexQuote
from tranchery.quotes.table import Table
from tranchery.settings import Checks
from tranchery.validation import history
from tranchery.validation.expectations import Rule, Validator, at_most, between, failures, failures_of_each
from tranchery.validation.tranches import tranche_measures

# A file with more such dates is a history of calendar days, which is one finding. `risk.data_issues` does the same.
_ONE_WEEKEND = 2
_CURVES = {CDS: ["name", "currency", "seniority", "doc_clause"], INDEX: ["index_name"]}


def lookback_days(checks: Checks) -> int:
    """How many calendar days of earlier quotes `check_quotes` needs."""
    return history.lookback_days(int(checks.stale_spread.threshold))


def check_quotes(quotes: DatedQuotes, dates: Sequence[date], checks: Checks, today: date) -> list[Finding]:
    """Findings on `dates`. `quotes` include the lookback."""
    sources: list[QuoteFrame[DatedQuote]] = [quotes.cds, quotes.rates, quotes.index, quotes.tranches, quotes.options]
    measured = [
        _measure(source, quotes.index, checks).assign(source=number, row=np.arange(len(source)))
        for number, source in enumerate(sources)
        if len(source)
    ]
    if not measured:
        return []
    frame = pd.concat(measured, ignore_index=True)
    frame = frame[frame["as_of"].isin(pd.to_datetime(list(dates)))].reset_index(drop=True)
    columns = {name: frame[name].to_numpy() for name in frame}
    rules = [*_calendar_rules(frame, checks, today), *_market_rules(lambda name, row: columns[name][row], checks)]
    failed = failures(frame, [rule for rule in rules if rule.arguments["column"] in frame])
    # A spread in the wrong unit has also jumped, and a tranche out of order usually has; say so once.
    excluded = {row for rule, row in failed if rule.severity == "error" and not rule.name.endswith("_date")}
    failed = [(rule, row) for rule, row in failed if row not in excluded or not rule.name.endswith("_jump")]
    findings = []
    for number, source in enumerate(sources):
        own = [(rule, row) for rule, row in failed if columns["source"][row] == number]
        records = source.take([columns["row"][row] for _, row in own]).records()
        for (rule, row), quote in zip(own, records, strict=True):
            findings.append(quote.finding(rule.severity, rule.name, rule.explain(row)))
    return findings


def check_dates(table: Table, checks: Checks, today: date, validate: Validator = failures_of_each) -> list[Finding]:
    """The calendar checks alone, for a file that is not stored: one finding for each date, on its first row."""
    if "date" not in table.columns or not table.kind.makes_a_day:
        return []
    rows = np.unique(table.columns["date"].codes, return_index=True)[1]
    frame = pd.DataFrame({"as_of": table.columns["date"].dates()[rows]})
    (failed,) = validate([(frame, list(_calendar_rules(frame, checks, today)))])
    findings = [table.finding(rows[row], rule.severity, rule.name, rule.explain(row)) for rule, row in failed]
    weekends = sorted(
        (finding for finding in findings if finding.rule == "weekend_date"), key=lambda f: f.as_of or today
    )
    if len(weekends) <= _ONE_WEEKEND:
        return findings
    summary = (
        f"it has rows on {len(weekends):,} Saturdays and Sundays, from {weekends[0].as_of} to {weekends[-1].as_of}"
    )
    others = [finding for finding in findings if finding.rule != "weekend_date"]
    return [weekends[0]._replace(subject="weekend rows", message=summary), *others]


def _calendar_rules(frame: pd.DataFrame, checks: Checks, today: date) -> Iterator[Rule]:
    """Adds its measures to a frame with `as_of`."""
    days = frame["as_of"].to_numpy("datetime64[D]")
    # Great Expectations checks a narrower integer row by row, in Python.
    frame["weekday"] = frame["as_of"].dt.day_of_week.astype(int)
    frame["future_date"] = (days - np.datetime64(today)) / np.timedelta64(1, "D")
    # A history can have tens of thousands of rows on a few weekends.
    named = cache(lambda day: f"{day} is a {day:%A}")
    weekend = checks.weekend_date.severity
    yield between("weekend_date", "weekday", lambda row: named(days.item(row)), weekend, max_value=4)
    yield at_most("future_date", checks.future_date, lambda row: f"{days[row]} is in the future")


def _years(frame: pd.DataFrame) -> FloatArray:
    years = frame["tenor"].map(tenor_years).to_numpy(float)
    if "maturity" not in frame:
        return years
    stated = ((frame["maturity"] - frame["as_of"]) / pd.Timedelta(days=365)).to_numpy(float)
    return np.where(np.isnan(stated), years, stated)


def _measure(quotes: QuoteFrame[DatedQuote], index: QuoteFrame[IndexQuote], checks: Checks) -> pd.DataFrame:
    kind, frame = quotes.record_type.kind, quotes.columns
    if kind is RATES:
        measures = pd.DataFrame(
            {"rate_outlier": history.rate_outliers(frame, _years(frame)), "figure": frame["rate_pct"]}
        )
    elif kind is OPTIONS:
        # Their own checks need the index's forward, and are made with their smile.
        measures = pd.DataFrame(index=frame.index)
    elif kind is TRANCHES:
        tolerance = min(checks.tranche_order.threshold, checks.upfront_sign.threshold)
        measures = tranche_measures(frame.assign(years=_years(frame)), index.columns, tolerance)
        measures = measures.rename(columns={"spread_bp": "figure"})
    else:
        measures = history.spread_measures(
            frame, _CURVES[kind], int(checks.stale_spread.threshold), checks.spread_scale.threshold
        )
        measures["figure"] = frame["spread_bp"]
    return measures.assign(as_of=frame["as_of"])


def _market_rules(at: Callable[[str, int], float], checks: Checks) -> Iterator[Rule]:
    yield at_most(
        "spread_scale",
        checks.spread_scale,
        lambda row: (
            f"{at('figure', row):g} bp is {at('spread_scale', row):.0f} times off the {at('expected', row):.4g} bp expected"
        ),
    )
    yield between(
        "stale_spread",
        "stale_spread",
        lambda row: f"{at('figure', row):g} bp has not changed for {checks.stale_spread.threshold:g} dates",
        checks.stale_spread.severity,
        max_value=checks.stale_spread.threshold,
        strict_max=True,
    )
    yield at_most(
        "spread_jump",
        checks.spread_jump,
        lambda row: f"moved from {at('previous', row):.5g} to {at('figure', row):g} bp, far more than its peers",
    )
    yield at_most(
        "rate_outlier",
        checks.rate_outlier,
        lambda row: f"{at('figure', row):g}% is {at('rate_outlier', row):.2f} points from the tenors around it",
    )
    yield at_most(
        "tranche_jump",
        checks.tranche_jump,
        lambda row: f"its par spread moved {at('tranche_jump', row):.0%} more than the index's move explains",
    )
    yield at_most(
        "tranche_order",
        checks.tranche_order,
        lambda row: (
            f"at a par spread of about {at('figure', row):.0f} bp, it leaves a senior tranche dearer than a junior one"
        ),
    )
    yield at_most(
        "upfront_sign", checks.upfront_sign, lambda row: "only the opposite sign of this upfront fits its neighbours"
    )
