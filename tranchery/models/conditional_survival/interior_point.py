"""The solver behind problem 22: three shares, each using up every period's budget along a tabulated curve.

Maximise the sum of the shares z_j >= 0, keeping sum_j use_jk(z_j) within budget k. Factor j's curves are cubic
Hermite pieces: `uses[j, knot, k]` and `slopes[j, knot, k]` at `knots[j, knot]`, which rise from zero to the largest
share. A primal-dual barrier method ends at a small fixed barrier, so the answer moves smoothly with the inputs.
"""

import numpy as np

from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.compiler import kernel, summing_kernel

_FIRST_BARRIER, _FINAL_BARRIER = 0.05, 1e-8
_ITERATIONS = 100


def maximise_shares(
    knots: FloatArray, uses: FloatArray, slopes: FloatArray, budgets: FloatArray, start: FloatArray
) -> FloatArray:
    """The shares [names, 3] for `budgets` [names, periods], from a `start` strictly inside their bounds."""
    shares = np.array(start, order="C")
    # Steps may cut across a curved constraint, which is quick. A name that gets stuck outside starts again without.
    stuck = np.flatnonzero(_climb(knots, uses, slopes, budgets, shares, 0.05))
    again = np.array(start[stuck], order="C")
    _climb(knots, uses, slopes, budgets[stuck], again, 1e-6)
    shares[stuck] = again
    return shares


@kernel
def _curves_at(knots: FloatArray, uses: FloatArray, slopes: FloatArray, j: int, share: float, out: FloatArray) -> None:
    """Factor j's curves and their first two derivatives, into `out[j]` as [3, periods]."""
    low, high = 0, knots.shape[1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        if knots[j, middle] <= share:
            low = middle
        else:
            high = middle
    inverse, x = 1 / (knots[j, high] - knots[j, low]), share - knots[j, low]
    for k in range(uses.shape[2]):
        start, left, right = uses[j, low, k], slopes[j, low, k], slopes[j, high, k]
        secant = (uses[j, high, k] - start) * inverse
        square, cube = (3 * secant - 2 * left - right) * inverse, (left + right - 2 * secant) * inverse * inverse
        out[j, 0, k] = start + x * (left + x * (square + x * cube))
        out[j, 1, k] = left + x * (2 * square + 3 * x * cube)
        out[j, 2, k] = 2 * square + 6 * x * cube


@kernel
def _solve_three(system: FloatArray, step: FloatArray) -> None:
    """Eliminate a positive definite [3, 4] system whose last column is the right-hand side."""
    for pivot in range(2):
        for row in range(pivot + 1, 3):
            ratio = system[pivot, row] / system[pivot, pivot]
            for column in range(row, 4):
                system[row, column] -= ratio * system[pivot, column]
    step[2] = system[2, 3] / system[2, 2]
    step[1] = (system[1, 3] - system[1, 2] * step[2]) / system[1, 1]
    step[0] = (system[0, 3] - system[0, 1] * step[1] - system[0, 2] * step[2]) / system[0, 0]


@summing_kernel
def _climb(
    knots: FloatArray,
    uses: FloatArray,
    slopes: FloatArray,
    budgets: FloatArray,
    shares: FloatArray,
    overspend: float,
) -> FloatArray:
    """Move `shares` in place, halving any step that exceeds a budget by the fraction `overspend`.

    Returns one for each name that has not converged, which is left at its last point within that limit.
    """
    unsettled = np.ones(len(budgets))
    periods = budgets.shape[1]
    curves, system, step, accepted = np.empty((3, 3, periods)), np.empty((3, 4)), np.empty(3), np.empty(3)
    # Constraints: the periods, then each share's lower and upper bound.
    count = periods + 6
    slack, price, room, stiffness = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    push, slack_step, price_step = np.empty(count), np.empty(count), np.empty(count)
    for name in range(len(budgets)):
        size = np.inf
        for k in range(periods):
            size = min(size, periods * budgets[name, k])
        target, final = _FIRST_BARRIER * size, _FINAL_BARRIER * size
        accepted.fill(0.0)
        recentre = True
        for _ in range(_ITERATIONS):
            for j in range(3):
                _curves_at(knots, uses, slopes, j, shares[name, j], curves)
                room[periods + j], room[periods + 3 + j] = shares[name, j], knots[j, -1] - shares[name, j]
            overspent = False
            for k in range(periods):
                room[k] = budgets[name, k] - curves[0, 0, k] - curves[1, 0, k] - curves[2, 0, k]
                overspent = overspent or room[k] < -overspend * budgets[name, k]
            if overspent:
                for j in range(3):
                    shares[name, j] = (shares[name, j] + accepted[j]) / 2
                recentre = True
                continue
            for j in range(3):
                accepted[j] = shares[name, j]
            if recentre:
                for k in range(count):
                    slack[k] = max(room[k], target / size * budgets[name, k]) if k < periods else room[k]
                    price[k] = target / slack[k]
                recentre = False
            drift = 0.0
            for k in range(count):
                slack[k] = max(slack[k], room[k], 1e-3 * target / size * (budgets[name, k] if k < periods else 0.0))
                drift += price[k] * (slack[k] - room[k])
                inverse = 1 / slack[k]
                stiffness[k] = price[k] * inverse
                push[k] = (target + price[k] * (slack[k] - room[k])) * inverse

            for j in range(3):
                bend, gain, first, second, third = 0.0, 1.0, 0.0, 0.0, 0.0
                for k in range(periods):
                    bend += price[k] * curves[j, 2, k]
                    gain -= push[k] * curves[j, 1, k]
                    weighted = stiffness[k] * curves[j, 1, k]
                    first += weighted * curves[0, 1, k]
                    second += weighted * curves[1, 1, k]
                    third += weighted * curves[2, 1, k]
                system[j, 0], system[j, 1], system[j, 2] = first, second, third
                # Late periods make the problem non-convex: such curvature is left out, so each step still climbs.
                system[j, j] += max(bend, 0.0) + stiffness[periods + j] + stiffness[periods + 3 + j]
                system[j, j] *= 1 + 1e-13
                system[j, 3] = gain + push[periods + j] - push[periods + 3 + j]
            _solve_three(system, step)

            for k in range(periods):
                used = curves[0, 1, k] * step[0] + curves[1, 1, k] * step[1] + curves[2, 1, k] * step[2]
                slack_step[k] = room[k] - slack[k] - used
            for j in range(3):
                slack_step[periods + j], slack_step[periods + 3 + j] = step[j], -step[j]
            primal, dual = 0.99, 0.99
            for k in range(count):
                price_step[k] = target / slack[k] - price[k] - stiffness[k] * slack_step[k]
                if -slack_step[k] > primal * slack[k]:
                    primal = -slack_step[k] / slack[k]
                if -price_step[k] > dual * price[k]:
                    dual = -price_step[k] / price[k]
            primal, dual = 0.99 / primal, 0.99 / dual
            gap, moved = 0.0, 0.0
            for k in range(count):
                slack[k] += primal * slack_step[k]
                price[k] += dual * price_step[k]
                gap += slack[k] * price[k]
            for j in range(3):
                shares[name, j] += primal * step[j]
                moved += abs(step[j])
            if target == final and moved < 1e-7 * size and drift < 1e-6 * size:
                unsettled[name] = 0.0
                break
            # Lowering the barrier before the point has settled would jam it against a curved constraint.
            if primal > 0.5 and drift < 10 * target * count:
                target = max(min(target, max(1 - min(primal, dual), 0.03) * gap / count), final)
        for j in range(3 if unsettled[name] else 0):
            shares[name, j] = accepted[j]
    return unsettled
