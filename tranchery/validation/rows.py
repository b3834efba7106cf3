"""Checks that need only the file: types, ranges, tranche bounds and duplicates. A row that fails is quarantined."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tranchery.market.dates import split_tenor, tenor_years
from tranchery.quotes.cells import Cells
from tranchery.quotes.figures import times_ten_to
from tranchery.quotes.files import Document
from tranchery.quotes.findings import Finding, Severity
from tranchery.quotes.kinds import (
    CDS,
    EVENTS,
    FX,
    INDEX,
    OPTIONS,
    POSITIONS,
    RATES,
    STANDARD_COUPONS_BP,
    TRANCHE_COUPONS_BP,
    TRANCHES,
)
from tranchery.quotes.table import Table
from tranchery.settings import Checks
from tranchery.validation.coupons import agreeing_row
from tranchery.validation.expectations import NOT_NULL, UNIQUE, Rule, Suite, Validator, between, failures_of_each
from tranchery.validation.fx_rows import fx_rules
from tranchery.validation.option_rows import option_rules
from tranchery.validation.positions import coupon_slips, position_rules


def screen_documents(
    documents: Sequence[Document], checks: Checks, validate: Validator = failures_of_each
) -> list[Document]:
    """With only the rows that may be stored, and with what was found among their notes."""
    screened, result = iter(_screen([t for document in documents for t in document.tables], checks, validate)), []
    for document in documents:
        own = [next(screened) for _ in document.tables]
        notes = (*document.notes, *(finding for _, found in own for finding in found))
        result.append(replace(document, tables=tuple(table for table, _ in own), notes=notes))
    return result


def screen_rows(table: Table, checks: Checks, validate: Validator = failures_of_each) -> tuple[Table, list[Finding]]:
    """The rows that may be stored, and what was found."""
    return _screen([table], checks, validate)[0]


def _screen(tables: Sequence[Table], checks: Checks, validate: Validator) -> list[tuple[Table, list[Finding]]]:
    settled = [_settle_recoveries(table, checks) for table in tables]
    suites = [_suite(table) for table, _ in settled]
    screened = []
    for (table, findings), (frame, _), failed in zip(settled, suites, validate(suites), strict=True):
        kept, repeated = np.ones(len(table), bool), []
        for rule, row in failed:
            if rule.expectation == UNIQUE:
                repeated.append(row)
            elif kept[row]:
                kept[row] = False
                findings.append(table.finding(row, rule.severity, rule.name, rule.explain(row)))
        rows = np.array([row for row in repeated if kept[row]], dtype=int)
        findings += _settle_duplicates(table, rows, frame["key"].to_numpy(), kept, checks)
        usable = table if kept.all() else table.take(kept)
        screened.append((usable, [*findings, *(coupon_slips(usable) if table.kind is POSITIONS else ())]))
    return screened


def _suite(table: Table) -> Suite:
    frame = pd.DataFrame(index=pd.RangeIndex(len(table)))
    own_rules = {POSITIONS: position_rules, EVENTS: _event_rules, OPTIONS: option_rules, FX: fx_rules}.get(
        table.kind, _term_rules
    )
    rules = [*_type_rules(table, frame), *_range_rules(table, frame), *own_rules(table, frame)]
    frame["key"] = _row_codes(table, table.kind.key)
    return frame, [*rules, Rule("duplicate", UNIQUE, {"column": "key"}, str)]


def _settle_recoveries(table: Table, checks: Checks) -> tuple[Table, list[Finding]]:
    """A whole recovery column above one holds either coupons or percentages."""
    if table.kind is EVENTS:
        return _settle_final_recoveries(table)
    if table.kind not in (CDS, INDEX) or not (given := table.columns["recovery"].filled()).any():
        return table, []
    check, values = checks.recovery_holds_coupons, table.columns["recovery"].floats()[given]
    if (
        check.severity != "off"
        and np.isin(values, STANDARD_COUPONS_BP).mean() >= check.threshold
        and values.max() >= 100
    ):
        cause = f"the recovery column holds coupons such as {values.max():g}"
        if check.severity == "error":
            found = [
                table.finding(row, check.severity, "recovery_holds_coupons", cause) for row in np.nonzero(given)[0]
            ]
            return table.take(~given), found
        recoveries = Cells.constant("", len(table))
        note = (Severity.WARNING, "recovery_holds_coupons", "recovery", f"{cause}, so the default recovery is used")
    elif values.min() > 1 and values.max() < 100:
        recoveries = table.columns["recovery"].map(lambda percent: percent and times_ten_to(percent, -2))
        note = (Severity.INFO, "unit", "recovery", "every recovery is above 1, so they were read as percentages")
    else:
        return table, []
    first_line = int(table.lines[given.argmax()])
    return replace(table, columns=table.columns | {"recovery": recoveries}), [Finding(*note, line=first_line)]


def _settle_final_recoveries(table: Table) -> tuple[Table, list[Finding]]:
    """Auctions publish a price, in percent. Among prices, one of 1 or less could be either, and is quarantined."""
    cells = table.columns["final_recovery"]
    values = cells.floats()
    if not ((values > 1) & (values <= 100)).any():
        return table, []
    doubtful = (values > 0) & (values <= 1)
    cause = (
        "other final recoveries are in percent, so {} could be a fraction or a percentage. Give them all as fractions"
    )
    found = [table.finding(row, Severity.ERROR, "unit", cause.format(cells[row])) for row in np.nonzero(doubtful)[0]]
    found.append(Finding(Severity.INFO, "unit", "final_recovery", "final recoveries above 1 were read as percentages"))
    recoveries = cells.map(lambda percent: percent and times_ten_to(percent, -2))
    return replace(table, columns=table.columns | {"final_recovery": recoveries}).take(~doubtful), found


def _type_rules(table: Table, frame: pd.DataFrame) -> Iterator[Rule]:
    columns, kind = table.columns, table.kind
    frame["fault"] = np.where(table.faults.filled(), 1.0, np.nan)
    yield Rule("unreadable", "ExpectColumnValuesToBeNull", {"column": "fault"}, table.faults.__getitem__)
    absent = {name: ~columns[name].filled() for name in kind.never_blank}
    if kind is CDS:
        absent["coupon_bp"] = ~columns["spread_bp"].filled() & ~columns["coupon_bp"].filled()
    frame["complete"] = np.where(np.any(list(absent.values()), axis=0), np.nan, 1.0)
    yield Rule(
        "missing_value",
        NOT_NULL,
        {"column": "complete"},
        lambda row: f"the row has no {' or '.join(name for name, rows in absent.items() if rows[row])}",
    )
    wrong = {
        name: ~columns[name].where(column.admits) for name, column in kind.columns.items() if column.restricts_text
    }
    frame["unknown_codes"] = np.sum(list(wrong.values()), axis=0)

    def explain(row: int) -> str:
        faulty = (name for name in wrong if wrong[name][row])
        return "; ".join(
            f"{name} {columns[name][row][:40]!r} is not {kind.columns[name].description}" for name in faulty
        )

    yield between("invalid_value", "unknown_codes", explain, max_value=0)


def _range_rules(table: Table, frame: pd.DataFrame) -> Iterator[Rule]:
    for name, column in table.kind.columns.items():
        if column.limits and any((cells := table.columns[name]).texts):
            frame[name] = cells.floats()
            lowest, highest, strict_min, strict_max = column.limits
            # An equity tranche can be worth next to nothing, which the other prices in its file then show.
            if table.kind is TRANCHES and name == "price_pct" and frame[name].max() > lowest:
                lowest = 0

            def explain(row: int, name: str = name, lowest: float = lowest, highest: float = highest) -> str:
                return f"{name} {table.columns[name][row]} is not between {lowest:g} and {highest:,.0f}"

            ends = {"min_value": lowest, "max_value": highest, "strict_min": strict_min, "strict_max": strict_max}
            yield between("range", name, explain, **ends)
    if table.kind is not TRANCHES:
        return
    attach, detach, running, upfront, bid, ask = (
        table.columns[name].floats() for name in ("attach_pct", "detach_pct", "running_bp", "upfront_pct", "bid", "ask")
    )
    frame["width"] = np.where((attach >= 0) & (detach <= 100), detach - attach, -1.0)
    frame["top"] = np.nanmax(detach, initial=0) if (detach > 0).sum() > 2 else np.nan
    frame["par_spread"] = np.where(np.isnan(upfront), running, np.nan)
    frame["scale"] = np.abs(upfront) + running
    frame["bid_ask"] = ask - bid
    tranches = _row_codes(table, ("index", "tenor", "attach_pct", "detach_pct"))
    usually_upfront = ((attach == 0) & (detach < 100)) | np.isin(tranches, tranches[~np.isnan(upfront)])
    frame["lone_coupon"] = (np.isnan(upfront) & usually_upfront & np.isin(running, TRANCHE_COUPONS_BP)).astype(int)
    yield between(
        "missing_upfront",
        "lone_coupon",
        lambda row: f"there is no upfront, and {running[row]:g} bp is this tranche's coupon and not its par spread",
        max_value=0,
    )
    positive = {"min_value": 0, "strict_min": True}
    strikes = "strikes must satisfy 0 <= attach_pct < detach_pct <= 100"
    yield between(
        "tranche_bounds", "width", lambda row: f"{strikes}, not {attach[row]:g} and {detach[row]:g}", **positive
    )
    fractions = "no tranche in the file detaches above 1, so the strikes look like fractions and not percent"
    yield between("tranche_bounds", "top", lambda row: fractions, min_value=1, strict_min=True)
    yield between(
        "range", "par_spread", lambda row: "with no upfront, running_bp is the par spread and cannot be 0", **positive
    )
    yield between("range", "scale", lambda row: "the upfront and the coupon are both 0", **positive)
    yield between(
        "crossed_quote", "bid_ask", lambda row: f"the bid {bid[row]:g} is above the ask {ask[row]:g}", min_value=0
    )


def _term_rules(table: Table, frame: pd.DataFrame) -> Iterator[Rule]:
    if "tenor" not in table.columns:
        return
    tenors = table.columns["tenor"]
    years = np.array([tenor_years(text) if text else np.nan for text in tenors.texts])[tenors.codes]
    quarters = tenors.where(lambda text: text and not split_tenor(text)[1] and split_tenor(text)[0] % 3 == 0)
    frame["years"] = years if table.kind is RATES else np.where(quarters, years, -1.0)
    wanted = "from 1D to 100Y" if table.kind is RATES else "a whole number of quarters, up to 100Y"
    limits = {"min_value": 0, "max_value": 100, "strict_min": table.kind is not CDS}
    yield between("tenor", "years", lambda row: f"tenor {tenors[row]} is not {wanted}", **limits)
    if table.kind is RATES and any((spots := table.columns["spot_date"]).texts):
        frame["spot_lag"] = (spots.dates() - table.columns["date"].dates()) / np.timedelta64(1, "D")
        late = "is not within two weeks after the date"
        yield between("spot_date", "spot_lag", lambda row: f"spot_date {spots[row]} {late}", min_value=0, max_value=14)
    if table.kind in (INDEX, TRANCHES):
        maturities = table.columns["maturity"]
        left = (maturities.dates() - table.columns["date"].dates()) / np.timedelta64(365, "D")
        frame["life"] = left / (years + 1)
        cause = "is not between the date and a year beyond the tenor"
        limits = {"min_value": 0, "max_value": 1, "strict_min": True}
        yield between("maturity", "life", lambda row: f"maturity {maturities[row]} {cause}", **limits)


def _event_rules(table: Table, frame: pd.DataFrame) -> Iterator[Rule]:
    event, auction = (table.columns[name] for name in ("event_date", "auction_date"))
    frame["wait"] = (auction.dates() - event.dates()) / np.timedelta64(1, "D")
    yield between(
        "auction_date", "wait", lambda row: f"the auction {auction[row]} is before the event {event[row]}", min_value=0
    )


def _row_codes(table: Table, names: Iterable[str]) -> NDArray[np.int64]:
    """One number for each distinct combination of these columns."""
    codes, span = np.zeros(len(table), np.int64), 1
    for cells in (table.columns[name] for name in names):
        if span * len(cells.texts) > 2**62:
            codes, span = pd.factorize(codes)[0], len(table)
        codes, span = codes * len(cells.texts) + cells.codes, span * len(cells.texts)
    return codes


def _settle_duplicates(table: Table, rows: NDArray, keys: NDArray, kept: NDArray, checks: Checks) -> Iterator[Finding]:
    """Keep the first of identical rows. Rows that disagree all go, unless the check is softened to keep the last."""
    if not len(rows):
        return
    contents, severity = _row_codes(table, table.kind.columns), checks.conflicting_duplicates.severity
    groups: dict[int, list[int]] = {}
    for row in rows.tolist():
        groups.setdefault(int(keys[row]), []).append(row)
    for group in groups.values():
        if len(set(contents[group])) == 1:
            kept[group[1:]] = False
            repeats = f"repeats line {table.lines[group[0]]}"
            yield from (table.finding(row, Severity.INFO, "duplicate", repeats) for row in group[1:])
            continue
        if table.kind is CDS and (chosen := agreeing_row(table, group)) is not None:
            others = [row for row in group if row != chosen]
            kept[others] = False
            agrees = f"agrees with line {table.lines[chosen]}, which is read, since its coupon is nearer to the spread"
            yield from (table.finding(row, Severity.INFO, "other_coupons", agrees) for row in others)
            continue
        kept[group if severity == "error" else group[:-1]] = False
        cause = f"lines {', '.join(str(line) for line in table.lines[group[:10]])} give different figures for one quote"
        yield from (table.finding(row, severity, "conflicting_duplicates", cause) for row in group if severity != "off")
