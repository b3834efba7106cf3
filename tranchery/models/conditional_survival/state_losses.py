"""Capped losses and their gradients, averaged over the factor states.

In most states the loss is all but surely on one side of a strike, and its mean is enough. The rest take the recursion.
"""

from collections.abc import Iterator

import numpy as np

from tranchery.models.conditional_survival.states import States, default_line
from tranchery.numerics.arrays import FloatArray, IntArray
from tranchery.numerics.lattice import LossLattice

# States handed to the loss recursion at once: enough to fill its lanes, and few enough to stay in cache.
# A power of two would make the rows of a batch compete for the same lines of it.
_BATCH = 480
# A state's weight, times a bound on its chance of a loss across a strike, that is too small to count.
_NEGLIGIBLE = 1e-10


class StateLosses:
    """For default probabilities [names, times]. The flattened states' losses lie between `least` and `most`."""

    def __init__(self, states: States, defaults: FloatArray, lattice: LossLattice) -> None:
        self._states, self._lattice = states, lattice
        self.floor, self.slope = default_line(defaults, states.escapes)
        spared = states.summed_over_names(self.slope * lattice.amounts[:, None])
        self._means = ((lattice.amounts @ (self.floor + self.slope))[:, None] - spared).ravel()
        self._odds = np.log(np.maximum(states.weights.ravel() / _NEGLIGIBLE, 1.0))
        fall, rise = _deviations(self._means, self._odds, lattice.unit * lattice.steps[lattice.first[1:] - 1])
        self.least, self.most = self._means - fall, self._means + rise

    def capped(self, caps: FloatArray) -> FloatArray:
        """E[min(loss, cap)] as [caps, times]."""
        states, lattice, weights = self._states, self._lattice, self._states.weights
        means = self._means.reshape(weights.shape)
        capped = np.array([np.vecdot(weights, np.minimum(means, cap)) for cap in caps.tolist()])
        # The recursion runs up to the highest cap in doubt, so states with the same one go together.
        rising = np.append(-np.inf, np.sort(caps))
        highest = rising[rising.searchsorted(self.most) - 1]
        doubtful = np.flatnonzero(highest > self.least)
        if len(doubtful) > _BATCH:
            doubtful = doubtful[np.argsort(-highest[doubtful], kind="stable")]
        column = caps[:, None]
        for batch in _batches(doubtful):
            points = max(int(np.ceil(highest[batch].max() / lattice.unit)), 1)
            chances = lattice.distribution(states.on_line(self.floor, self.slope, batch), points)
            rooms = np.maximum(column - lattice.unit * np.arange(points), 0.0) @ chances
            rooms -= np.maximum(column - self._means[batch], 0.0)
            capped -= states.average(rooms * ((self.least[batch] < column) & (column < self.most[batch])), batch)
        return capped

    def gradients(self, cap: float) -> tuple[FloatArray, FloatArray]:
        """The means of d min(loss, cap) / d default probability, and of that times exp(-a.M), each [names, times]."""
        states, lattice, ones = self._states, self._lattice, np.ones_like(self.floor)
        # The other names alone must settle it, and one name's loss is at most its amount and a unit.
        margin = lattice.amounts.max() + lattice.unit
        doubtful = (self.least - margin < cap) & (cap < self.most + margin) & (self._odds > 0)
        below = states.weights * (~doubtful & (self._means < cap)).reshape(states.weights.shape)
        plain = np.outer(lattice.amounts, below.sum(axis=1))
        spared = lattice.amounts[:, None] * states.summed_over_states(below)
        for batch in _batches(np.flatnonzero(doubtful)):
            gradient = lattice.capped_loss_gradient(states.on_line(self.floor, self.slope, batch), cap)
            plain += states.average(gradient, batch)
            gradient *= states.on_line(ones, -ones, batch)
            spared += states.average(gradient, batch)
        return plain, spared


def _deviations(means: FloatArray, odds: FloatArray, largest: FloatArray) -> tuple[FloatArray, FloatArray]:
    """How far below and above its mean a sum of independent losses, each at most its `largest`, falls with a chance of
    exp(-odds): the best of Hoeffding's, Bernstein's and Maurer's inequalities."""
    top, lost = largest.max(), np.maximum(means, 0.0)
    variance = np.maximum(lost * (top - lost / len(largest)), 0.0)
    third = odds * (top / 3)
    either = np.minimum(np.sqrt(odds * (largest @ largest / 2)), third + np.sqrt(third * third + 2 * odds * variance))
    return np.minimum(either, np.sqrt(odds * lost * (2 * top))), either


def _batches(chosen: IntArray) -> Iterator[IntArray]:
    return (chosen[start : start + _BATCH] for start in range(0, len(chosen), _BATCH))
