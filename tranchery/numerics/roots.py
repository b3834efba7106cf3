"""Every root of a smooth function of one variable."""

import math
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from tranchery.numerics.arrays import FloatArray

_POINTS, _STEPS = 6, 8


def root_between(function: Callable[[float], float], lower: float, upper: float, **tolerances: float) -> float:
    """Brent's method. SciPy's optimisers are slow to import, and pricing from a stored fit needs none."""
    from scipy.optimize import brentq

    return float(brentq(function, lower, upper, **tolerances))


def all_roots(function: Callable[[float], float], grid: FloatArray, tolerance: float = 1e-10) -> list[float]:
    """Roots between the ends of `grid`, rising. The grid must be fine enough to show each turning point."""
    value = cache(function)
    points = [float(x) for x in grid]
    values = np.array([value(x) for x in points])
    points = sorted(points + [x for i in _near_misses(values) if (x := _turning_point(value, points, i)) is not None])
    roots, known = [], {x: float(value(x)) for x in points}
    for left, right in zip(points, [*points[1:], None], strict=True):
        if value(left) == 0:
            roots.append(left)
        elif right is not None and value(left) * value(right) < 0:
            roots.append(_interpolated_root(lambda x: float(value(x)), dict(known), left, right, tolerance))
    return roots


def _near_misses(values: FloatArray) -> list[int]:
    """Points that turn back close enough to zero to hide a pair of roots between their neighbours."""
    size, left, right = np.abs(values[1:-1]), np.abs(values[:-2]), np.abs(values[2:])
    same_sign = (values[:-2] * values[1:-1] > 0) & (values[1:-1] * values[2:] > 0)
    turning = (size < left) & (size <= right) & (2 * size < np.maximum(left, right))
    return [int(i) + 1 for i in np.nonzero(same_sign & turning)[0]]


def _turning_point(value: Callable[[float], float], points: list[float], i: int) -> float | None:
    from scipy.optimize import minimize_scalar

    sign = np.sign(value(points[i]))
    bounds = (points[i - 1], points[i + 1])
    options = {"xatol": 1e-4 * (bounds[1] - bounds[0])}
    best = minimize_scalar(lambda x: sign * value(float(x)), bounds=bounds, method="bounded", options=options)
    return float(best.x) if best.fun < 0 else None


def falling_root(
    function: Callable[[float], float], guess: float, lower: float, upper: float, known: Iterable[float] = ()
) -> float | None:
    """The root of a decreasing function, bracketed outward from a guess; None if it lies beyond the bounds.

    Values at the `known` points cost little, and shorten the search.
    """
    values = {x: function(x) for x in (*known, min(max(guess, lower), upper))}
    step = 0.02 * (upper - lower)
    while True:
        if exact := [x for x, y in values.items() if y == 0]:
            return exact[0]
        below, above = ([x for x, y in values.items() if side * y > 0] for side in (1, -1))
        if below and above:
            return _interpolated_root(function, values, max(below), min(above), 1e-12)
        if not (below or above) or (near := max(below) if below else min(above)) == (upper if below else lower):
            return None
        far = min(max(near + (step if below else -step), lower), upper)
        values[far] = function(far)
        if math.isnan(values[far]):
            return None
        # Aim a little past where the secant crosses zero.
        gain = values[near] - values[far]
        step *= min(max(1.2 * values[far] / gain, 0.5), 20.0) if gain else 20.0


def _interpolated_root(
    function: Callable[[float], float], values: dict[float, float], left: float, right: float, tolerance: float
) -> float:
    """Each step takes the root of a polynomial through the nearest `values`, and adds to them.

    A smooth function needs a third of the evaluations of Brent's method, which takes over if the steps stop shrinking.
    """
    guess = _polynomial_root(values, left, right, (left + right) / 2)
    last = math.inf
    for _ in range(_STEPS):
        if not min(left, right) < guess < max(left, right):
            break
        value = values[guess] = function(guess)
        if value == 0:
            return guess
        left, right = (guess, right) if (value > 0) == (values[left] > 0) else (left, guess)
        better = _polynomial_root(values, left, right, guess)
        step = abs(better - guess)
        if not step < last / 2:
            break
        # Steps shrink ever faster, so the next is less than this share of the last.
        if step * (min(10 * step / last, 1.0) if last < math.inf else 1.0) <= tolerance:
            return better
        guess, last = better, step
    return root_between(lambda x: values[x] if x in values else function(x), left, right, xtol=tolerance, maxiter=500)


def _polynomial_root(values: dict[float, float], left: float, right: float, near: float) -> float:
    """By Newton's method, held within the bracket, on its ends and on the other points that are nearest."""
    others = sorted((x for x in values if x not in (left, right)), key=lambda x: abs(x - near))[: _POINTS - 2]
    nodes = sorted([left, right, *others], key=lambda x: abs(x - near))
    differences = [values[x] for x in nodes]
    for order in range(1, len(nodes)):
        for i in range(len(nodes) - 1, order - 1, -1):
            differences[i] = (differences[i] - differences[i - 1]) / (nodes[i] - nodes[i - order])
    x, starts_positive = near, values[left] > 0
    for _ in range(60):
        value = slope = 0.0
        for node, difference in zip(reversed(nodes), reversed(differences), strict=True):
            value, slope = value * (x - node) + difference, slope * (x - node) + value
        left, right = (x, right) if (value > 0) == starts_positive else (left, x)
        moved = x - value / slope if slope else math.nan
        if abs(moved - x) <= 1e-15 * abs(x):
            return moved
        x = moved if min(left, right) < moved < max(left, right) else (left + right) / 2
    return x
