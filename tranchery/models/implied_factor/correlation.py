"""The equivalent correlation: one readable number for the factor's dispersion, and a way to move it.

It is the correlation at which the Gaussian copula, on the same names, gives the same mean absolute difference between
two draws of the pool's conditional default rate. Unlike a variance, that is not ruled by the remote tail.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri, owens_t

from tranchery.models.implied_factor.law import FactorLaw
from tranchery.models.implied_factor.loadings import Names, default_chances
from tranchery.numerics.arrays import FloatArray

_MOST_STEPS = 50
# After a change in the power's logarithm below this, the last loadings are the best guess at the next.
_SMALL_STEP = 0.02


def equivalent_correlations(
    names: Names, law: FactorLaw, chances: FloatArray, near: FloatArray | None = None
) -> FloatArray:
    """At each node, from the names' default chances [names, nodes, levels], and any correlations that are `near`."""
    below = np.cumsum(law.probabilities, axis=1)[:, :-1]
    difference = 2 * np.vecdot(below * (1 - below), np.diff(np.tensordot(names.weights, chances, 1)))
    thresholds = ndtri(np.clip(np.vecdot(chances, law.probabilities), 1e-100, 1 - 1e-16))
    # The copula's figure is 4 T(threshold, a), with a^2 = rho / (2 - rho). It is concave, so Newton climbs to the root.
    a = np.zeros(len(law.times)) if near is None else np.sqrt(near / (2 - near))
    for _ in range(_MOST_STEPS):
        slope = 2 / np.pi * (names.weights @ np.exp(-0.5 * thresholds**2 * (1 + a**2))) / (1 + a**2)
        last, a = a, np.clip(a + (difference - 4 * names.weights @ owens_t(thresholds, a)) / slope, 0.0, 1.0)
        if np.abs(a - last).max() < 1e-7:
            break
    return 2 * a**2 / (1 + a**2)


def with_correlation_moved(
    names: Names, law: FactorLaw, loadings: FloatArray, reached: FloatArray, amount: float
) -> tuple[FactorLaw, FloatArray]:
    """The levels' hazards raised to the power, at each node, that adds `amount` to its equivalent correlation.

    `loadings` and the correlations `reached` are this law's. The new law comes with its own loadings.
    """
    wanted = reached + amount
    at_risk = names.weights @ names.targets > 0
    if ((wanted <= 0) | (wanted >= 1))[at_risk].any():
        raise ValueError(f"a shift of {amount:+g} takes the equivalent correlation outside 0 to 1")
    log_powers, gaps, slopes = np.zeros(len(wanted)), amount * at_risk, np.full(len(wanted), 0.4)
    for _ in range(_MOST_STEPS):
        steps = np.clip(gaps / slopes, -0.5, 0.5)
        log_powers = np.clip(log_powers + steps, -8.0, 2.5)
        moved = replace(law, hazards=law.hazards ** np.exp(log_powers)[:, None])
        loadings = names.solve(moved, loadings if np.abs(steps).max() < _SMALL_STEP else None)
        reached = equivalent_correlations(names, moved, default_chances(loadings, moved.hazards), reached)
        last, gaps = gaps, (wanted - reached) * at_risk
        if np.abs(gaps).max() <= 1e-5 * abs(amount) + 1e-11:
            return moved, loadings
        slopes = np.maximum(np.divide(last - gaps, steps, out=slopes, where=np.abs(steps) > 1e-9), 1e-3)
    raise ValueError(f"the implied factor cannot move its equivalent correlation by {amount:+g}")
