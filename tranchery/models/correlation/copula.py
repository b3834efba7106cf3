"""The Gaussian copula on a heterogeneous pool, through the shared recursion."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtri

from tranchery.market.pool import Pool
from tranchery.numerics.arrays import FloatArray, IntArray
from tranchery.numerics.condensing import condensed
from tranchery.numerics.gaussian_factor import (
    conditional_scores,
    excess_of_equal_names,
    factor_nodes,
    mean_effects,
    normal_densities,
)

# The trapezoid step, in widths of the band of factor values over which the loss crosses a strike.
_STEP_IN_WIDTHS = 1.4
_LONGEST_STEP = 0.8


def thresholds_of(probabilities: FloatArray) -> FloatArray:
    """Default thresholds as [times, names], from probabilities as [names, times]."""
    return np.ascontiguousarray(ndtri(np.clip(probabilities, 1e-18, 1 - 1e-16)).T)


@lru_cache(1024)
def _crossing_width(share: float, names: float) -> float:
    """A homogeneous pool crosses the strike most sharply, so its width is a safe one for any pool."""
    return min(math.sqrt(2 * math.pi * share * (1 - share) / names) * math.exp(float(ndtri(share)) ** 2 / 2), 0.4)


class Copula(ABC):
    """One pool on one date grid."""

    def __init__(self, pool: Pool, times: FloatArray) -> None:
        self.pool, self.times = pool, times
        self.defaults = pool.default_probabilities(times)
        self.expected_loss = pool.losses @ self.defaults
        self.largest_loss = float(pool.losses.sum())
        self._known: dict[tuple[float, float], FloatArray] = {}

    @property
    def evaluations(self) -> int:
        return len(self._known)

    def base_loss(self, strike: float, correlation: float) -> FloatArray:
        """E[min(L, strike)] at each time."""
        if strike >= self.largest_loss:
            return self.expected_loss
        if (strike, correlation) not in self._known:
            capped = self.expected_loss - np.maximum(self._excess_loss(strike, correlation), 0.0)
            self._known[strike, correlation] = np.maximum(np.minimum(capped, strike), 0.0)
        return self._known[strike, correlation]

    def adopt(self, other: "Copula", points: Iterable[tuple[float, float]]) -> None:
        """Take base losses at these strikes and correlations from the same copula on more dates."""
        rows = np.searchsorted(other.times, self.times)
        self._known |= {point: other.base_loss(*point)[rows] for point in points if point[0] < self.largest_loss}

    @abstractmethod
    def _excess_loss(self, strike: float, correlation: float) -> FloatArray:
        """E[(L - strike)+] at each time."""


@dataclass(frozen=True, eq=False)
class Nodes:
    """Factor values at which the loss may pass a strike; it surely does at those that are not `in_doubt`.

    `chances` are the default probabilities at those that are, as [names, nodes].
    """

    date: IntArray
    factor: FloatArray
    weights: FloatArray
    mean_loss: FloatArray
    in_doubt: np.ndarray
    chances: FloatArray

    def by_date(self, dates: int) -> FloatArray:
        """Quadrature weights as [nodes, times]."""
        matrix = np.zeros((len(self.date), dates))
        matrix[np.arange(len(self.date)), self.date] = self.weights
        return matrix


class FinitePoolCopula(Copula):
    """Quadrature over the factor, with a recursion over the names at each node whose side of the strike is in doubt."""

    def __init__(self, pool: Pool, times: FloatArray) -> None:
        super().__init__(pool, times)
        self.amounts = pool.losses
        self.thresholds = thresholds_of(self.defaults)

    @cached_property
    def _names(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """As the kernels take them."""
        return self.thresholds, self.amounts, condensed(self.thresholds, self.amounts)

    @cached_property
    def _equivalent_names(self) -> float:
        return float(self.largest_loss**2 / (self.amounts @ self.amounts))

    def _step(self, strike: float, correlation: float) -> float:
        width = _crossing_width(strike / self.largest_loss, self._equivalent_names)
        return float((_LONGEST_STEP**-2 + correlation / (1 - correlation) / (_STEP_IN_WIDTHS * width) ** 2) ** -0.5)

    def nodes(self, strike: float, correlation: float) -> Nodes:
        return Nodes(*factor_nodes(*self._names, float(correlation), float(strike), self._step(strike, correlation)))

    def _excess_loss(self, strike: float, correlation: float) -> FloatArray:
        nodes = self.nodes(strike, correlation)
        capped = np.full(len(nodes.date), strike)
        capped[nodes.in_doubt] = self._capped(strike, correlation, nodes)
        return np.bincount(nodes.date, nodes.weights * (nodes.mean_loss - capped), len(self.times)).astype(float)

    @abstractmethod
    def _capped(self, strike: float, correlation: float, nodes: Nodes) -> FloatArray:
        """E[min(L, strike)] at each node in doubt."""

    def name_effects(self, strike: float, correlation: float) -> tuple[FloatArray, FloatArray]:
        """The base loss's slope in each name's default probability, and its change if the name defaults today.

        Both are [names, times].
        """
        losses = self.pool.losses[:, None]
        if strike >= self.largest_loss:
            return losses * np.ones_like(self.defaults), losses * (1 - self.defaults)
        slope, jump = self._excess_effects(strike, correlation, self.nodes(strike, correlation))
        return losses - slope / np.sqrt(1 - correlation), losses * (1 - self.defaults) - jump

    @abstractmethod
    def _excess_effects(self, strike: float, correlation: float, nodes: Nodes) -> tuple[FloatArray, FloatArray]:
        """As `name_effects`, for the loss above the strike."""


class FixedRecoveryCopula(FinitePoolCopula):
    """Andersen, Sidenius and Basu (2003)."""

    def _excess_loss(self, strike: float, correlation: float) -> FloatArray:
        if not self.pool.lattice.counts_suffice:
            return super()._excess_loss(strike, correlation)
        return excess_of_equal_names(*self._names, float(correlation), float(strike), self._step(strike, correlation))

    def _capped(self, strike: float, correlation: float, nodes: Nodes) -> FloatArray:
        return self.pool.lattice.capped_losses(nodes.chances, np.array([strike]))[0]

    def _excess_effects(self, strike: float, correlation: float, nodes: Nodes) -> tuple[FloatArray, FloatArray]:
        """A default adds its whole amount to the excess, less what fits under the strike where that is in doubt."""
        densities, survivals = mean_effects(self.thresholds, correlation, nodes.date, nodes.factor, nodes.weights)
        scores = conditional_scores(
            self.thresholds, correlation, nodes.date[nodes.in_doubt], nodes.factor[nodes.in_doubt]
        )
        chances, weights = nodes.chances, nodes.by_date(len(self.times))[nodes.in_doubt]
        capped = self.pool.lattice.capped_loss_gradient(chances, strike)
        slope = (self.amounts * densities).T - (capped * normal_densities(scores)) @ weights
        jump = (self.amounts * survivals).T - (capped - capped * chances) @ weights
        return slope / normal_densities(self.thresholds).T, jump
