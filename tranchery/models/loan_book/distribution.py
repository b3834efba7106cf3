"""A loss distribution on an even grid, and its tail measures."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from tranchery.numerics.arrays import FloatArray

#: Beyond this, rounding in the probabilities is no longer small beside the tail.
HIGHEST_LEVEL = 1 - 1e-7


class Quantile(StrEnum):
    #: The smallest grid loss that reaches the level: Nazliben, eq. 3.2.60.
    GRID = "grid"
    #: With the distribution function linear between grid points, as in the 1997 spreadsheet.
    INTERPOLATED = "interpolated"


class Shortfall(StrEnum):
    #: E[L | L >= VaR]: Nazliben, eq. 3.2.61.
    TAIL_MEAN = "tail_mean"
    #: The mean of exactly the worst 1 - level of outcomes, which splits the probability at VaR.
    COHERENT = "coherent"


def check_level(level: float) -> None:
    if not 0 < level <= HIGHEST_LEVEL:
        raise ValueError(f"a level must be above 0% and at most {HIGHEST_LEVEL:.5%}, not {100 * level:.10g}%")


@dataclass(frozen=True, eq=False)
class LossDistribution:
    """`probabilities[n]` is that of losing n loss units. Levels are fractions."""

    loss_unit: float
    probabilities: FloatArray

    @property
    def losses(self) -> FloatArray:
        return self.loss_unit * np.arange(len(self.probabilities), dtype=float)

    @cached_property
    def cumulative(self) -> FloatArray:
        return np.cumsum(self.probabilities)

    def point_at(self, level: float) -> int:
        """The first grid point that reaches the level."""
        check_level(level)
        point = int(np.searchsorted(self.cumulative, level))
        if point == len(self.probabilities):
            raise ValueError(f"the grid ends before the {level:%} level; lower the tolerance")
        return point

    def var(self, level: float, quantile: Quantile = Quantile.GRID) -> float:
        point = self.point_at(level)
        if Quantile(quantile) is Quantile.GRID or point == 0:
            return point * self.loss_unit
        return (point - self.share_beyond(level)) * self.loss_unit

    def share_beyond(self, level: float) -> float:
        """How much of the probability at VaR lies beyond the level, as a fraction."""
        point = self.point_at(level)
        return min(float((self.cumulative[point] - level) / self.probabilities[point]), 1.0)

    def expected_shortfall(self, level: float, shortfall: Shortfall = Shortfall.TAIL_MEAN) -> float:
        point = self.point_at(level)
        tail = self.probabilities[point:].copy()
        if Shortfall(shortfall) is Shortfall.COHERENT:
            tail[0] *= self.share_beyond(level)
        return self.loss_unit * float(point + tail @ np.arange(len(tail)) / tail.sum())
