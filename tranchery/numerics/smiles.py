"""Smiles with wings that have no arbitrage, and total variance between their expiries.

A smile is a row of `COLUMNS` figures. Between its edges it is the leading term of SABR at beta = 1. That formula rises
without limit, so past an edge the premium is a multiple of a Black premium with the same value and slope there.
"""

import math

import numpy as np

from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.black import LARGEST_DEVIATION, implied_deviation, normal_tail, time_value
from tranchery.numerics.compiler import kernel

# A wing is three columns: its edge, its deviation and its multiple.
YEARS, ALPHA, RHO, NU, LOW_WING, HIGH_WING, COLUMNS = 0, 1, 2, 3, 4, 7, 10
# Further out than this many deviations, a premium is too small to join a wing to.
_FURTHEST_EDGE = 8.0


@kernel
def sabr_volatility(moneyness: float, alpha: float, rho: float, nu: float) -> float:
    z = -nu / alpha * moneyness
    if abs(z) < 1e-5:
        return alpha * (1 - rho * z / 2 + (2 - 3 * rho * rho) * z * z / 12)
    root = math.sqrt(1 - 2 * rho * z + z * z)
    # The two forms are equal, and each avoids the other's cancellation.
    x = math.log((root + z - rho) / (1 - rho) if z > rho else (1 + rho) / (root - z + rho))
    return alpha * z / x


@kernel
def _core_deviation(smile: FloatArray, moneyness: float) -> float:
    return sabr_volatility(moneyness, smile[ALPHA], smile[RHO], smile[NU]) * math.sqrt(smile[YEARS])


@kernel
def _join_wing(smile: FloatArray, wing: int, edge: float) -> None:
    while abs(edge) > _FURTHEST_EDGE * _core_deviation(smile, edge):
        edge *= 0.95
    side, step = math.copysign(1.0, edge), 1e-5 * edge
    value = time_value(edge, _core_deviation(smile, edge))
    inner = time_value(edge - step, _core_deviation(smile, edge - step))
    outer = time_value(edge + step, _core_deviation(smile, edge + step))
    decay = math.log(inner / outer) / abs(2 * step)
    # A Black premium decays more slowly with the strike, the higher its deviation.
    low, high = abs(edge) / 30, LARGEST_DEVIATION
    for _ in range(45):
        middle = math.sqrt(low * high)
        slope = math.exp(edge) * normal_tail(abs(edge) / middle + side * middle / 2)
        low, high = (middle, high) if slope > decay * time_value(edge, middle) else (low, middle)
    smile[wing], smile[wing + 1], smile[wing + 2] = edge, low, value / time_value(edge, low)


@kernel
def make_smile(years: float, alpha: float, rho: float, nu: float, lowest: float, highest: float) -> FloatArray:
    """The edges are the lowest and highest moneyness quoted, and at least a deviation from the money."""
    smile = np.zeros(COLUMNS)
    smile[YEARS], smile[ALPHA], smile[RHO], smile[NU] = years, alpha, rho, nu
    _join_wing(smile, LOW_WING, min(lowest, -alpha * math.sqrt(years)))
    _join_wing(smile, HIGH_WING, max(highest, alpha * math.sqrt(years)))
    return smile


@kernel
def _variance(smile: FloatArray, moneyness: float) -> float:
    if smile[LOW_WING] <= moneyness <= smile[HIGH_WING]:
        return _core_deviation(smile, moneyness) ** 2
    wing = LOW_WING if moneyness < 0 else HIGH_WING
    value = smile[wing + 2] * time_value(moneyness, smile[wing + 1])
    # The smile tends to the wing's own deviation, which serves once the premium underflows.
    return (implied_deviation(moneyness, value) if value > 1e-280 else smile[wing + 1]) ** 2


@kernel
def surface_volatility(smiles: FloatArray, years: float, moneyness: float) -> float:
    """Total variance is linear in time at a fixed moneyness, and is never let fall from one expiry to the next."""
    time, variance = 0.0, 0.0
    for smile in smiles:
        later = max(_variance(smile, moneyness), variance)
        if years <= smile[YEARS]:
            if time == 0:
                return math.sqrt(later / smile[YEARS])
            return math.sqrt((variance + (later - variance) * (years - time) / (smile[YEARS] - time)) / years)
        time, variance = smile[YEARS], later
    # Every strike gains the same variance, since a steep smile held for longer would soon show an arbitrage.
    at_the_money = 0.0
    for smile in smiles:
        at_the_money = max(at_the_money, smile[ALPHA] ** 2 * smile[YEARS])
    return math.sqrt((variance + at_the_money * (years / time - 1)) / years)


@kernel
def surface_premiums(
    smiles: FloatArray,
    years: float,
    years_left: float,
    volatility_shift: float,
    forward: tuple[float, float, float, float],
    terms: FloatArray,
    upfronts: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Premiums by Black on the spread, and their volatilities.

    `forward` is (F, B, D, coupon), `terms` has each option's `IndexOption.terms`, and `upfronts` its G.
    """
    upfront, annuity, discount, coupon = forward
    spread = coupon + upfront / annuity
    premiums, volatilities = np.empty(len(terms)), np.full(len(terms), np.nan)
    for i in range(len(terms)):
        sign, surviving, loss = terms[i, 2], terms[i, 3], terms[i, 4]
        exercise = (upfronts[i] - loss) / surviving
        value, strike = max(sign * (upfront - exercise), 0.0), coupon + exercise / annuity
        if strike > 0 and spread > 0:
            moneyness = math.log(strike / spread)
            volatilities[i] = max(surface_volatility(smiles, years, moneyness) + volatility_shift, 0.0)
            value += annuity * spread * time_value(moneyness, volatilities[i] * math.sqrt(years_left))
        premiums[i] = discount * surviving * value
    return premiums, volatilities


@kernel
def largest_arbitrage(smiles: FloatArray, years: float, lowest: float, highest: float, points: int) -> float:
    """The most by which a payer's slope against G, as a share of D, falls or leaves [-1, 0] between two moneynesses."""
    worst, slope, strike, call = 0.0, -1.0, 0.0, 1.0
    for i in range(points):
        moneyness = lowest + (highest - lowest) * i / (points - 1)
        next_strike = math.exp(moneyness)
        deviation = surface_volatility(smiles, years, moneyness) * math.sqrt(years)
        next_call = time_value(moneyness, deviation) + max(1 - next_strike, 0.0)
        if math.isnan(next_call):
            return np.inf
        next_slope = (next_call - call) / (next_strike - strike)
        worst = max(worst, slope - next_slope, next_slope)
        slope, strike, call = max(slope, next_slope), next_strike, next_call
    return worst


@kernel
def core_premiums(
    alpha: float, rho: float, nu: float, years: float, spreads: FloatArray, strikes: FloatArray, signs: FloatArray
) -> FloatArray:
    """What a fit compares with quotes, per unit of D times B. Each quote has its own forward spread."""
    premiums = np.empty(len(strikes))
    for i, strike in enumerate(strikes):
        premiums[i] = max(signs[i] * (spreads[i] - strike), 0.0)
        if strike > 0 and spreads[i] > 0:
            moneyness = math.log(strike / spreads[i])
            deviation = sabr_volatility(moneyness, alpha, rho, nu) * math.sqrt(years)
            premiums[i] += spreads[i] * time_value(moneyness, deviation)
    return premiums
