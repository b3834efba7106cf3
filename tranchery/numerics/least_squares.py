"""Bounded least squares on the unit box, tolerant of noisy and occasionally undefined residuals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tranchery.numerics.arrays import FloatArray

Residuals = Callable[[FloatArray], FloatArray]
# The Jacobian at a point, or None to have it found by differences.
Slopes = Callable[[FloatArray], FloatArray | None]

_FIRST_DAMPING = 1e-3
_LARGEST_MOVE = 0.25
_RETRIES = 8
_NO_PULL = 1e-10


@dataclass(frozen=True, eq=False)
class Solution:
    point: FloatArray
    cost: float


@dataclass(frozen=True)
class Search:
    """How hard to look. A search stops after two steps running that each gain less than `tolerance` of the cost."""

    difference_step: float = 1e-5
    tolerance: float = 1e-4
    iterations: int = 60
    scouting_iterations: int = 12
    finalists: int = 2
    #: Scouts are only ranked, so they may stop sooner than finalists. None gives them `tolerance`.
    scouting_tolerance: float | None = None
    #: About the residuals' second derivative. It shortens the first step, the more so the smaller they already are.
    curvature: float = 0.0


def descend(
    residuals: Residuals,
    start: FloatArray,
    search: Search,
    iterations: int | None = None,
    will_do: Callable[[FloatArray], bool] = lambda point: False,
    slopes: Slopes = lambda point: None,
) -> Solution:
    """Levenberg-Marquardt with each step solved inside the box, so a parameter can land on a bound and leave it.

    SciPy's trust-region method only approaches bounds, and these models' best fits usually sit on some.
    """
    point = _clipped(start)
    current = residuals(point)
    cost = _cost(current)
    damping, slow_steps = max(_FIRST_DAMPING, search.curvature / math.sqrt(cost + 1e-18)), 0
    for _ in range(iterations or search.iterations):
        if not math.isfinite(cost) or cost < 1e-18 or slow_steps == 2 or will_do(point):
            break
        if (jacobian := slopes(point)) is None or not math.isfinite(steepest := _largest(jacobian)):
            jacobian = _differences(residuals, point, current, search.difference_step)
            steepest = _largest(jacobian)
        scale = max(math.sqrt(cost), 1e-6 * steepest)
        for _ in range(_RETRIES):
            system = _DampedSystem(jacobian, scale, damping)
            step = system.step(current, point)
            expected = current + jacobian.dot(step)
            promised = cost - _cost(expected)
            if promised < 0.1 * search.tolerance * cost:
                return Solution(point, cost)
            moved = _clipped(point + step)
            trial = residuals(moved)
            if (gain := cost - _cost(trial)) < 0.5 * promised:
                moved, trial = _bend(residuals, system, moved, trial, expected)
                gain = cost - _cost(trial)
            if gain > 0:
                break
            # Steps are held to the box, so damping must at least outweigh the gain that this step promised.
            damping = max(4 * damping, promised / scale**2 / float(step @ step))
        else:
            break
        damping *= 0.2 if gain > 0.7 * promised else 1.0 if gain > 0.25 * promised else 3.0
        if gain < 0.1 * promised:
            damping = max(damping, promised / scale**2 / float(step @ step))
        slow_steps = slow_steps + 1 if gain < search.tolerance * cost else 0
        point, current, cost = moved, trial, cost - gain
    return Solution(point, cost)


def descend_from_many(
    residuals: Residuals, starts: Sequence[FloatArray], search: Search, slopes: Slopes = lambda point: None
) -> Solution:
    """Scout from every start, then finish the most promising few."""
    scouting = replace(search, tolerance=search.scouting_tolerance or search.tolerance)
    scouts = [descend(residuals, x, scouting, search.scouting_iterations, slopes=slopes) for x in starts]
    finalists = sorted(scouts, key=lambda s: s.cost)[: search.finalists]
    return min((descend(residuals, scout.point, search, slopes=slopes) for scout in finalists), key=lambda s: s.cost)


def _clipped(point: FloatArray) -> FloatArray:
    return np.minimum(np.maximum(point, 0.0), 1.0)


def _largest(jacobian: FloatArray) -> float:
    return float(np.abs(jacobian).max())


def _cost(residuals: FloatArray) -> float:
    cost = float(residuals.dot(residuals))
    return cost if math.isfinite(cost) else np.inf


def _differences(residuals: Residuals, point: FloatArray, current: FloatArray, step: float) -> FloatArray:
    jacobian = np.zeros((len(current), len(point)))
    for i in range(len(point)):
        for shift in (step, -step):
            moved = point.copy()
            moved[i] += shift
            if 0 <= moved[i] <= 1 and np.isfinite(column := (residuals(moved) - current) / shift).all():
                jacobian[:, i] = column
                break
    return jacobian


class _DampedSystem:
    """The linear problem of one step, in units of `scale`."""

    def __init__(self, jacobian: FloatArray, scale: float, damping: float) -> None:
        self._rows, size = jacobian.shape
        self._scale = scale
        self._matrix, self._target = np.zeros((self._rows + size, size)), np.zeros(self._rows + size)
        self._matrix[: self._rows] = jacobian / scale
        self._matrix.ravel()[self._rows * size :: size + 1] = math.sqrt(damping)

    def step(self, residuals: FloatArray, point: FloatArray) -> FloatArray:
        """The move from a point that best cancels these residuals, and stays in the box."""
        self._target[: self._rows] = residuals / -self._scale
        step = _solve(self._matrix, self._target)
        if all(abs(s) <= _LARGEST_MOVE and 0 <= x + s <= 1 for x, s in zip(point.tolist(), step.tolist(), strict=True)):
            return step
        lower, upper = np.maximum(-point, -_LARGEST_MOVE), np.minimum(1 - point, _LARGEST_MOVE)
        return solve_bounded(self._matrix, self._target, lower, upper, step)


def _solve(matrix: FloatArray, target: FloatArray) -> FloatArray:
    from scipy.linalg.lapack import dgels

    return np.asarray(dgels(matrix, target)[1][: matrix.shape[1]])


def solve_bounded(
    matrix: FloatArray, target: FloatArray, lower: FloatArray, upper: FloatArray, guess: FloatArray
) -> FloatArray:
    """The x between the bounds that is best for `matrix @ x = target`. The columns must be independent.

    Stark and Parker's active-set method. On problems this small, SciPy's spends most of its time on overhead.
    """
    point = np.minimum(np.maximum(guess, lower), upper)
    free = point == guess
    # Each pass holds or releases one variable. Only rounding could make them cycle.
    for _ in range(10 * len(point)):
        best = point.copy()
        if free.any():
            best[free] = _solve(matrix[:, free], target - matrix.dot(point * ~free))
        inside = np.minimum(np.maximum(best, lower), upper)
        if len(blocked := (inside != best).nonzero()[0]):
            reach = (inside - point)[blocked] / (best - point)[blocked]
            first = blocked[reach.argmin()]
            point = np.minimum(np.maximum(point + reach.min() * (best - point), lower), upper)
            point[first], free[first] = inside[first], False
            continue
        point = best
        pull_inward = (target - matrix.dot(point)).dot(matrix) * np.where(point == lower, 1.0, -1.0) * ~free
        if pull_inward[strongest := pull_inward.argmax()] < _NO_PULL:
            break
        free[strongest] = True
    return point


def _bend(
    residuals: Residuals, system: _DampedSystem, moved: FloatArray, trial: FloatArray, expected: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Correct a step for the curvature that it met, at the price of one evaluation: the valleys here are curved."""
    if not np.isfinite(trial).all():
        return moved, trial
    bent = _clipped(moved + system.step(trial - expected, moved))
    second = residuals(bent)
    return (bent, second) if _cost(second) < _cost(trial) else (moved, trial)
