"""Single-name and index CDS, by the ISDA standard model's conversion."""

from datetime import date
from typing import Annotated

import typer

from tranchery.cli.options import Format, FormatOption, Index, date_option, refusing, session
from tranchery.cli.output import print_records
from tranchery.cli.price.deal import Maturity, Tenor
from tranchery.errors import Refusal


def cds(
    as_of: Annotated[date, date_option("--as-of", help="The trade date.")],
    tenor: Tenor = "5Y",
    name: Annotated[str | None, typer.Option(help="Price this name on its stored curve.")] = None,
    index: Index = None,
    spread: Annotated[float | None, typer.Option(help="Convert this quoted spread, in bp.")] = None,
    upfront: Annotated[float | None, typer.Option(help="Convert this clean upfront, in percent.")] = None,
    coupon: Annotated[float, typer.Option(min=0, max=1e4, help="In bp.")] = 100,
    recovery: Annotated[
        float | None, typer.Option(min=0, max=0.999, help="A fraction. Default: the name's, or 0.4.")
    ] = None,
    currency: Annotated[str | None, typer.Option(help="Needed where several are stored.")] = None,
    notional: Annotated[float, typer.Option(min=0, help="Original notional.")] = 10_000_000,
    maturity: Maturity = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Spread to upfront and back, with accrued and the cash that the protection buyer pays."""
    from tranchery.market.cds import value_cds, value_quoted_cds
    from tranchery.store.contracts import find_contract

    if (spread is not None and upfront is not None) or (name and index):
        raise Refusal("give --spread or --upfront, and --name or --index, but not both of a pair")
    if spread is None and upfront is None and not (name or index):
        raise Refusal("give --spread or --upfront to convert, or --name or --index to price a stored quote")
    with session.workspace().database.snapshot() as connection, refusing():
        terms = find_contract(
            connection,
            as_of,
            tenor=tenor,
            maturity=maturity,
            name=name,
            index=index,
            currency=currency and currency.upper(),
        )
        recovered, running = terms.recovery if recovery is None else recovery, coupon / 1e4
        if upfront is not None:
            value = value_quoted_cds(as_of, terms.maturity, running, recovered, terms.discount, upfront=upfront / 100)
        elif spread is not None or terms.curve is None:
            quoted = terms.spread if spread is None else spread / 1e4
            if quoted is None or not quoted > 0:
                raise Refusal(f"give a positive --spread or an --upfront: there is no stored {tenor} spread to use")
            value = value_quoted_cds(as_of, terms.maturity, quoted, recovered, terms.discount)
        elif recovery is not None:
            raise Refusal("a stored curve is bound to its own recovery; give --recovery with --spread or --upfront")
        else:
            value = value_cds(as_of, terms.maturity, terms.curve, recovered, terms.discount)
    size = notional * terms.factor
    quote = {"spread_bp": 1e4 * value.par_spread, "upfront_pct": 100 * value.upfront(running), "coupon_bp": coupon}
    cash = {"accrued": size * running * value.accrual, "cash_amount": size * value.cash_amount(running)}
    print_records(
        [{"model": "isda", **quote, "maturity": terms.maturity, "annuity": value.annuity, "notional": size, **cash}],
        form,
    )
