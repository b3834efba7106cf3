"""Single-name and index CDS, by the ISDA standard model's conversion."""

from datetime import date
from typing import Annotated

import typer

from tranchery.cli.options import Format, FormatOption, Index, date_option, refusing
from tranchery.cli.output import print_records
from tranchery.cli.price.deal import Maturity, Tenor, shown, tenor_named
from tranchery.cli.price.markets import market_of
from tranchery.errors import Refusal
from tranchery.progress import say

_USUAL_COUPON_BP = 100


def cds(
    as_of: Annotated[date | None, date_option("--as-of", help="The trade date. Default: the latest.")] = None,
    tenor: Tenor = "5Y",
    name: Annotated[str | None, typer.Option(help="Price this name on the curve that the book would use.")] = None,
    index: Index = None,
    spread: Annotated[float | None, typer.Option(help="Convert this quoted spread, in bp.")] = None,
    upfront: Annotated[float | None, typer.Option(help="Convert this clean upfront, in percent.")] = None,
    coupon: Annotated[
        float | None, typer.Option(min=0, max=1e4, help="In bp. Default: the index's own, or 100.")
    ] = None,
    recovery: Annotated[
        float | None, typer.Option(min=0, max=0.999, help="A fraction. Default: the name's or index's, or 0.4.")
    ] = None,
    currency: Annotated[str | None, typer.Option(help="Needed where several are stored.")] = None,
    seniority: Annotated[str | None, typer.Option(help="Chooses among a name's curves. Default: the senior.")] = None,
    doc_clause: Annotated[str | None, typer.Option(help="The same. Default: the currency's usual one.")] = None,
    notional: Annotated[float, typer.Option(min=0, help="Original notional.")] = 10_000_000,
    maturity: Maturity = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Spread to upfront and back, with accrued and the cash that the protection buyer pays."""
    if (spread is not None and upfront is not None) or (name and index):
        raise Refusal("give --spread or --upfront, and --name or --index, but not both of a pair")
    if spread is None and upfront is None and not (name or index):
        raise Refusal("give --spread or --upfront to convert, or --name or --index to price a stored quote")
    if (seniority or doc_clause) and not name:
        raise Refusal("--seniority and --doc-clause choose among the curves of a --name")
    from tranchery.book.market.factors import NameKey
    from tranchery.cli.price import contracts
    from tranchery.market.cds import value_quoted_cds
    from tranchery.market.dates import standard_maturity

    tenor = tenor_named(index, tenor)
    with market_of(as_of, index, name) as market, refusing():
        as_of, index = market.day, index and market.terms.listings.stored_name(index)
        if index:
            terms = contracts.index_contract(market, index, tenor, maturity)
            if all(figure is None for figure in (spread, upfront, terms.spread, terms.upfront)):
                terms = contracts.at_book_level(market, index, terms)
        elif name:
            key = NameKey.of(name, currency, seniority, doc_clause)
            terms = contracts.name_contract(market, maturity or standard_maturity(as_of, tenor), key, name)
        else:
            end = maturity or standard_maturity(as_of, tenor)
            terms = contracts.bare_contract(market, end, currency and currency.upper())
        warnings = [*terms.warnings]
        if coupon is None and terms.coupon is None and index:
            warnings.append(f"a coupon of {_USUAL_COUPON_BP} bp is assumed; set coupon_bp, or give --coupon")
        if coupon is None:
            coupon = _USUAL_COUPON_BP if terms.coupon is None else round(1e4 * terms.coupon, 10)
        recovered, running = terms.recovery if recovery is None else recovery, coupon / 1e4
        if upfront is not None:
            value = value_quoted_cds(as_of, terms.maturity, running, recovered, terms.discount, upfront=upfront / 100)
        elif spread is None and terms.upfront is not None and terms.coupon is not None:
            value = value_quoted_cds(
                as_of, terms.maturity, terms.coupon, recovered, terms.discount, upfront=terms.upfront
            )
        elif spread is not None or terms.on_curve is None:
            quoted = terms.spread if spread is None else spread / 1e4
            if quoted is None or not quoted > 0:
                raise Refusal("give a positive --spread, or an --upfront")
            value = value_quoted_cds(as_of, terms.maturity, quoted, recovered, terms.discount)
        elif recovery is not None:
            raise Refusal("a stored curve is bound to its own recovery; give --recovery with --spread or --upfront")
        else:
            value = terms.on_curve
    size = notional * terms.factor
    quote = {"spread_bp": 1e4 * value.par_spread, "upfront_pct": 100 * value.upfront(running), "coupon_bp": coupon}
    cash = {"accrued": size * running * value.accrual, "cash_amount": size * value.cash_amount(running)}
    row: dict[str, object] = {
        "model": "isda",
        **quote,
        "maturity": terms.maturity,
        "annuity": value.annuity,
        "notional": size,
        **cash,
    }
    row |= {"price_pct": 100 - quote["upfront_pct"], "recovery": recovered, "warnings": "; ".join(warnings) or None}
    for warning in warnings:
        say(f"Warning: {warning}")
    print_records(shown([row], form), form)
