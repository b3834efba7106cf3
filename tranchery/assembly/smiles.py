"""From one index's option quotes on a date to its smile, as a calibration that is stored like any other."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from statistics import median

from tranchery.book.products.index_option import USUAL_COUPON
from tranchery.market.curves import DiscountCurve
from tranchery.market.index_option import OptionType, QuotedAs
from tranchery.market.index_option_pricing import QuotingModel
from tranchery.models.fit import Status, WarmStart
from tranchery.models.option_smile import OptionMarket, OptionQuote, OptionSmile
from tranchery.models.option_smile.checks import Rule, check_option_quotes
from tranchery.models.option_smile.model import FEWEST_STRIKES
from tranchery.quotes.built import TenorTerms
from tranchery.quotes.findings import Finding, Severity
from tranchery.quotes.records import IndexOptionQuote, IndexQuote
from tranchery.quotes.smiles import PricedOption, SmileCalibration
from tranchery.settings import Check

_USUAL_TENOR = "5Y"
_CLAIM_RULES = ("awaiting_auction", "assumed_recovery", "unrecorded_default")


@dataclass(frozen=True, eq=False, kw_only=True)
class SmileInputs:
    """`terms` and `warnings` are those of the index's market."""

    day: date
    rows: Sequence[IndexOptionQuote]
    discount: DiscountCurve
    terms: Sequence[TenorTerms]
    warnings: Collection[str]
    parity: Check
    arbitrage: Check
    accepted: Collection[int] = ()

    @property
    def needs_an_earlier_shape(self) -> bool:
        """Whether some expiry is quoted at too few strikes. The previous fit is then an input, and not only a start."""
        live = {
            (row.tenor, row.expiry, row.strike_bp, row.strike_price_pct) for row in self.rows if row.expiry > self.day
        }
        return any(count < FEWEST_STRIKES for count in Counter(option[:2] for option in live).values())


def fit_smile(model: OptionSmile, inputs: SmileInputs, start: WarmStart | None) -> SmileCalibration:
    """An index has one smile: that of its 5Y contract if that has options, or else of the tenor that has most."""
    counts = Counter(row.tenor for row in inputs.rows)
    if not counts:
        return SmileCalibration(Status.FAILED, notes=("no option quote is usable",))
    tenor = _USUAL_TENOR if _USUAL_TENOR in counts else counts.most_common(1)[0][0]
    if (terms := next((terms for terms in inputs.terms if terms.tenor == tenor), None)) is None:
        return SmileCalibration(Status.FAILED, notes=(f"the index has no {tenor} quote, and so no forward",))
    rows = {row.quote_id: row for row in inputs.rows if row.tenor == tenor}
    market = OptionMarket(
        day=inputs.day,
        discount=inputs.discount,
        coupon=USUAL_COUPON if terms.coupon_bp is None else terms.coupon_bp / 1e4,
        recovery=terms.recovery,
        maturity=terms.maturity,
        spread=(terms.quoted_bp or terms.level_bp) / 1e4,
        quotes=tuple(map(_quote, rows.values())),
    )
    findings = _findings(model, market, rows, inputs)
    left_out = {finding.quote_id for finding in findings if finding.severity == Severity.ERROR}.difference(
        inputs.accepted
    )
    market = replace(market, quotes=tuple(quote for quote in market.quotes if quote.id not in left_out))
    fit = model.calibrate(market, start, may_hold=inputs.needs_an_earlier_shape)
    notes, status = list(fit.notes), fit.status
    if status is Status.OK and not set(_CLAIM_RULES).isdisjoint(inputs.warnings):
        notes.insert(0, "a default is unsettled, and the quotes are taken to be on the survivors alone")
        status = Status.POOR_FIT
    notes += [f"a coupon of {1e4 * USUAL_COUPON:g} bp is assumed; set coupon_bp"] * (terms.coupon_bp is None)
    notes += [f"only the options on {tenor} are fitted"] * (len(counts) > 1)
    notes += filter(None, [terms.assumed])
    priced = tuple(PricedOption(rows[quote.id], quote) for quote in fit.quotes if quote.model_premium is not None)
    return SmileCalibration(
        status, fit.parameters, (), fit.evaluations, fit.warm, tuple(notes), priced, tuple(findings)
    )


def _findings(
    model: OptionSmile, market: OptionMarket, rows: dict[int, IndexOptionQuote], inputs: SmileInputs
) -> list[Finding]:
    severities = {Rule.PARITY: inputs.parity.severity, Rule.UNUSABLE: "warning"}
    problems = check_option_quotes(market, QuotingModel(model.spread_volatility_model))
    findings = (
        rows[key].finding(severities.get(rule, inputs.arbitrage.severity), rule.value, message)
        for key, rule, message in problems
        if rows[key].expiry > inputs.day
    )
    return [finding for finding in findings if finding.severity != "off"]


def _quote(row: IndexOptionQuote) -> OptionQuote:
    def fraction(figure: float | None, unit: float) -> float | None:
        return None if figure is None else figure / unit

    unit = 100 if row.premium_bp is None else 1e4
    return OptionQuote(
        id=row.quote_id,
        expiry=row.expiry,
        option_type=OptionType(row.option_type),
        strike=row.strike_bp / 1e4 if row.strike_bp else (row.strike_price_pct or 0.0) / 100,
        strike_type=QuotedAs.SPREAD if row.strike_bp else QuotedAs.PRICE,
        premium=fraction(row.premium_bp, 1e4),
        volatility=fraction(row.volatility_pct, 100),
        volatility_of=QuotedAs(row.volatility_of) if row.volatility_of else None,
        bid=fraction(row.bid, unit),
        ask=fraction(row.ask, unit),
        reference_spread=fraction(row.reference_bp, 1e4),
        reference_price=fraction(row.reference_price_pct, 100),
    )


def levels_in(rows: Sequence[IndexOptionQuote], currency: str | None) -> list[IndexQuote]:
    """For an index with no quote of its own: its options' middle reference level, for each tenor."""
    levels = []
    for tenor in sorted({row.tenor for row in rows}) if currency else ():
        given = [row for row in rows if row.tenor == tenor and (row.reference_bp or row.reference_price_pct)]
        for first in given[:1]:
            spreads, prices = (
                [x for row in given if (x := getattr(row, name))] for name in ("reference_bp", "reference_price_pct")
            )
            origin = first.quote_id, first.file_id, first.line, first.as_of, first.index_name, currency or "", tenor
            levels.append(
                IndexQuote(*origin, median(spreads) if spreads else None, price_pct=median(prices) if prices else None)
            )
    return levels
