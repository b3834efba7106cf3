"""Hazard curves from rows of CDS quotes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from tranchery.market.cds import NegativeHazard, PillarStatus, bootstrap_hazards
from tranchery.market.curves import DiscountCurve, HazardCurve
from tranchery.market.dates import ONE_DAY, standard_maturity
from tranchery.quotes.findings import Finding, Severity
from tranchery.settings import CurveSettings
from tranchery.store.quotes import quote_finding

_REJECTED = "rejected"


class Pillar(NamedTuple):
    """In the order of the stored columns."""

    name: str
    seniority: str
    doc_clause: str
    tenor: str
    maturity: date
    quote_id: int
    recovery: float
    spread_bp: float | None
    hazard_rate: float | None
    survival_probability: float | None
    repricing_error_bp: float | None
    status: str


@dataclass(frozen=True, eq=False)
class NameCurve:
    """`curve` is None if no quote could be used."""

    curve: HazardCurve | None
    recovery: float
    quotes: list[Any]
    pillars: list[Pillar]
    findings: list[Finding]


def bootstrap_quotes(
    day: date, quotes: Sequence[Any], discount: DiscountCurve, settings: CurveSettings
) -> list[NameCurve]:
    """One curve for each name, seniority and clause. An upfront with its coupon is preferred to a par spread."""
    maturity = {tenor: standard_maturity(day, tenor) for tenor in {quote.tenor for quote in quotes}}
    # Protection starts tomorrow, so a contract that ends by then says nothing.
    maturities = sorted({end for end in maturity.values() if end > day + ONE_DAY})
    column = {tenor: maturities.index(end) for tenor, end in maturity.items() if end in maturities}
    groups: dict[tuple[str, str, str], list[Any]] = {}
    for quote in sorted((quote for quote in quotes if quote.tenor in column), key=lambda quote: column[quote.tenor]):
        groups.setdefault((quote.name, quote.seniority, quote.doc_clause), []).append(quote)
    if not groups:
        return []
    names = [groups[key] for key in sorted(groups)]
    running, upfronts = np.full((2, len(names), len(maturities)), np.nan)
    for row, own in enumerate(names):
        for quote in own:
            at = row, column[quote.tenor]
            if isnan(quote.upfront_pct + quote.coupon_bp):
                running[at] = quote.spread_bp / 1e4
            else:
                running[at], upfronts[at] = quote.coupon_bp / 1e4, quote.upfront_pct / 1e2
    stated = [sorted(quote.recovery for quote in own if not isnan(quote.recovery)) for own in names]
    recoveries = np.array([values[len(values) // 2] if values else settings.recovery for values in stated])
    solved = bootstrap_hazards(day, maturities, running, recoveries, discount, upfronts)
    spreads = np.where(np.isnan(upfronts), running, solved.par_spreads - solved.repricing_errors)
    survival = np.where(np.isnan(solved.hazards), np.nan, solved.survival())
    figures = np.stack(
        [(1e4 * spreads).round(10), solved.hazards, survival, 1e4 * solved.repricing_errors], axis=-1
    ).tolist()
    curves = []
    for row, own in enumerate(names):
        statuses = [solved.status(row, column[quote.tenor]) for quote in own]
        rejected = settings.negative_hazard == NegativeHazard.REJECT and PillarStatus.FLOORED in statuses
        pillars = []
        for quote, status in zip(own, statuses, strict=True):
            spread, *results = (None if isnan(x) else x for x in figures[row][column[quote.tenor]])
            key = (
                quote.name,
                quote.seniority,
                quote.doc_clause,
                quote.tenor,
                maturity[quote.tenor],
                int(quote.quote_id),
            )
            outcome = (None, None, None, _REJECTED) if rejected else (*results, status.value)
            pillars.append(Pillar._make((*key, float(recoveries[row]), spread, *outcome)))
        findings = list(_findings(own, pillars, statuses, len(set(stated[row])) > 1))
        curves.append(
            NameCurve(None if rejected else solved.curve(row), float(recoveries[row]), own, pillars, findings)
        )
    return curves


def _findings(
    quotes: list[Any], pillars: list[Pillar], statuses: list[PillarStatus], mixed_recovery: bool
) -> Iterator[Finding]:
    if mixed_recovery:
        message = f"its tenors give different recoveries; {pillars[0].recovery:g} is used"
        yield quote_finding("cds", quotes[0], Severity.WARNING, "mixed_recovery", message)
    for quote, pillar, status in zip(quotes, pillars, statuses, strict=True):
        if status is PillarStatus.OK:
            continue
        what = f"{quote.spread_bp:g} bp" if isnan(quote.upfront_pct) else f"an upfront of {quote.upfront_pct:g}%"
        missed = "" if pillar.repricing_error_bp is None else f", and reprices {pillar.repricing_error_bp:+.2f} bp off"
        if status is PillarStatus.UNMATCHED:
            yield quote_finding("cds", quote, Severity.WARNING, "unmatched_quote", f"no hazard reaches {what}{missed}")
        elif pillar.status == _REJECTED:
            yield quote_finding(
                "cds", quote, Severity.ERROR, "negative_hazard", f"{what} needs a negative hazard; curve rejected"
            )
        else:
            message = f"{what} needs a negative hazard; it is floored at 0{missed}"
            yield quote_finding("cds", quote, Severity.WARNING, "negative_hazard", message)
