"""Every volatility factor that each quote implies, from one sweep that prices all quotes."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.interpolate import PPoly, make_interp_spline

from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.roots import all_roots

_NODES = 32
# A tranche whose relative error varies by less than this, such as 0-100%, says nothing about the factor.
_FLAT = 1e-6
# The spline's slope is good to about 1e-4, so the error left after a step this short is about 1e-9.
_LAST_STEP = 1e-5
_LONGEST_STEP = 0.02
_STEPS = 4


def implied_factors(errors: Callable[[float], FloatArray], lowest: float, highest: float) -> list[list[float]]:
    """The rising roots of each quote's relative error. A spline in the factor's logarithm locates them."""
    grid = np.linspace(np.log(lowest), np.log(highest), _NODES)
    at = cache(lambda log_factor: errors(float(np.exp(log_factor))))
    sweep = np.array([at(x) for x in grid.tolist()])

    def roots(column: int) -> list[float]:
        def error(log_factor: float) -> float:
            return float(at(log_factor)[column])

        if not np.ptp(sweep[:, column]) >= _FLAT:
            return []
        spline = PPoly.from_spline(make_interp_spline(grid, sweep[:, column], k=5))
        guesses = np.unique(spline.roots(extrapolate=False))
        found = [_polish(error, float(guess), float(spline(guess, 1))) for guess in guesses]
        polished = [root for root in found if root is not None]
        # Where the spline misleads, as it can beside a double root, bracket on the true errors instead.
        trusted = len(polished) == len(found) and bool((np.diff(polished) > _LONGEST_STEP).all())
        return np.exp(polished if trusted else all_roots(error, grid, 1e-9)).tolist()

    return [roots(column) for column in range(sweep.shape[1])]


def _polish(error: Callable[[float], float], root: float, slope: float) -> float | None:
    for _ in range(_STEPS):
        residual = error(root)
        if not abs(residual) < _LONGEST_STEP * abs(slope):
            return None
        root -= residual / slope
        if abs(residual) < _LAST_STEP * abs(slope):
            return root
    return None
