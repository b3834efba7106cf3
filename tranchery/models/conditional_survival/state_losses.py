"""Capped losses in each factor state.

In most states the loss is all but surely on one side of a strike, and its mean is enough. The rest take the recursion.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tranchery.models.conditional_survival.states import States, default_line
from tranchery.numerics.arrays import FloatArray, IntArray
from tranchery.numerics.lattice import LossLattice

# States handed to the loss recursion at once: enough to fill its lanes, and few enough to stay in cache.
# A power of two would make the rows of a batch compete for the same lines of it.
_BATCH = 480
# A state's weight, times a bound on its chance of a loss across a strike, that is too small to count.
NEGLIGIBLE = 1e-10


class StateLosses:
    """For default probabilities [names, times]. Figures for each state are flat, with times outermost."""

    def __init__(self, states: States, defaults: FloatArray, lattice: LossLattice) -> None:
        self.states, self.lattice = states, lattice
        self.floor, self.slope = default_line(defaults, states.escapes)
        spared = states.summed_over_names(self.slope * lattice.amounts[:, None])
        self.means: FloatArray = ((lattice.amounts @ (self.floor + self.slope))[:, None] - spared).ravel()

    @cached_property
    def bounds(self) -> tuple[FloatArray, FloatArray]:
        """The least and the most that each state loses."""
        lattice, odds = self.lattice, np.log(np.maximum(self.states.weights.ravel() / NEGLIGIBLE, 1.0))
        fall, rise = _deviations(self.means, odds, lattice.unit * lattice.steps[lattice.first[1:] - 1].astype(float))
        return self.means - fall, self.means + rise

    def capped(self, caps: FloatArray) -> FloatArray:
        """E[min(loss, cap)] as [caps, times]."""
        weights = self.states.weights
        return np.asarray(np.vecdot(self.capped_by_state(caps).reshape(len(caps), *weights.shape), weights))

    def capped_by_state(self, caps: FloatArray) -> FloatArray:
        """[caps, states]"""
        lattice, column, (least, most) = self.lattice, caps[:, None], self.bounds
        capped = np.minimum(self.means, column)
        # The recursion runs up to the highest cap in doubt, so states with the same one go together.
        rising = np.append(-np.inf, np.sort(caps))
        highest = rising[rising.searchsorted(most) - 1]
        doubtful = np.flatnonzero(highest > least)
        if len(doubtful) > _BATCH:
            doubtful = doubtful[np.argsort(-highest[doubtful], kind="stable")]
        for batch in batches(doubtful):
            points = max(int(np.ceil(highest[batch].max() / lattice.unit)), 1)
            chances = lattice.distribution(self.states.on_line(self.floor, self.slope, batch), points)
            exact = column - np.maximum(column - lattice.unit * np.arange(points), 0.0) @ chances
            capped[:, batch] = np.where((least[batch] < column) & (column < most[batch]), exact, capped[:, batch])
        return capped


def _deviations(means: FloatArray, odds: FloatArray, largest: FloatArray) -> tuple[FloatArray, FloatArray]:
    """How far below and above its mean a sum of independent losses, each at most its `largest`, falls with a chance of
    exp(-odds): the best of Hoeffding's, Bernstein's and Maurer's inequalities."""
    top, lost = largest.max(), np.maximum(means, 0.0)
    variance = np.maximum(lost * (top - lost / len(largest)), 0.0)
    third = odds * (top / 3)
    either = np.minimum(np.sqrt(odds * (largest @ largest / 2)), third + np.sqrt(third * third + 2 * odds * variance))
    return np.minimum(either, np.sqrt(odds * lost * (2 * top))), either


def batches(chosen: IntArray) -> Iterator[IntArray]:
    return (chosen[start : start + _BATCH] for start in range(0, len(chosen), _BATCH))
