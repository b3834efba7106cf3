"""The Laplace transform of an integrated basic affine jump diffusion: Eckner (2009), eqs. 35 to 38.

The printed eq. 36 has its signs reversed. Eqs. 37 and 38 are right, and are rearranged here so that they stay well
conditioned, and on the logarithm's principal branch, for either sign of the mean reversion.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tranchery.numerics.arrays import FloatArray

# Real rates give real terms, and complex rates complex ones.
Numbers = NDArray[Any]

_TINY = 1e-100


@dataclass(frozen=True, eq=False)
class TransformTerms:
    """log E exp(-s * integral of X) = s * (drift * `per_drift` + jump rate * `per_jump` + X(0) * `per_start`).

    Each term is [rates, times].
    """

    per_drift: Numbers
    per_jump: Numbers
    per_start: Numbers


def transform_terms(
    mean_reversion: float, volatility: float, jump_mean: float, rates: Numbers, times: FloatArray
) -> TransformTerms:
    """`rates` are s = -q, with positive real parts. The volatility must be positive."""
    rates = rates[:, None]
    gamma = np.sqrt(mean_reversion**2 + 2 * volatility**2 * rates)
    horizon = np.expm1(-gamma * times) * (-1 / gamma)

    def integral(pull: Numbers | float) -> Numbers:
        half_gap = (pull - gamma) / 2
        half_gap[half_gap == 0] = _TINY
        return (_log1p(half_gap * horizon) * (1 / half_gap) - times) * (2 / (gamma + pull))

    return TransformTerms(
        per_drift=integral(mean_reversion),
        per_jump=jump_mean * integral(mean_reversion + 2 * jump_mean * rates),
        per_start=horizon / ((gamma - mean_reversion) / 2 * horizon - 1),
    )


def remembered_terms(rates: Numbers, times: FloatArray) -> Callable[[float, float, float], TransformTerms]:
    """Terms by mean reversion, volatility and jump mean. Most columns of a Jacobian change none of the three."""
    return lru_cache(maxsize=4)(partial(transform_terms, rates=rates, times=times))


def _log1p(z: Numbers) -> Numbers:
    """NumPy's complex log1p is slow, and loses its digits near zero."""
    if not np.iscomplexobj(z):
        return np.log1p(z)
    x, y = z.real.copy(), z.imag.copy()
    one_plus_x, y_squared = 1 + x, y * y
    result = np.empty_like(z)
    near_one = np.log1p(np.maximum(x * (2 + x) + y_squared, -0.9))
    result.real = 0.5 * np.where(x > -0.5, near_one, np.log(one_plus_x * one_plus_x + y_squared))
    result.imag = np.arctan2(y, one_plus_x)
    return result
