"""Base losses on every coupon date, from the copula on a few of them. docs/risk.md gives the error."""

from functools import lru_cache

import numpy as np

from tranchery.models.correlation.skew import SkewPricer
from tranchery.numerics.arrays import FloatArray, IntArray

_DATES = 7
# Where they fall between the first date and the last: closer together towards both ends, as Chebyshev's points are.
_PLACES = (1 - np.cos(np.pi * (np.arange(_DATES) + 0.5) / (_DATES - 0.5))) / 2
# Over a step that adds less than this share to the pool's expected loss, a polynomial would be ill-conditioned.
_LEAST_STEP = 1e-2


@lru_cache(64)
def _rows_among(times: tuple[float, ...]) -> IntArray:
    roots = np.cbrt(times)
    return np.unique(np.abs(roots[1:, None] - roots[1] - (roots[-1] - roots[1]) * _PLACES).argmin(axis=0)) + 1


def interpolated_base_losses(pricer: SkewPricer, times: FloatArray, strikes: FloatArray) -> FloatArray:
    """A base loss's share of the pool's expected loss is nearly a polynomial in the cube root of that loss."""
    if len(times) > _DATES + 1:
        rows, expected = _rows_among(tuple(times.tolist())), pricer.pool.expected_loss(times)
        known = expected[rows]
        if known[0] > 0 and (known[:-1] < (1 - _LEAST_STEP) * known[1:]).all():
            basis = np.vander(2 * np.cbrt(expected / expected[-1]) - 1, len(rows))
            shares = pricer.base_losses(times[rows], strikes) / known[:, None]
            return np.asarray(expected[:, None] * (basis @ np.linalg.solve(basis[rows], shares)))
    return pricer.base_losses(times, strikes)
