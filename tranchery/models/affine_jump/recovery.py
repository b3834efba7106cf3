"""The three recovery models of Eckner (2009), section 3.6 and appendix C.

Recoveries are independent of default times, so by eq. 22 they only change what a tranche loses at each point of the
constant-recovery loss lattice. Random recoveries keep each name's mean, and so leave CDS and index spreads alone.
"""

from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

import numpy as np

from tranchery.market.pool import Pool
from tranchery.numerics.arrays import FloatArray


class Recovery(StrEnum):
    #: Each name's own recovery: Example 1.
    CONSTANT = "constant"
    #: At a mean of 40%, independently 55% with probability 2/3 and 10% otherwise: eq. 23.
    STOCHASTIC = "stochastic"
    #: At a mean of 40%, a Markov chain on 10%, 40% and 70% that moves with each default: eqs. 50 and 51.
    SERIALLY_CORRELATED = "serially_correlated"


@dataclass(frozen=True)
class RecoveryModel:
    """`switch_probability` is rho of eq. 50."""

    kind: Recovery
    switch_probability: float

    def largest_loss(self, pool: Pool) -> float:
        return float(pool.losses.sum()) if self.kind is Recovery.CONSTANT else 1.0

    def rooms(self, pool: Pool, strikes: FloatArray) -> FloatArray:
        """E[(strike - loss)+] at each lattice point, as [strikes, points], up to the last point that leaves any room.

        Where names' losses differ, a point counts as the nearest whole number of average defaults.
        """
        lattice, highest = pool.lattice, strikes.max(initial=0.0)
        at_mean = lattice.unit * np.arange(round(lattice.largest_loss / lattice.unit) + 1)
        if self.kind is Recovery.CONSTANT or not len(strikes):
            return np.maximum(strikes[:, None] - at_mean[at_mean < highest], 0.0)
        # Losses are multiples of their mean, drawn closer to it where they would otherwise pass 100%.
        headroom = 1 / float(pool.losses.sum()) - 1
        if self.kind is Recovery.STOCHASTIC:
            step = min(0.75, 1.5 * headroom)
            lowest = 1 - step / 3
        else:
            step = min(0.5, headroom)
            lowest = 1 - step
        at_mean = at_mean[lowest * at_mean < highest]
        counts = np.clip(np.rint(at_mean / pool.losses.mean()), 1, pool.size).astype(np.int64)
        chances = _step_counts(pool.size, self.kind, self.switch_probability)[counts]
        losses = at_mean[:, None] * (lowest + step * np.arange(chances.shape[1]) / counts[:, None])
        return np.array([np.einsum("kj,kj->k", chances, np.maximum(strike - losses, 0.0)) for strike in strikes])


@lru_cache(maxsize=16)
def _step_counts(names: int, recovery: Recovery, switch_probability: float) -> FloatArray:
    """P(k defaults together lose j steps more than the least that they can), as [k, j]."""
    if recovery is Recovery.STOCHASTIC:
        first = np.array([2 / 3, 1 / 3])
        transitions = np.array([first, first])
    else:
        first = np.full(3, 1 / 3)
        transitions = switch_probability / 2 + (1 - 1.5 * switch_probability) * np.eye(3)
    totals = np.zeros((names + 1, (len(first) - 1) * names + 1))
    totals[0, 0] = 1.0
    by_next_state = np.outer(first, totals[0])
    for count in range(1, names + 1):
        by_state = np.array([np.roll(row, steps) for steps, row in enumerate(by_next_state)])
        totals[count] = by_state.sum(axis=0)
        by_next_state = transitions.T @ by_state
    totals.setflags(write=False)
    return totals
