"""Every discount and hazard curve that a date's quotes give."""

from datetime import date, timedelta

from tranchery.assembly.quote_book import QuoteBook
from tranchery.market.curves import DiscountCurve
from tranchery.quotes.built import CurveSet, DayCurves, DiscountPoint
from tranchery.quotes.findings import Block


def assemble_curves(book: QuoteBook, day: date) -> DayCurves:
    """A date with no curve at all is blocked here, unless it has an index, which is then blocked under its own name."""
    cds, index = book.quotes.cds.on(day), book.quotes.index.on(day)
    name_curves, sets, findings = book.name_curves(day, cds), [], []
    for currency in book.currencies(day):
        discounting, names = book.discounting(day, currency), name_curves.get(currency, [])
        findings += [*discounting.findings, *(finding for name in names for finding in name.findings)]
        if discounting.curve is not None:
            sets.append(CurveSet("discount", currency, discounting.quote_ids, _points(day, discounting.curve)))
        if pillars := [pillar for name in names for pillar in name.pillars]:
            quote_ids = [*(pillar.quote_id for pillar in pillars), *discounting.quote_ids]
            sets.append(CurveSet("hazard", currency, quote_ids, pillars))
    causes = [finding.message for finding in findings if finding.rule == "no_discount_curve"]
    blocks = [Block(day, None, "; ".join(causes))] if causes and not sets and not index else []
    return DayCurves(day, sets, blocks, findings)


def _points(day: date, curve: DiscountCurve) -> list[DiscountPoint]:
    return [
        DiscountPoint(day + timedelta(days=round(365 * years)), factor)
        for years, factor in zip(curve.times.tolist(), curve.factors.tolist(), strict=True)
    ]
