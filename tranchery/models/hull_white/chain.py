"""The homogeneous model as a Markov chain in (jumps, defaults): Hull and White (2008), section II.C."""

import numpy as np

from tranchery.models.hull_white.counts import default_counts, most_jumps, poisson_weights
from tranchery.models.hull_white.pricer import JumpPricer
from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.compiler import kernel


@kernel
def _thinning(names: int, hazard: float) -> FloatArray:
    """Eq. 12: P(m defaults after | n before) as [n, m], when survivors meet this cumulative hazard."""
    chance = -np.expm1(-hazard)
    matrix = np.zeros((names + 1, names + 1))
    matrix[names, names] = 1.0
    for n in range(names - 1, -1, -1):
        for m in range(n, names + 1):
            value = chance * matrix[n + 1, m] + ((1 - chance) * matrix[n + 1, m + 1] if m < names else 0.0)
            matrix[n, m] = value if value > 1e-30 else 0.0  # Denormal numbers are very slow.
    return matrix


class DefaultChain:
    """Exact transitions between rising `times`. Arrays are [jumps, defaults, columns], and step `i` starts at time `i`.

    Drift and jumps each thin the survivors, in any order, so a step may hold any number of jumps.
    """

    def __init__(self, pricer: JumpPricer, times: FloatArray) -> None:
        if pricer.heterogeneous:
            raise ValueError("this needs heterogeneous = false: with a drift for each name, defaults are not Markov")
        self.states = pricer.states(times)
        self._pricer, self._names = pricer, pricer.pool.size
        self._scales = pricer.loss_scales(self.states)
        self._jumps = np.array([_thinning(self._names, size) for size in np.diff(self.states.totals)])

    def distribution(self, i: int) -> FloatArray:
        """P(J jumps and n defaults) at time `i`, as [jumps, defaults]."""
        hazards = self.states.drifts[i] + self.states.totals
        return default_counts(self._names, hazards, np.zeros(1), self.states.weights[i, :, None].copy())

    def base_losses(self, i: int, strikes: FloatArray) -> FloatArray:
        """E[min(L, K)] in each state at time `i`, as [jumps, defaults, strikes]."""
        scales = self._scales[i, :, None]
        return (self._pricer.representative.base_losses_by_count(strikes / scales) * scales).swapaxes(0, 1)

    def roll_back(self, step: int, values: FloatArray) -> FloatArray:
        """The expectation, in each state at the start of a step, of values at its end."""
        return self._drift(step) @ self._over_jumps(step, values, forward=False)

    def roll_forward(self, step: int, probabilities: FloatArray) -> FloatArray:
        """Eq. 15, keeping the number of jumps."""
        return self._drift(step).T @ self._over_jumps(step, probabilities, forward=True)

    def _drift(self, step: int) -> FloatArray:
        return _thinning(self._names, max(self.states.drifts[step + 1] - self.states.drifts[step], 0.0))

    def _over_jumps(self, step: int, array: FloatArray, forward: bool) -> FloatArray:
        mean = max(self.states.clock[step + 1] - self.states.clock[step], 0.0)
        chances = np.trim_zeros(poisson_weights(np.array([mean]), most_jumps(mean))[0], "b")
        total = chances[0] * array
        for chance in chances[1:]:
            moved = np.zeros_like(array)
            if forward:
                moved[1:] = self._jumps.swapaxes(1, 2) @ array[:-1]
            else:
                moved[:-1] = self._jumps @ array[1:]
            moved[-1] += array[-1]
            array = moved
            total += chance * array
        return total


def default_transitions(pricer: JumpPricer, start: float, end: float) -> FloatArray:
    """Eq. 16: P(m defaults by `end` | n by `start`) as [n, m], for one who sees defaults and not jumps.

    A count that is impossible at `start`, or less likely than 1e-15, has a row of NaN.
    """
    if not 0 <= start <= end < np.inf:
        raise ValueError(f"transitions need 0 <= start <= end, not {start:g} and {end:g} years")
    chain = DefaultChain(pricer, np.array([start, end]))
    before = chain.distribution(0)
    joint = chain.roll_forward(0, before[:, :, None] * np.eye(before.shape[1])).sum(axis=0).T
    chances = before.sum(axis=0)[:, None]
    return np.divide(joint, chances, out=np.full_like(joint, np.nan), where=chances > 1e-15)
