"""Base losses on every coupon date, from the copula on a few of them. docs/risk.md gives the error."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from tranchery.models.correlation.skew import SkewPricer
from tranchery.numerics.arrays import FloatArray

_DATES = 7
# Where they fall between the first date and the last: closer together towards both ends, as Chebyshev's points are.
_PLACES = (1 - np.cos(np.pi * (np.arange(_DATES) + 0.5) / (_DATES - 0.5))) / 2
# Over a step that adds less than this share to the pool's expected loss, a polynomial would be ill-conditioned.
_LEAST_STEP = 1e-2


def interpolated_base_losses(pricer: SkewPricer, times: FloatArray, strikes: FloatArray) -> FloatArray:
    """A base loss's share of the pool's expected loss is nearly a polynomial in the cube root of that loss."""
    if len(times) > _DATES + 1:
        roots, expected = np.cbrt(times), pricer.pool.expected_loss(times)
        rows = np.unique(np.abs(roots[1:, None] - roots[1] - (roots[-1] - roots[1]) * _PLACES).argmin(axis=0)) + 1
        if (np.diff(expected[rows], prepend=0.0) > _LEAST_STEP * expected[rows]).all():
            basis = chebvander(2 * np.cbrt(expected / expected[-1]) - 1, len(rows) - 1)
            shares = pricer.base_losses(times[rows], strikes) / expected[rows, None]
            return np.asarray(expected[:, None] * (basis @ np.linalg.solve(basis[rows], shares)))
    return pricer.base_losses(times, strikes)
