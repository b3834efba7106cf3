"""Every discount and hazard curve that a date's quotes give."""

from datetime import date, timedelta

from tranchery.assembly.quote_book import QuoteBook
from tranchery.market.curves import DiscountCurve
from tranchery.quotes.built import CurveSet, DayCurves, DiscountPoint
from tranchery.quotes.findings import Block
from tranchery.quotes.readings import Reading
from tranchery.quotes.records import CdsQuote, IndexQuote


def assemble_curves(book: QuoteBook, day: date) -> DayCurves:
    """A date with no curve at all is blocked here, unless it has an index, which is then blocked under its own name."""
    sets, findings, readings = [], [], []
    with Reading() as whole:
        currencies, has_index = book.currencies(day), bool(book.subjects(IndexQuote, day, "index"))
    for currency in currencies:
        with Reading() as of_rates:
            discounting = book.discounting(day, currency)
        with Reading() as of_names:
            names = book.name_curves(day, book.rows(CdsQuote, day, "currency", currency)).get(currency, [])
        readings += [of_rates, of_names]
        findings += [*discounting.findings, *(finding for name in names for finding in name.findings)]
        if discounting.curve is not None:
            sets.append(CurveSet("discount", currency, of_rates, _points(day, discounting.curve)))
        if pillars := [pillar for name in names for pillar in name.pillars]:
            sets.append(CurveSet("hazard", currency, of_names, pillars))
    causes = [finding.message for finding in findings if finding.rule == "no_discount_curve"]
    blocks = [Block(day, None, "; ".join(causes))] if causes and not sets and not has_index else []
    return DayCurves(day, Reading.joined([whole, *readings]), sets, blocks, findings)


def _points(day: date, curve: DiscountCurve) -> list[DiscountPoint]:
    return [
        DiscountPoint(day + timedelta(days=round(365 * years)), factor)
        for years, factor in zip(curve.times.tolist(), curve.factors.tolist(), strict=True)
    ]
