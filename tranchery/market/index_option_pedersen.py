"""Pedersen (2003): one lognormal spread stands for both spread moves and defaults before expiry."""

import math
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from tranchery.market.index_option_forward import Forward
from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.forward_legs import flat_annuities
from tranchery.numerics.roots import root_between

LARGEST_DEVIATION = 5.0
# The upfront has all but reached its bounds at these spreads, and is held there beyond them.
_LOWEST, _HIGHEST = math.log(1e-12), math.log(100.0)
_REACH = 8.5
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


class FlatHazard(StrEnum):
    """The hazard that a spread stands for inside the integral: ISDA's, or spread / (1 - R) as in OpenGamma's library."""

    PAR = "par"
    TRIANGLE = "triangle"


@dataclass(frozen=True, eq=False)
class Pedersen:
    """Spreads are logarithms here, and a deviation is the volatility times the root of the time to expiry."""

    forward: Forward
    flat_hazard: FlatHazard = FlatHazard.PAR

    def time_values(self, upfronts: FloatArray, deviations: FloatArray) -> FloatArray:
        """For each G, the undiscounted premium of the side that is out of the money."""
        if (deviations > LARGEST_DEVIATION).any():
            raise ValueError("the volatility is too high for Pedersen's model")
        medians = {deviation: self._median(deviation) for deviation in set(deviations.tolist()) if deviation > 0}
        values = np.zeros(len(upfronts))
        for i, (upfront, deviation) in enumerate(zip(upfronts.tolist(), deviations.tolist(), strict=True)):
            if deviation > 0:
                values[i] = self._time_value(upfront, medians[deviation], deviation)
        return values

    def implied_deviation(self, upfront: float, time_value: float) -> float:
        """NaN if there is none."""

        def excess(deviation: float) -> float:
            return float(self.time_values(np.array([upfront]), np.array([deviation]))[0]) - time_value

        if not time_value > 0 or excess(LARGEST_DEVIATION) < 0:
            return math.nan
        return root_between(excess, 0.0, LARGEST_DEVIATION, xtol=1e-12)

    def _upfronts(self, log_spreads: FloatArray) -> FloatArray:
        """V(X)."""
        underlying, spreads = self.forward.underlying, np.exp(np.minimum(np.maximum(log_spreads, _LOWEST), _HIGHEST))
        by_triangle = self.flat_hazard is FlatHazard.TRIANGLE
        annuities = flat_annuities(self.forward.contract, 1 - underlying.recovery, spreads, by_triangle)
        return (spreads - underlying.coupon) * annuities

    def _crossing(self, upfront: float, low: float, high: float) -> float:
        """Where V(X) is this upfront, or the nearer end."""

        def excess(log_spread: float) -> float:
            return float(self._upfronts(np.array([log_spread]))[0]) - upfront

        if excess(low) >= 0:
            return low
        return high if excess(high) <= 0 else root_between(excess, low, high, xtol=1e-14)

    @cached_property
    def _at_the_money(self) -> float:
        # Above about 500% the triangle's upfront falls again.
        highest = math.log(5.0)
        found = self._crossing(self.forward.upfront, _LOWEST, highest)
        if not _LOWEST < found < highest:
            raise ValueError(f"no spread gives the forward upfront of {self.forward.upfront:.2%}")
        return found

    def _median(self, deviation: float) -> float:
        """Solves E[V(X)] = F. The nodes stay still while their weights move, so V is found only once."""
        room = 5.0
        scores = np.arange(-_REACH - room, _REACH + room, min(0.6, 0.25 / deviation))
        excesses = self._upfronts(self._at_the_money + deviation * scores) - self.forward.upfront

        def excess(middle: float) -> float:
            return float(np.exp(-0.5 * (scores - middle) ** 2) @ excesses)

        if excess(-room) * excess(room) >= 0:
            # The deviation is lost in rounding.
            return self._at_the_money
        return self._at_the_money + deviation * root_between(excess, -room, room, xtol=1e-13)

    def _time_value(self, upfront: float, median: float, deviation: float) -> float:
        """Integrates from the exercise boundary outward, since no rule converges well across its kink."""
        side = 1.0 if upfront >= self.forward.upfront else -1.0
        boundary = (
            self._crossing(upfront, median - _REACH * deviation, median + _REACH * deviation) - median
        ) / deviation
        ends = np.linspace(boundary, side * _REACH, math.ceil(deviation) + 1)
        half = abs(ends[1] - ends[0]) / 2
        scores = (ends[1:] + ends[:-1])[:, None] / 2 + half * _NODES
        payoffs = np.maximum(side * (self._upfronts(median + deviation * scores.ravel()) - upfront), 0.0)
        return float(half * (_WEIGHTS * np.exp(-0.5 * scores**2)).ravel() @ payoffs / math.sqrt(2 * math.pi))
