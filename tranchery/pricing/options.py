"""European options on tranches under the jump model: Hull and White (2008), sections IV.B and V.B."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from tranchery.market.index_market import IndexMarket
from tranchery.market.tranche import Tranche
from tranchery.models.fit import Parameter
from tranchery.models.hull_white import jump_pricer
from tranchery.models.hull_white.expiry import legs_by_state
from tranchery.models.protocol import Model

# A smaller leg or time value, per unit of notional, is rounding noise.
_NOISE = 1e-11


class OptionKind(StrEnum):
    #: The right to buy protection.
    CALL = "call"
    #: The right to sell protection.
    PUT = "put"


class Information(StrEnum):
    """What the holder knows at expiry. Where names' losses differ, the pool's loss stands for the defaults."""

    #: The paper's main case.
    JUMPS_AND_DEFAULTS = "jumps_and_defaults"
    #: The top-down model of its footnote 8.
    DEFAULTS = "defaults"
    #: The survival probability alone, as in its footnote 11.
    JUMPS = "jumps"


@dataclass(frozen=True)
class OptionValue:
    """`price` and `forward_annuity` are values today, per unit of today's tranche notional.

    `implied_volatility` is Black's, on that annuity, and `None` where no volatility gives the price.
    """

    price: float
    strike: float
    forward_spread: float
    forward_annuity: float
    implied_volatility: float | None


def price_option(
    model: Model,
    market: IndexMarket,
    parameters: Sequence[Parameter],
    tranche: Tranche,
    expiry: float,
    kind: OptionKind = OptionKind.CALL,
    strike: float | None = None,
    information: Information = Information.JUMPS_AND_DEFAULTS,
) -> OptionValue:
    """The right to trade protection from `expiry`, in years, to the tranche's maturity at the running spread `strike`.

    The strike is by default the forward spread. Losses before expiry shrink the tranche, and are not paid.
    """
    kind, information = OptionKind(kind), Information(information)
    pricer = jump_pricer(model, market, parameters, "tranche options")
    maturity = tranche.schedule.maturity
    if not tranche.schedule.times[0] < expiry < maturity - 1e-6:
        raise ValueError(
            f"an expiry in {expiry:g} years is not between the tranche's start and its maturity in {maturity:.3g}"
        )
    if strike is not None and not 0 < strike < np.inf:
        raise ValueError(f"the strike must be a positive spread, not {1e4 * strike:g} bp")
    legs = legs_by_state(pricer, market.book([replace(tranche, schedule=tranche.schedule.starting_at(expiry))]))
    if information is not Information.JUMPS_AND_DEFAULTS:
        legs = legs.sum(axis=0 if information is Information.DEFAULTS else 1)
    protections, annuities = legs.reshape(-1, 2).T
    annuity = float(annuities.sum())
    if annuity < _NOISE:
        raise ValueError(f"the {tranche} tranche is all but certain to be used up before an expiry in {expiry:g} years")
    forward = max(float(protections.sum()), 0.0) / annuity
    strike = forward if strike is None else strike
    values = protections - strike * annuities
    call, put = float(np.maximum(values, 0).sum()), float(np.maximum(-values, 0).sum())
    # By parity the cheaper of the two is the time value of both.
    volatility = _black_volatility(min(call, put) / annuity, forward, strike, expiry)
    return OptionValue(call if kind is OptionKind.CALL else put, strike, forward, annuity, volatility)


def _black_volatility(time_value: float, forward: float, strike: float, expiry: float) -> float | None:
    low, high = sorted((forward, strike))
    if not _NOISE < time_value < low - _NOISE:
        return None

    def mismatch(deviation: float) -> float:
        moneyness = np.log(low / high) / deviation
        return float(low * ndtr(moneyness + deviation / 2) - high * ndtr(moneyness - deviation / 2) - time_value)

    return float(brentq(mismatch, 1e-14, 50.0, xtol=1e-13) / np.sqrt(expiry))
