"""`tranchery price index-option`"""

from datetime import date
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tranchery.cli.options import AsOf, Format, FormatOption, date_option, refusing
from tranchery.cli.output import print_records
from tranchery.cli.price.deal import Maturity, Tenor, shown, tenor_named
from tranchery.cli.price.markets import market_of
from tranchery.errors import Refusal
from tranchery.progress import say

if TYPE_CHECKING:
    from tranchery.book.market.built import Market
    from tranchery.book.products.index_option import OptionOnIndex


class Side(StrEnum):
    PAYER = "payer"
    RECEIVER = "receiver"


class Quoting(StrEnum):
    PEDERSEN = "pedersen"
    BLACK_SPREAD = "black_spread"
    BLACK_PRICE = "black_price"


class StrikeUnit(StrEnum):
    SPREAD = "spread"
    PRICE = "price"


def index_option(
    index: Annotated[str, typer.Option(help="The index.")],
    expiry: Annotated[str, typer.Option(help="A date, or a time from now such as 3M.")],
    strike: Annotated[float, typer.Option(help="A spread in bp, or a price in percent.")],
    side: Annotated[Side, typer.Option("--type", case_sensitive=False, help="A payer may buy protection.")],
    volatility: Annotated[float | None, typer.Option(min=0, help="In percent. Default: the stored smile's.")] = None,
    quoting_model: Annotated[
        Quoting | None, typer.Option(help="What the volatility means. Default: by the strike.")
    ] = None,
    strike_type: Annotated[StrikeUnit | None, typer.Option(help="Default: as the index's options are quoted.")] = None,
    as_of: AsOf = None,
    tenor: Tenor = "5Y",
    maturity: Maturity = None,
    trade_date: Annotated[
        date | None, date_option("--trade-date", help="It owns the defaults since. Default: today.")
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """An option on an index, with front-end protection: on the stored smile, or at a volatility."""
    from tranchery.assembly.holdings import contract_of
    from tranchery.book.market.built import Market
    from tranchery.book.notes import Standing
    from tranchery.book.products.index_option import OptionOnIndex
    from tranchery.cli.trial import proposed
    from tranchery.feeds.dates import parse_tenor
    from tranchery.market.dates import add_tenor
    from tranchery.quotes.records import IndexOptionQuote

    with market_of(as_of, index, None) as stored, refusing():
        day, name, horizon = stored.day, stored.terms.listings.stored_name(index), parse_tenor(expiry)
        quotes, said = stored.quotes.rows(IndexOptionQuote, day, "index", name), []
        if strike_type is None:
            is_price = (
                all(row.strike_price_pct for row in quotes)
                if quotes
                else _is_priced(name) or quoting_model is Quoting.BLACK_PRICE
            )
            strike_type = StrikeUnit.PRICE if is_price else StrikeUnit.SPREAD
            said += [f"the strike is taken as a {strike_type}; give --strike-type"] * (not quotes)
        expires = add_tenor(day, horizon) if horizon else date.fromisoformat(expiry)
        if expires < day or (trade_date or day) > day:
            raise Refusal(f"the expiry cannot be before {day}, nor the trade date after it")
        terms = {
            "strike_price_pct" if strike_type is StrikeUnit.PRICE else "strike_bp": strike,
            "option_type": side.value,
        }
        tenor = tenor_named(index, tenor)
        ends = maturity or next((own.maturity for own in stored.stored[name].terms if own.tenor == tenor), None)
        row = proposed(
            0,
            book="",
            position="",
            product="index_option",
            side="buy",
            notional=1.0,
            coupon_bp=0.0,
            trade_date=trade_date or day,
            maturity=ends,
            tenor=tenor,
            index_name=name,
            expiry=expires,
            **terms,
        )
        contract = contract_of(stored.terms, row, day)
        assert isinstance(contract, OptionOnIndex)
        market = Market(stored.state(contract.needs))
        if name in market.state.absent:
            raise Refusal(market.state.absent[name])
        model = quoting_model or (Quoting.BLACK_PRICE if strike_type is StrikeUnit.PRICE else Quoting.PEDERSEN)
        figures = _figures(contract, market, volatility, model)
        notes = [
            *market.state.default_notes[name],
            *(contract.notes(market) if volatility is None else contract.index_notes(market)),
        ]
    warnings = list(dict.fromkeys([*said, *(note.message for note in notes)]))
    for warning in warnings:
        say(f"Warning: {warning}")
    status = max((note.standing for note in notes), key=list(Standing).index, default=Standing.OK).value
    print_records(
        shown([figures | {"expiry": expires, "status": status, "warnings": "; ".join(warnings) or None}], form), form
    )


def _is_priced(index: str) -> bool:
    from tranchery.market.index_names import parse_index_name

    return bool((parsed := parse_index_name(index)) and parsed.family.name.endswith((".HY", ".EM")))


def _figures(contract: "OptionOnIndex", market: "Market", volatility: float | None, quoting: Quoting) -> dict[str, Any]:
    """Per unit of the notional as it was traded. A smile brings the forward that its quotes imply."""
    from math import isnan

    from tranchery.market import index_option_pricing as pricing

    model, forward, pool = (
        pricing.QuotingModel(quoting),
        contract.forward(market),
        market.state.indices[contract.index].survivors,
    )
    options, smile = [contract.after(pool.factor, pool.realised_loss)], next(iter(market.state.smiles.values()), None)
    adjusted = smile.surface.adjusted(forward) if smile else forward
    if volatility is not None:
        premium, delta = (
            price(adjusted, options, volatility / 100, model)[0] for price in (pricing.premiums, pricing.deltas)
        )
    elif smile is None:
        raise Refusal(f"{contract.index} has no usable option_smile fit on {market.state.day}. Give --volatility")
    else:
        premium, delta = smile.surface.premiums(forward, options)[0], smile.surface.deltas(forward, options)[0]
        volatility = 100 * float(pricing.implied_volatilities(adjusted, options, [premium], model)[0])
    return {
        "model": quoting.value,
        "premium_bp": 1e4 * float(premium),
        "volatility_pct": None if isnan(volatility) else volatility,
        "forward_bp": 1e4 * adjusted.spread,
        "delta": float(delta),
    }
