"""Premiums, deltas and implied volatilities under the market's three quoting models.

Each model gives a time value, which a payer and a receiver share. Parity therefore holds by construction.
"""

import math
from collections.abc import Callable, Sequence
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from tranchery.market.index_option import IndexOption, intrinsic_values, surviving_upfronts
from tranchery.market.index_option_forward import Forward
from tranchery.market.index_option_pedersen import Pedersen
from tranchery.numerics import black
from tranchery.numerics.arrays import FloatArray

_HAZARD_BUMP = 1e-4
# A smaller time value is only the rounding of a premium that is deep in the money.
_ROUNDING = 1e-14


class QuotingModel(StrEnum):
    """A volatility means nothing without its model."""

    PEDERSEN = "pedersen"
    BLACK_SPREAD = "black_spread"
    BLACK_PRICE = "black_price"


def premiums(
    forward: Forward, options: Sequence[IndexOption], volatilities: ArrayLike, model: QuotingModel
) -> FloatArray:
    """Per unit of notional as traded, at one volatility or at one for each option."""
    given = np.broadcast_to(np.asarray(volatilities, dtype=float), len(options))
    if not (np.isfinite(given) & (given >= 0)).all():
        raise ValueError("a volatility must be a number, and not negative")
    upfronts, deviations = surviving_upfronts(forward, options), given * math.sqrt(forward.underlying.years)
    if QuotingModel(model) is QuotingModel.PEDERSEN:
        time_values = Pedersen(forward).time_values(upfronts, deviations)
    else:
        time_values = black.time_values(*_lognormal(forward, upfronts, model), deviations)
    return intrinsic_values(forward, options) + _scales(forward, options) * time_values


def implied_volatilities(
    forward: Forward, options: Sequence[IndexOption], quoted: ArrayLike, model: QuotingModel
) -> FloatArray:
    """NaN where no volatility gives the premium, as at or below the intrinsic value, or on the expiry date."""
    upfronts, intrinsic = surviving_upfronts(forward, options), intrinsic_values(forward, options)
    excess = np.asarray(quoted, dtype=float) - intrinsic
    time_values = np.where(excess > _ROUNDING * intrinsic, excess, 0.0) / _scales(forward, options)
    if not forward.underlying.years:
        return np.full(len(options), np.nan)
    if QuotingModel(model) is QuotingModel.PEDERSEN:
        pedersen = Pedersen(forward)
        deviations = np.array([pedersen.implied_deviation(*pair) for pair in zip(upfronts, time_values, strict=True)])
    else:
        deviations = black.implied_deviations(*_lognormal(forward, upfronts, model), time_values)
    return deviations / math.sqrt(forward.underlying.years)


def deltas(
    forward: Forward, options: Sequence[IndexOption], volatilities: ArrayLike, model: QuotingModel
) -> FloatArray:
    """Each option's change in value over that of protection bought on the index, with its volatility held."""
    return index_deltas(forward, lambda moved: premiums(moved, options, volatilities, model))


def index_deltas(forward: Forward, price: Callable[[Forward], FloatArray]) -> FloatArray:
    """The deltas of any pricing function, as the index's hazards all move in proportion."""
    up, down = forward.widened(1 + _HAZARD_BUMP), forward.widened(1 - _HAZARD_BUMP)
    return (price(up) - price(down)) / (up.index_upfront - down.index_upfront)


def _scales(forward: Forward, options: Sequence[IndexOption]) -> FloatArray:
    return forward.discount * np.array([option.surviving for option in options])


def _lognormal(forward: Forward, upfronts: FloatArray, model: QuotingModel) -> tuple[float, FloatArray]:
    """The forward and strikes of what a Black model takes as lognormal: the price, or the spread times B."""
    if QuotingModel(model) is QuotingModel.BLACK_PRICE:
        level, strikes = 1 - forward.upfront, 1 - upfronts
    else:
        coupons = forward.underlying.coupon * forward.annuity
        level, strikes = coupons + forward.upfront, coupons + upfronts
    if level <= 0:
        raise ValueError(f"a forward upfront of {forward.upfront:.2%} is out of reach of {model}")
    return level, strikes
