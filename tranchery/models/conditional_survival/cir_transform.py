"""The Laplace transform of a CIR factor: Peng and Kou's Lemma 2, in closed form.

The lemma's recursion repeats one Moebius map, so all its steps are taken at once from the map's two fixed points. Each
expression is in the form that loses no digits, whatever the sign of kappa.
"""

import numpy as np
from scipy.special import log1p

from tranchery.numerics.arrays import ComplexArray, FloatArray
from tranchery.numerics.compiler import kernel
from tranchery.numerics.elementary import complex_exp, complex_log, reciprocal


def cir_exponents(
    per_step: ComplexArray, reversion: float, spread: float, initial: float, shape: float, steps: FloatArray
) -> ComplexArray:
    """-log E[exp(-a M(t))] as [times, loadings].

    `per_step` is each `a` times the step, `reversion` is kappa times it, `spread` is twice the paper's alpha, `shape` is
    half the degrees of freedom, and `steps` comes from `split_steps`.
    """
    # A loading of zero with a kappa of zero would make the fixed points meet.
    per_step = per_step + 1e-200
    linear = -np.expm1(-reversion) - spread * per_step
    root = np.sqrt(linear * linear + 4 * spread * per_step)
    reverts = linear.real > 0
    total = np.where(reverts, root + linear, root - linear)
    small, large = 2 * per_step / total, total * (0.5 / spread)
    attracting, repelling = np.where(reverts, (small, large), (large, small))
    maps = np.array([per_step, attracting, -repelling, spread / root, log1p(spread * attracting)])
    exponents = np.empty((steps.shape[1], len(root)), dtype=complex)
    _fill_exponents(maps, reversion, np.exp(-reversion), spread, initial, shape, steps, exponents)
    return exponents


@kernel
def _fill_exponents(
    maps: ComplexArray,
    reversion: float,
    decay: float,
    spread: float,
    initial: float,
    shape: float,
    steps: FloatArray,
    exponents: ComplexArray,
) -> None:
    for time in range(steps.shape[1]):
        whole, this_weight, next_weight = steps[0, time], steps[1, time], steps[2, time]
        for i in range(maps.shape[1]):
            per_step, attracting, repelling, stretch, log_growth = (
                maps[0, i],
                maps[1, i],
                maps[2, i],
                maps[3, i],
                maps[4, i],
            )
            shrink, shrink_less_one = complex_exp((-reversion - 2.0 * log_growth) * whole)
            stub = spread * next_weight * per_step
            last = per_step * (0.5 + this_weight + decay * next_weight * reciprocal(1.0 + stub))
            offset = (last - attracting) * stretch
            bend = -offset * shrink_less_one
            divisor = (last - repelling) * stretch - offset * shrink
            first = (last + repelling * bend) * reciprocal(divisor) - 0.5 * per_step
            logs = whole * log_growth + complex_log(divisor * (1.0 + stub), bend + stub + bend * stub)
            exponents[time, i] = initial * first + shape * logs
