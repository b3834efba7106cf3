"""A recovery that falls with the Gaussian factor, keeping each name's default probability and expected loss."""

import numpy as np

from tranchery.market.pool import Pool
from tranchery.models.correlation.copula import FinitePoolCopula, Nodes, thresholds_of
from tranchery.numerics.arrays import FloatArray, IntArray
from tranchery.numerics.gaussian_factor import conditional_scores, normal_cdfs, normal_densities
from tranchery.numerics.recursion import loss_distribution, room_gradient

_UNITS_PER_NAME = 5


class StochasticRecoveryCopula(FinitePoolCopula):
    """Given the factor, a name's expected loss is that of a twin that recovers nothing and defaults less often.

    The name itself keeps its own conditional default probability, so its loss given default is the ratio of the two:
    total in the worst states. That amount is split between two neighbouring lattice points, keeping its mean.
    """

    def __init__(self, pool: Pool, times: FloatArray) -> None:
        super().__init__(pool, times)
        self._own_thresholds = self.thresholds
        self.thresholds = thresholds_of(self.defaults * (1 - pool.recoveries[:, None]))
        self.amounts, self.largest_loss = pool.weights, 1.0
        self._unit = float(pool.weights.mean()) / _UNITS_PER_NAME
        counts = np.ceil(pool.weights / self._unit - 1e-9).astype(np.int64)
        self._first = np.concatenate([[0], np.cumsum(counts)])
        self._owners = np.repeat(np.arange(pool.size), counts)
        self._steps = np.arange(len(self._owners)) - self._first[self._owners] + 1

    def _states(self, correlation: float, date: IntArray, factor: FloatArray) -> tuple[FloatArray, ...]:
        """Scores of the name and its twin, its default probability, and its loss given default in units."""
        own = conditional_scores(self._own_thresholds, correlation, date, factor)
        twin = conditional_scores(self.thresholds, correlation, date, factor)
        chances = normal_cdfs(own)
        return own, twin, chances, np.minimum(normal_cdfs(twin) / chances, 1) * (self.amounts / self._unit)[:, None]

    def _shares(self, sizes: FloatArray) -> FloatArray:
        return np.maximum(1 - np.abs(sizes[self._owners] - self._steps[:, None]), 0.0)

    def _capped(self, strike: float, correlation: float, nodes: Nodes) -> FloatArray:
        _, _, chances, sizes = self._states(correlation, nodes.date[nodes.in_doubt], nodes.factor[nodes.in_doubt])
        room = strike - self._unit * np.arange(np.ceil(strike / self._unit))
        outcomes = chances[self._owners] * self._shares(sizes)
        return np.asarray(strike - room @ loss_distribution(self._first, self._steps, outcomes, len(room)))

    def _excess_effects(self, strike: float, correlation: float, nodes: Nodes) -> tuple[FloatArray, FloatArray]:
        own, twin, chances, sizes = self._states(correlation, nodes.date, nodes.factor)
        outcomes = chances[self._owners] * self._shares(sizes)
        excess = np.repeat(self._steps[:, None].astype(float), len(nodes.date), axis=1)
        in_doubt = np.ascontiguousarray(outcomes[:, nodes.in_doubt])
        rooms = strike / self._unit - np.arange(np.ceil(strike / self._unit), dtype=np.float64)
        excess[:, nodes.in_doubt] -= room_gradient(self._first, self._steps, in_doubt, rooms)

        def by_name(per_outcome: FloatArray) -> FloatArray:
            return np.asarray(self._unit * np.add.reduceat(per_outcome * excess, self._first[:-1]))

        above = np.maximum(np.ceil(sizes - 1e-9), 1)[self._owners]
        per_unit = by_name((self._steps[:, None] == above) * 1.0 - (self._steps[:, None] == above - 1))
        per_default = by_name(self._shares(sizes)) - sizes * per_unit
        weights, usual = nodes.by_date(len(self.times)), (self.pool.losses / self._unit)[:, None]
        slope = (per_default * normal_densities(own)) @ weights / normal_densities(self._own_thresholds).T
        slope += (usual * per_unit * normal_densities(twin)) @ weights / normal_densities(self.thresholds).T
        return slope, by_name(self._shares(usual) - outcomes) @ weights
