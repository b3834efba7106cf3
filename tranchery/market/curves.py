"""Discount and hazard curves. Both are piecewise-flat rates, and the last rate runs on for ever."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from tranchery.market.holidays import Holidays
from tranchery.numerics.arrays import FloatArray


def time_in_segments(knots: FloatArray, times: ArrayLike) -> FloatArray:
    """Years spent in each segment by each time, as [segments, times]. Segment `k` ends at `knots[k]`."""
    starts = np.concatenate([[0.0], knots[:-1]])
    widths = knots - starts
    widths[-1] = np.inf
    return np.minimum(np.maximum(np.atleast_1d(times) - starts[:, None], 0.0), widths[:, None])


@dataclass(frozen=True, eq=False)
class DiscountCurve:
    """Log-linear discount factors. Contracts that are valued on the curve keep its `currency`'s holidays."""

    times: FloatArray
    factors: FloatArray
    currency: str | None = None

    @property
    def holidays(self) -> Holidays:
        return Holidays.of(self.currency)

    @classmethod
    def flat(cls, rate: float) -> Self:
        """One continuously compounded rate."""
        return cls(np.array([1.0]), np.exp(np.array([-rate])))

    @cached_property
    def _logs(self) -> tuple[FloatArray, FloatArray, float]:
        knots, logs = np.concatenate([[0.0], self.times]), np.concatenate([[0.0], np.log(self.factors)])
        return knots, logs, (logs[-2] - logs[-1]) / (knots[-1] - knots[-2])

    def discount(self, times: ArrayLike) -> FloatArray:
        knots, logs, last_rate = self._logs
        at = np.asarray(times, dtype=float)
        return np.exp(np.interp(at, knots, logs) - last_rate * np.maximum(at - knots[-1], 0.0))


@dataclass(frozen=True, eq=False)
class HazardCurve:
    """`hazards[k]` applies up to `times[k]`."""

    times: FloatArray
    hazards: FloatArray

    @classmethod
    def flat(cls, hazard: float) -> Self:
        return cls(np.array([1.0]), np.array([hazard]))

    def survival(self, times: ArrayLike) -> FloatArray:
        return np.exp(-self.hazards @ time_in_segments(self.times, times))

    def hazards_until(self, times: FloatArray) -> FloatArray:
        """The hazard in force just before each time."""
        return self.hazards[np.minimum(np.searchsorted(self.times, times - 1e-12), len(self.times) - 1)]
