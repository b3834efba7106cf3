"""A pool seen as the paper's representative company, and losses read from a lattice."""

from functools import cached_property

import numpy as np

from tranchery.market.curves import time_in_segments
from tranchery.market.pool import Pool
from tranchery.models.hull_white.counts import loss_by_count
from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.lattice import LossLattice

_QUARTERS = np.arange(4 * 30 + 1) / 4


class Representative:
    """One survival curve that keeps the pool's expected loss at every date. Holds all that no parameter moves.

    From `starts[k]` to the next start, names have the hazards `name_hazards[:, k]`, and the representative's hazard
    is at least `budgets[k]`.
    """

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self.shares = pool.losses / pool.losses.sum()
        self.starts = np.union1d(_QUARTERS, pool.knots)
        segments = np.minimum(np.searchsorted(pool.knots, self.starts, side="right"), len(pool.knots) - 1)
        self.name_hazards = pool.hazards[:, segments]
        # Risky names leave first, so the hazard of the survivors is lowest at the end of a step.
        hazards = pool.cumulative_hazards(self.starts[1:])
        alive = self.shares[:, None] * np.exp(hazards.min(axis=0) - hazards)
        lowest = (alive * self.name_hazards[:, :-1]).sum(axis=0) / alive.sum(axis=0)
        self.budgets = np.append(lowest, pool.hazards[:, -1].min())

    def cumulative_hazards(self, times: FloatArray) -> FloatArray:
        hazards = self.pool.hazards @ time_in_segments(self.pool.knots, times)
        least = hazards.min(axis=0)
        return least - np.log1p(self.shares @ np.expm1(least - hazards))

    @cached_property
    def equal_losses(self) -> bool:
        return bool(np.ptp(self.shares) < 1e-12)

    def base_losses_by_count(self, strikes: FloatArray) -> FloatArray:
        """E[min(L, K) | n defaults] as [names + 1, *strikes.shape]. With equal names this is eq. 2."""
        if self.equal_losses:
            return np.minimum.outer(np.arange(self.pool.size + 1) * self.pool.losses[0], strikes)
        table = self._base_losses_on_lattice
        position = np.minimum(strikes / self.pool.lattice.unit, len(table) - 1)
        below = np.minimum(position.astype(np.int64), len(table) - 2)
        lower, upper = table.T[:, below], table.T[:, below + 1]
        return lower + (position - below) * (upper - lower)

    @cached_property
    def _base_losses_on_lattice(self) -> FloatArray:
        lattice = self.pool.lattice
        table = loss_by_count(lattice.first, lattice.steps, lattice.shares, lattice_points(lattice))
        return _capped_at_points(table.T, lattice.unit)


def lattice_points(lattice: LossLattice, reach: float = np.inf) -> int:
    """How many points hold every loss below `reach`."""
    return int(min(round(lattice.largest_loss / lattice.unit), reach / lattice.unit)) + 1


def capped_means(distributions: FloatArray, unit: float, caps: FloatArray) -> FloatArray:
    """E[min(loss, cap)] as [caps, states], from distributions [points, states] that hold every loss below the caps.

    Each state has its own caps, and a cap may be negative.
    """
    table = _capped_at_points(distributions, unit)
    position = np.clip(caps / unit, 0, len(table) - 1)
    below, states = np.minimum(position.astype(np.int64), len(table) - 2), np.arange(table.shape[1])
    lower, upper = table[below, states], table[below + 1, states]
    return lower + (position - below) * (upper - lower) + np.minimum(caps, 0)


def _capped_at_points(distributions: FloatArray, unit: float) -> FloatArray:
    """E[min(loss, k units)] for k up to the number of points. It is linear in between."""
    table = np.zeros((len(distributions) + 1, distributions.shape[1]))
    np.cumsum(np.maximum(1 - np.cumsum(distributions, axis=0), 0.0) * unit, axis=0, out=table[1:])
    return table
