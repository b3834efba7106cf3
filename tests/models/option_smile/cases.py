"""Synthetic option markets."""

import math
from dataclasses import replace
from datetime import date

import numpy as np

from tranchery.market.curves import DiscountCurve
from tranchery.market.index_option import IndexOption, exercise_upfronts
from tranchery.market.index_option_pricing import premiums
from tranchery.models.option_smile import OptionMarket, OptionQuote
from tranchery.sample.synthetic_options import synthetic_option_quotes

DAY, MATURITY = date(2025, 2, 10), date(2029, 12, 20)
NEAR, MIDDLE, FAR = date(2025, 3, 5), date(2025, 4, 16), date(2025, 8, 20)
# Alpha, rho and nu.
SHAPES = {NEAR: (0.45, 0.6, 2.5), MIDDLE: (0.5, 0.65, 1.8), FAR: (0.55, 0.7, 1.1)}
STRIKES = (0.0045, 0.005, 0.0055, 0.006, 0.0065, 0.007, 0.008, 0.009, 0.011)
IG = OptionMarket(
    day=DAY, discount=DiscountCurve.flat(0.04), coupon=0.01, recovery=0.4, maturity=MATURITY, spread=0.006, quotes=()
)
HY = replace(IG, coupon=0.05, recovery=0.3, spread=0.035)


def plain_sabr(moneyness, alpha, rho, nu):
    z = -nu / alpha * moneyness
    return alpha * z / math.log((math.sqrt(1 - 2 * rho * z + z * z) + z - rho) / (1 - rho)) if z else alpha


def known_quotes(market=IG, shapes=SHAPES, strikes=STRIKES, strike_type="spread", basis=0.0, reference=None):
    """Exact premiums, 2 bp wide, from the formula written out."""
    quotes = []
    for expiry, shape in shapes.items():
        forward = market.forward(expiry, reference).shifted(basis)
        for option in (IndexOption(side, strike, strike_type) for strike in strikes for side in ("payer", "receiver")):
            strike = market.coupon + exercise_upfronts(forward, [option])[0] / forward.annuity
            volatility = plain_sabr(np.log(strike / forward.spread), *shape)
            premium = float(premiums(forward, [option], volatility, "black_spread")[0])
            terms = {"option_type": option.option_type, "strike": option.strike, "strike_type": strike_type}
            sides = {"premium": premium, "bid": max(premium - 1e-4, 0.0), "ask": premium + 1e-4}
            quotes.append(OptionQuote(id=0, expiry=expiry, reference_spread=reference, **terms, **sides))
    return quotes


def market_of(quotes, market=IG):
    """Each quote's id is its place."""
    return replace(market, quotes=tuple(replace(quote, id=place) for place, quote in enumerate(quotes)))


def moved(quote, amount):
    return replace(quote, premium=quote.premium + amount, bid=quote.bid + amount, ask=quote.ask + amount)


def synthetic_market(day=DAY, spread_bp=60.0, maturity=MATURITY):
    quotes = [
        OptionQuote(
            id=0,
            expiry=row.expiry,
            option_type=row.option_type,
            strike=row.strike_bp / 1e4,
            premium=row.premium_bp / 1e4,
            bid=row.bid / 1e4,
            ask=row.ask / 1e4,
        )
        for row in synthetic_option_quotes(day, spread_bp, maturity, 0.04)
    ]
    return market_of(quotes, replace(IG, day=day, maturity=maturity, spread=spread_bp / 1e4))
