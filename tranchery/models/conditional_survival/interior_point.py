"""The solver behind problem 22: three shares, each using up every period's budget along a tabulated curve.

Maximise the sum of the shares z_j >= 0, keeping sum_j use_jk(z_j) within budget k. Factor j's curves are cubic
Hermite pieces: `uses[j, knot, k]` and `slopes[j, knot, k]` at `knots[j, knot]`, which rise from zero to the largest
share. A primal-dual barrier method ends at a small fixed barrier, so the answer moves smoothly with the inputs.
"""

from typing import NamedTuple

import numpy as np

from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.compiler import kernel, kernel_part, summing_kernel

_FIRST_BARRIER, _FINAL_BARRIER = 0.05, 1e-8
_ITERATIONS = 100


class _Constraints(NamedTuple):
    """One name's working values for each constraint: the periods, then each share's lower and upper bound.

    `room` is what the constraint truly leaves, `slack` the method's positive stand-in for it, and `price` its multiplier.
    """

    room: FloatArray
    slack: FloatArray
    price: FloatArray
    stiffness: FloatArray
    push: FloatArray
    slack_step: FloatArray
    price_step: FloatArray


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


@kernel_part
def _measure_room(
    knots: FloatArray, curves: FloatArray, budget: FloatArray, shares: FloatArray, overspend: float, room: FloatArray
) -> bool:
    """Fill `room`, and say whether a budget is exceeded by the fraction `overspend`."""
    periods, overspent = len(budget), False
    for j in range(3):
        room[periods + j], room[periods + 3 + j] = shares[j], knots[j, -1] - shares[j]
    for k in range(periods):
        room[k] = budget[k] - curves[0, 0, k] - curves[1, 0, k] - curves[2, 0, k]
        overspent = overspent or room[k] < -overspend * budget[k]
    return overspent


@kernel_part
def _recentre(state: _Constraints, budget: FloatArray, target: float, size: float) -> None:
    """Put slacks and prices on the central path of the barrier `target`."""
    for k in range(len(state.room)):
        state.slack[k] = max(state.room[k], target / size * budget[k]) if k < len(budget) else state.room[k]
        state.price[k] = target / state.slack[k]


@kernel_part
def _linearise(state: _Constraints, budget: FloatArray, target: float, size: float) -> float:
    """Each constraint's stiffness and push. Returns how far the slacks have drifted from the true room, at their prices."""
    room, slack, price = state.room, state.slack, state.price
    drift = 0.0
    for k in range(len(room)):
        slack[k] = max(slack[k], room[k], 1e-3 * target / size * (budget[k] if k < len(budget) else 0.0))
        drift += price[k] * (slack[k] - room[k])
        inverse = 1 / slack[k]
        state.stiffness[k] = price[k] * inverse
        state.push[k] = (target + price[k] * (slack[k] - room[k])) * inverse
    return drift


@kernel_part
def _newton_system(state: _Constraints, curves: FloatArray, system: FloatArray) -> None:
    periods, price, stiffness, push = curves.shape[2], state.price, state.stiffness, state.push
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


@kernel_part
def _step_lengths(state: _Constraints, curves: FloatArray, step: FloatArray, target: float) -> tuple[float, float]:
    """The steps that slacks and prices take with the shares' `step`, and how much of each keeps them all positive."""
    periods, slack, price = curves.shape[2], state.slack, state.price
    slack_step, price_step = state.slack_step, state.price_step
    for k in range(periods):
        used = curves[0, 1, k] * step[0] + curves[1, 1, k] * step[1] + curves[2, 1, k] * step[2]
        slack_step[k] = state.room[k] - slack[k] - used
    for j in range(3):
        slack_step[periods + j], slack_step[periods + 3 + j] = step[j], -step[j]
    primal, dual = 0.99, 0.99
    for k in range(len(slack)):
        price_step[k] = target / slack[k] - price[k] - state.stiffness[k] * slack_step[k]
        if -slack_step[k] > primal * slack[k]:
            primal = -slack_step[k] / slack[k]
        if -price_step[k] > dual * price[k]:
            dual = -price_step[k] / price[k]
    return 0.99 / primal, 0.99 / dual


@kernel_part
def _advance(state: _Constraints, primal: float, dual: float) -> float:
    """Returns the duality gap that is left."""
    gap = 0.0
    for k in range(len(state.slack)):
        state.slack[k] += primal * state.slack_step[k]
        state.price[k] += dual * state.price_step[k]
        gap += state.slack[k] * state.price[k]
    return gap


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
    count = periods + 6
    state = _Constraints(
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty(count),
    )
    for name in range(len(budgets)):
        budget, own, size = budgets[name], shares[name], np.inf
        for k in range(periods):
            size = min(size, periods * budget[k])
        target, final = _FIRST_BARRIER * size, _FINAL_BARRIER * size
        accepted.fill(0.0)
        recentre = True
        for _ in range(_ITERATIONS):
            for j in range(3):
                _curves_at(knots, uses, slopes, j, own[j], curves)
            if _measure_room(knots, curves, budget, own, overspend, state.room):
                for j in range(3):
                    own[j] = (own[j] + accepted[j]) / 2
                recentre = True
                continue
            for j in range(3):
                accepted[j] = own[j]
            if recentre:
                _recentre(state, budget, target, size)
                recentre = False
            drift = _linearise(state, budget, target, size)
            _newton_system(state, curves, system)
            _solve_three(system, step)
            primal, dual = _step_lengths(state, curves, step, target)
            gap, moved = _advance(state, primal, dual), 0.0
            for j in range(3):
                own[j] += primal * step[j]
                moved += abs(step[j])
            if target == final and moved < 1e-7 * size and drift < 1e-6 * size:
                unsettled[name] = 0.0
                break
            # Lowering the barrier before the point has settled would jam it against a curved constraint.
            if primal > 0.5 and drift < 10 * target * count:
                target = max(min(target, max(1 - min(primal, dual), 0.03) * gap / count), final)
        for j in range(3 if unsettled[name] else 0):
            own[j] = accepted[j]
    return unsettled
