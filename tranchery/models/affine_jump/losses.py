"""From the intensities to expected losses at a set of strikes: eqs. 15 to 25 of Eckner (2009)."""

from collections.abc import Iterator

import numpy as np

from tranchery.market.pool import Pool
from tranchery.models.affine_jump.factor_grid import FactorGrid
from tranchery.models.affine_jump.recovery import RecoveryModel
from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.recursion import LANES

# Bounds the memory that states take, and keeps them in cache, however many dates are asked for.
_STATES_AT_ONCE = 16 * LANES


class CappedLosses:
    """What does not depend on the parameters, prepared once for these strikes.

    The methods take each name's survival of its own factor as [names, times], and the weights of the common factor's
    levels as [times, levels].
    """

    def __init__(self, pool: Pool, grid: FactorGrid, recovery: RecoveryModel, strikes: FloatArray) -> None:
        self._lattice, self._grid, self._strikes = pool.lattice, grid, strikes
        self._binding = strikes < recovery.largest_loss(pool) - 1e-12
        self._rooms = recovery.rooms(pool, strikes[self._binding])
        self._levels = grid.levels_below(pool.lattice, self._rooms.shape[1])

    def expected(self, own_survival: FloatArray, weights: FloatArray) -> FloatArray:
        """E[min(L, K)], as [times, strikes]."""
        lattice, binding, points = self._lattice, self._binding, self._rooms.shape[1]
        losses = np.empty((len(weights), len(binding)))
        if not binding.all():
            # On the same levels as the other strikes, so that errors cancel in a super senior tranche.
            losses[:, ~binding] = (lattice.amounts @ (1 - own_survival * (self._grid.decays @ weights.T)))[:, None]
        for dates in _batches(len(weights), self._levels):
            conditional = lattice.distribution(self._grid.default_chances(own_survival[:, dates], self._levels), points)
            mixed = np.einsum(
                "ktn,tn->tk", conditional.reshape(points, -1, self._levels), weights[dates, : self._levels]
            )
            losses[dates, binding] = self._strikes[binding] - mixed @ self._rooms.T
        return losses

    def exposures(self, own_survival: FloatArray, weights: FloatArray) -> FloatArray:
        """E[g] and E[g * integral of Y] as [2, names, times, strikes], where g is what a name's default would add."""
        lattice, grid, names = self._lattice, self._grid, len(own_survival)
        moments = np.stack([weights, weights * grid.levels])
        exposures = np.empty((2, names, len(weights), len(self._strikes)))
        exposures[..., ~self._binding] = (lattice.amounts[:, None] * (grid.decays @ moments.swapaxes(1, 2)))[..., None]
        for column, rooms in zip(np.nonzero(self._binding)[0], self._rooms, strict=True):
            rooms = np.trim_zeros(rooms, "b")
            levels = grid.levels_below(lattice, len(rooms) + int(lattice.steps.max()))
            for dates in _batches(len(weights), levels):
                gradient = lattice.capped_loss_gradient(
                    grid.default_chances(own_survival[:, dates], levels), self._strikes[column]
                )
                gradient = gradient.reshape(names, -1, levels) * grid.decays[:, None, :levels]
                exposures[:, :, dates, column] = np.einsum("itn,mtn->mit", gradient, moments[:, dates, :levels])
        return exposures * own_survival[..., None]


def _batches(dates: int, levels: int) -> Iterator[slice]:
    if levels:
        size = max(_STATES_AT_ONCE // levels, 1)
        yield from (slice(start, start + size) for start in range(0, dates, size))
