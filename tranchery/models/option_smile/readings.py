"""What is read off a fitted surface: each quote's premium, and the series at fixed horizons."""

import math
from collections import defaultdict

from tranchery.market.dates import add_tenor
from tranchery.market.index_option_pricing import QuotingModel, implied_volatilities
from tranchery.models.fit import Parameter
from tranchery.models.option_smile.expiries import Expiry
from tranchery.models.option_smile.market import OptionMarket
from tranchery.models.option_smile.result import FittedOption
from tranchery.models.option_smile.surface import Surface

HORIZONS = ("1M", "2M", "3M", "6M")
# In moneyness, either side of the money.
_STEP = 0.05
_ROUNDING = 1e-12


def fitted_options(surface: Surface, expiry: Expiry, outliers: list[int]) -> list[FittedOption]:
    """Priced the way that a later user of the stored parameters will."""
    by_forward = defaultdict(list)
    for place, quote in enumerate(expiry.quotes):
        by_forward[quote.forward].append(place)
    rows = {}
    for forward, places in by_forward.items():
        quotes = [expiry.quotes[place] for place in places]
        options, market = [quote.option for quote in quotes], [quote.premium for quote in quotes]
        models = surface.premiums(forward, options).tolist()
        adjusted, implied = surface.adjusted(forward), [math.nan] * len(options)
        if adjusted.spread > 0:
            implied = implied_volatilities(adjusted, options, market, QuotingModel.BLACK_SPREAD).tolist()
        for place, quote, model, volatility in zip(places, quotes, models, implied, strict=True):
            is_above_bid = quote.bid is None or model >= quote.bid - _ROUNDING
            is_below_ask = quote.ask is None or model <= quote.ask + _ROUNDING
            rows[place] = FittedOption(
                quote.quote.id,
                quote.premium,
                model,
                None if math.isnan(volatility) else volatility,
                None if quote.bid is None and quote.ask is None else is_above_bid and is_below_ask,
                (model - quote.premium) / quote.width,
                place in outliers,
            )
    return [rows[place] for place in sorted(rows)]


def horizon_series(surface: Surface, market: OptionMarket) -> list[Parameter]:
    """At each horizon within the quoted expiries. The forward is at the close."""
    parameters = []
    for tenor in HORIZONS:
        expiry = add_tenor(market.day, tenor)
        if surface.smiles[0].expiry <= expiry <= surface.smiles[-1].expiry:
            below, middle, above = (surface.volatility_at(expiry, moneyness) for moneyness in (-_STEP, 0.0, _STEP))
            parameters += [
                Parameter("atm_volatility", middle, tenor),
                Parameter("skew", (above - below) / (2 * _STEP), tenor),
                Parameter("curvature", (above - 2 * middle + below) / _STEP**2, tenor),
                Parameter("forward_bp", 1e4 * surface.adjusted(market.forward(expiry)).spread, tenor),
            ]
    return parameters
