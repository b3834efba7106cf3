"""How capped losses move with every name's default probability in every state.

One adjoint pass for each cap serves the name deltas, and any small move of the factors as well.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tranchery.models.conditional_survival.state_losses import NEGLIGIBLE, StateLosses, batches
from tranchery.numerics.arrays import FloatArray


class _Exposure(NamedTuple):
    """`below` marks the states whose loss is surely under the cap, as [times, states]. The rest is of those in doubt:
    the weighted gradient, summed as `States.add_by_node` does."""

    below: FloatArray
    total: FloatArray
    by_node: list[FloatArray]


class Exposures:
    def __init__(self, losses: StateLosses) -> None:
        self.losses, self._states, self._lattice = losses, losses.states, losses.lattice
        self._by_cap: dict[float, _Exposure] = {}

    def gradients(self, cap: float) -> tuple[FloatArray, FloatArray]:
        """The means of d min(loss, cap) / d default probability, and of that times exp(-a.M), each [names, times]."""
        exposure, amounts = self._to(cap), self._lattice.amounts
        below = self._states.weights * exposure.below
        plain = np.outer(amounts, below.sum(axis=1)) + exposure.total.T
        return plain, amounts[:, None] * self._states.summed_over_states(below) + self._spared(exposure).T

    def capped_nearby(self, others: Sequence[StateLosses], caps: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each one's `capped` as [others, caps, times], to first order, and how far each is from these states.

        The distance is a root mean square, of the weights' relative changes and of those in what names are spared.
        """
        own, states, times = self.losses, self._states, len(self._states.weights)
        exposures = [self._to(cap) for cap in caps.tolist()]

        def by_cap(parts: Iterable[FloatArray]) -> FloatArray:
            return np.stack(list(parts), axis=1).reshape(times, len(caps), -1)

        by_state = by_cap(own.capped_by_state(caps).reshape(len(caps), times, -1))
        below = by_cap(states.weights * exposure.below for exposure in exposures)
        total, spared = by_cap(exposure.total for exposure in exposures), by_cap(map(self._spared, exposures))
        by_node = [by_cap(own.slope.T[:, None] * exposure.by_node[j] for exposure in exposures) for j in range(3)]
        capped, squares = np.empty((len(others), times, len(caps))), np.empty((len(others), times))
        for result, square, other in zip(capped, squares, others, strict=True):
            weights, slope_move = other.states.weights, (other.slope - own.slope).T
            terms = [(by_state, weights), (below, other.means - own.means), (spared, -slope_move)]
            terms.append((total, (other.floor - own.floor).T + slope_move))
            square[:] = (2 * (weights - states.weights) ** 2 / (weights + states.weights + 1e-300)).sum(axis=1)
            for j in (j for j in range(3) if other.states.spared[j] is not states.spared[j]):
                terms.append((by_node[j], fall := states.spared[j] - other.states.spared[j]))
                square += states.mean_over_nodes(j, np.vecdot(fall, fall)) / fall.shape[2]
            result[:] = sum((slopes @ move.reshape(times, -1, 1))[..., 0] for slopes, move in terms)
        return capped.mT, np.sqrt(squares.max(axis=1))

    def _spared(self, exposure: _Exposure) -> FloatArray:
        return np.asarray(np.einsum("tan,tan->tn", exposure.by_node[0], self._states.spared[0]))

    def _to(self, cap: float) -> _Exposure:
        if cap not in self._by_cap:
            losses, states, lattice = self.losses, self._states, self._lattice
            # The other names alone must settle it, and one name's loss is at most its amount and a unit.
            margin = lattice.amounts.max() + lattice.unit
            least, most = losses.bounds
            doubtful = (least - margin < cap) & (cap < most + margin) & (states.weights.ravel() > NEGLIGIBLE)
            below = (~doubtful & (losses.means < cap)).reshape(states.weights.shape)
            total, by_node = np.zeros(losses.floor.T.shape), [np.zeros_like(part) for part in states.spared]
            for batch in batches(np.flatnonzero(doubtful)):
                gradient = lattice.capped_loss_gradient(states.on_line(losses.floor, losses.slope, batch), cap)
                states.add_by_node(gradient, batch, total, by_node)
            self._by_cap[cap] = _Exposure(below, total, by_node)
        return self._by_cap[cap]
