"""Black's formula on a forward of one, for the side that is out of the money. Parity gives the other side exactly.

`moneyness` is ln(strike / forward), and `deviation` is the volatility times the root of the time.
"""

import math

import numpy as np

from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.compiler import kernel

LARGEST_DEVIATION = 12.0


@kernel
def normal_tail(x: float) -> float:
    return 0.5 * math.erfc(x / math.sqrt(2.0))


@kernel
def time_value(moneyness: float, deviation: float) -> float:
    """The call above the forward, and the put below it."""
    if deviation <= 0:
        return 0.0
    side = 1.0 if moneyness >= 0 else -1.0
    middle, half = abs(moneyness) / deviation, side * deviation / 2
    return max(side * (normal_tail(middle - half) - math.exp(moneyness) * normal_tail(middle + half)), 0.0)


@kernel
def implied_deviation(moneyness: float, value: float) -> float:
    """The inverse of `time_value`, or NaN. Newton's method works on the logarithm, to be as quick far from the money."""
    if not 0 < value < time_value(moneyness, LARGEST_DEVIATION):
        return np.nan
    low, high = 0.0, LARGEST_DEVIATION
    deviation = min(2.5 * value + abs(moneyness) / math.sqrt(1 - 2 * math.log(value)), high / 2)
    for _ in range(100):
        found = time_value(moneyness, deviation)
        low, high = (low, deviation) if found > value else (deviation, high)
        vega = math.exp(-0.5 * (moneyness / deviation - deviation / 2) ** 2) / math.sqrt(2 * math.pi)
        step = math.log(value / found) * found / vega if found > 0 else np.nan
        if abs(step) < 1e-9 * deviation:
            return deviation + step
        deviation = deviation + step if low < deviation + step < high else (low + high) / 2
    return deviation


@kernel
def time_values(forward: float, strikes: FloatArray, deviations: FloatArray) -> FloatArray:
    """On any forward. A lognormal never reaches a strike that is not positive."""
    values = np.zeros(len(strikes))
    for i, strike in enumerate(strikes):
        if strike > 0 and forward > 0:
            values[i] = forward * time_value(math.log(strike / forward), deviations[i])
    return values


@kernel
def implied_deviations(forward: float, strikes: FloatArray, values: FloatArray) -> FloatArray:
    deviations = np.full(len(strikes), np.nan)
    for i, strike in enumerate(strikes):
        if strike > 0 and forward > 0:
            deviations[i] = implied_deviation(math.log(strike / forward), values[i] / forward)
    return deviations
