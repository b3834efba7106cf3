"""Where a default falls in the order of defaults, under the one-factor Gaussian copula.

A name that defaults at this moment has its latent variable on its threshold `c`. The factor, in units of sqrt(1 - rho),
is then normal about sqrt(rho / (1 - rho)) c with unit variance, and given the factor the other names are independent.
Those units keep the integrand equally smooth at every correlation.
"""

import math

import numpy as np

from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.compiler import kernel, kernel_part
from tranchery.numerics.elementary import real_exp
from tranchery.numerics.gaussian_factor import normal_cdf
from tranchery.numerics.recursion import FLOOR, LANES

# At this reach and step, the trapezoid rule gives a normal density's total within 3e-12.
_REACH = 7.0
_LONGEST_STEP = 0.8


def ranked_defaults(
    thresholds: FloatArray, masses: FloatArray, payouts: FloatArray, correlation: float, ranks: int
) -> tuple[FloatArray, FloatArray]:
    """The chance that each of the first `ranks` defaults comes at each moment, and its expected payout: [moments, ranks].

    Name `i` defaults at moment `t` with probability `masses[t, i]`, on `thresholds[t, i]`, and then pays `payouts[i]`.
    """
    # Every other name sharpens the integrand, by at most `correlation` in its inverse variance.
    step = (_LONGEST_STEP**-2 + correlation * (len(payouts) - 1)) ** -0.5
    scores = thresholds / math.sqrt(1 - correlation)
    weights = masses * (step / math.sqrt(2 * math.pi))
    # Copies have one layout and one type, so the kernel is compiled once.
    arrays = [np.array(array, dtype=float, order="C") for array in (scores, weights, payouts)]
    return _integrate(arrays[0], arrays[1], arrays[2], math.sqrt(correlation), step, int(ranks))


@kernel
def _integrate(
    scores: FloatArray, weights: FloatArray, payouts: FloatArray, loading: float, step: float, ranks: int
) -> tuple[FloatArray, FloatArray]:
    moments, names = scores.shape
    chances, losses = np.zeros((moments, ranks)), np.zeros((moments, ranks))
    # Row `n` is for `n - 1` earlier defaults. Row 0 stays empty, and spares the first rank a case of its own.
    counts, ranked, paid = np.empty((ranks + 1, LANES)), np.empty((ranks + 1, LANES)), np.empty((ranks + 1, LANES))
    defaulted, defaulting = np.empty(LANES), np.empty(LANES)
    for t in range(moments):
        start = _next_start(scores[t], loading, -np.inf)
        while start < np.inf:
            counts.fill(0.0)
            ranked.fill(0.0)
            paid.fill(0.0)
            counts[1].fill(1.0)
            for i in range(names):
                score, weight = scores[t, i], weights[t, i]
                for lane in range(LANES):
                    factor = start + lane * step
                    defaulted[lane] = normal_cdf(score - loading * factor)
                    defaulting[lane] = weight * real_exp(-0.5 * (factor - loading * score) ** 2)[0]
                _add_name(counts, ranked, paid, min(i + 2, ranks), defaulted, defaulting, payouts[i])
            for rank in range(ranks):
                chances[t, rank] += ranked[rank + 1].sum()
                losses[t, rank] += paid[rank + 1].sum()
            start = _next_start(scores[t], loading, start + LANES * step)
    return chances, losses


@kernel_part
def _next_start(scores: FloatArray, loading: float, lowest: float) -> float:
    """The first factor from `lowest` that is within some name's reach. At a high correlation, there are wide gaps."""
    start = np.inf
    for score in scores:
        if loading * score + _REACH > lowest:
            start = min(start, max(loading * score - _REACH, lowest))
    return start


@kernel_part
def _add_name(
    counts: FloatArray,
    ranked: FloatArray,
    paid: FloatArray,
    top: int,
    defaulted: FloatArray,
    defaulting: FloatArray,
    payout: float,
) -> None:
    """The new name either defaults now, after `counts` others, or may have come before the one that does.

    No name is ever divided out of a distribution, so this is stable at any probability.
    """
    for row in range(top, 0, -1):
        for lane in range(LANES):
            earlier, now = defaulted[lane], defaulting[lane] * counts[row, lane]
            ranked[row, lane] += earlier * (ranked[row - 1, lane] - ranked[row, lane]) + now + FLOOR
            paid[row, lane] += earlier * (paid[row - 1, lane] - paid[row, lane]) + payout * now + FLOOR
            counts[row, lane] += earlier * (counts[row - 1, lane] - counts[row, lane]) + FLOOR
