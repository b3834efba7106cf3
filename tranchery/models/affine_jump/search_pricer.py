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
    count = 5 + round(times[-1])
    if every_date or count >= len(times) - 1:
        return times, np.eye(len(times))
    # Chebyshev points that leave out today. The loss per year is interpolated, which keeps short tenors accurate.
    positions = -np.cos(np.pi * np.arange(1, count + 1) / (count + 0.5))
    dates = times[-1] * (1 + positions) / 2
    lagrange = chebvander(2 * times / times[-1] - 1, count - 1) @ np.linalg.inv(chebvander(positions, count - 1))
    return dates, lagrange * times[:, None] / dates
