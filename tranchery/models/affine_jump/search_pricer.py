"""Base losses for one book at many trial parameters, interpolated between a few dates as in Eckner's section 3.5."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from tranchery.market.pool import Pool
from tranchery.market.tranche import TrancheBook
from tranchery.models.affine_jump.dynamics import Dynamics
from tranchery.models.affine_jump.factor_grid import FactorGrid
from tranchery.models.affine_jump.losses import CappedLosses
from tranchery.models.affine_jump.recovery import RecoveryModel
from tranchery.models.affine_jump.transform import remembered_terms
from tranchery.numerics.arrays import FloatArray

# Losses bend most in the first years, so dates are spread in log(1 + t / this).
_BENDING_YEARS = 4.0


class SearchPricer:
    """A calibration's inner loop. Stored quotes never come from it, since its dates depend on the book."""

    def __init__(
        self,
        pool: Pool,
        book: TrancheBook,
        recovery: RecoveryModel,
        loadings: FloatArray,
        resolution: int,
        every_date: bool,
    ) -> None:
        self.resolution, self.every_date = resolution, every_date
        self._loadings, self._grid = loadings, FactorGrid.of(loadings, resolution)
        self._capped = CappedLosses(pool, self._grid, recovery, book.strikes)
        dates, self._interpolation = _interpolation(book.times, every_date)
        self._name_terms = remembered_terms(loadings, dates)
        self._common_terms = remembered_terms(self._grid.rates, dates)

    def base_losses(self, dynamics: Dynamics, intensities: FloatArray) -> FloatArray:
        own = np.exp(dynamics.own_log_survival(self._name_terms(*dynamics.shape), self._loadings, intensities))
        transform = dynamics.common_transform(self._common_terms(*dynamics.shape), self._grid.rates)
        return self._interpolation @ self._capped.expected(own, self._grid.rule.weights(transform))


def _interpolation(times: FloatArray, every_date: bool) -> tuple[FloatArray, FloatArray]:
    """The dates to price, and the matrix that takes losses on them to losses at `times`."""
    count = 4 + round(0.55 * times[-1])
    if every_date or count >= len(times) - 1:
        return times, np.eye(len(times))
    span = np.log1p(times[-1] / _BENDING_YEARS)
    positions = -np.cos(np.pi * (np.arange(count) + 0.5) / count)
    dates = _BENDING_YEARS * np.expm1(span * (1 + positions) / 2)
    wanted = 2 * np.log1p(times / _BENDING_YEARS) / span - 1
    lagrange = chebvander(wanted, count - 1) @ np.linalg.inv(chebvander(positions, count - 1))
    # What is interpolated is the loss per year, which keeps short tenors accurate and today's loss at zero.
    return dates, lagrange * times[:, None] / dates
