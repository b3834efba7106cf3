"""Synthetic index option quotes, from a known smile. They are not market data."""

import math
from datetime import date, timedelta
from typing import NamedTuple

from tranchery.market.curves import DiscountCurve
from tranchery.market.dates import add_months, years_between
from tranchery.market.index_option import IndexOption, OptionType
from tranchery.market.index_option_forward import Forward, Underlying
from tranchery.models.option_smile.smile import Smile
from tranchery.models.option_smile.surface import Surface

_STRIKE_RATIOS = (0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 1.8)


class SyntheticOptionQuote(NamedTuple):
    """`bid` and `ask` are in bp of notional, like the premium."""

    expiry: date
    option_type: str
    strike_bp: float
    premium_bp: float
    bid: float
    ask: float


def monthly_expiries(day: date, count: int) -> list[date]:
    """The next third Wednesdays."""
    fifteenths = (add_months(day.replace(day=15), months) for months in range(count + 1))
    wednesdays = (fifteenth + timedelta(days=(2 - fifteenth.weekday()) % 7) for fifteenth in fifteenths)
    return [expiry for expiry in wednesdays if expiry > day][:count]


def synthetic_option_quotes(
    day: date,
    spread_bp: float,
    maturity: date,
    rate: float,
    *,
    volatility: float = 0.5,
    coupon_bp: float = 100.0,
    recovery: float = 0.4,
    expiries: int = 4,
) -> list[SyntheticOptionQuote]:
    """Payers and receivers at the reference level `spread_bp`, on a flat `rate`. Those with no bid are left out."""
    days = [expiry for expiry in monthly_expiries(day, expiries) if expiry < maturity]
    step = 2.5 if spread_bp < 150 else 12.5
    strikes = sorted({step * max(round(ratio * spread_bp / step), 1) for ratio in _STRIKE_RATIOS})
    half_width = max(round(0.02 * spread_bp, 2), 0.5)
    quotes = []
    for expiry in days:
        nu = 1 / math.sqrt(years_between(day, expiry) + 0.1)
        surface = Surface(day, (Smile(expiry, volatility, 0.6, nu, 0.0, -1.0, 1.0),))
        underlying = Underlying(day, expiry, maturity, coupon_bp / 1e4, recovery, DiscountCurve.flat(rate))
        forward = Forward.from_spread(underlying, spread_bp / 1e4)
        for strike in strikes:
            for side in OptionType:
                premium = round(1e4 * float(surface.premiums(forward, [IndexOption(side, strike / 1e4)])[0]), 2)
                if premium > half_width:
                    bid, ask = round(premium - half_width, 2), round(premium + half_width, 2)
                    quotes.append(SyntheticOptionQuote(expiry, side.value, strike, premium, bid, ask))
    return quotes
