"""The ISDA legs of a contract dealt on a later date. A scenario lays its grid again, so that too is a kernel."""

import math

import numpy as np

from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.compiler import kernel, kernel_part
from tranchery.numerics.hazard_bootstrap import interval_legs, span_legs

# The rows `times`, `forwards`, `coupons` and `origins` of `hazard_bootstrap`, from the date of dealing; the discount
# factor from that date to its settlement; and the accrued fraction of a year.
Contract = tuple[FloatArray, float, float]
# Each coupon's (accrual start, accrual end, payment), in days from the date of dealing; the years until that date; and
# the years from it to its settlement.
Schedule = tuple[FloatArray, float, float]

# The standard model places a default in the middle of its day.
_HALF_DAY = 1 / 730
# At this hazard a name is gone within the hour.
_CERTAIN_DEFAULT = 1e6


@kernel_part
def _log_discount(times: FloatArray, logs: FloatArray, time: float) -> float:
    """As `DiscountCurve.discount`."""
    k = 0
    while k < len(times) - 1 and times[k] < time:
        k += 1
    start, before = (times[k - 1], logs[k - 1]) if k else (0.0, 0.0)
    return before + (logs[k] - before) * (time - start) / (times[k] - start)


@kernel_part
def _next_knot(knots: FloatArray, start: float, time: float) -> float:
    """The first knot after `time`, with both counted from `start`."""
    for knot in knots:
        if knot - start > time + 1e-9:
            return knot - start
    return np.inf


@kernel
def lay_contract(
    schedule: Schedule, times: FloatArray, factors: FloatArray, knots: FloatArray
) -> tuple[Contract, float]:
    """The contract, and today's discount factor to its settlement.

    The grid holds the knots of the discount curve, `times`, and those of a hazard curve, `knots`.
    """
    periods, start, settlement = schedule
    grid = np.zeros((4, len(periods) + len(times) + len(knots) + 1))
    logs = np.log(factors)
    dealt = _log_discount(times, logs, start)
    g, before = 0, dealt
    for p in range(len(periods)):
        # Survival is observed at the end of a day, so a period covers (start - 1, end - 1].
        observed = (periods[p, 1] - 1) / 365
        while grid[0, g] < observed - 1e-9:
            time = min(observed, _next_knot(times, start, grid[0, g]), _next_knot(knots, start, grid[0, g]))
            after = _log_discount(times, logs, start + time)
            grid[0, g + 1] = time
            grid[1, g] = (before - after) / (time - grid[0, g])
            grid[3, g] = (periods[p, 0] - 1) / 365 - _HALF_DAY
            g, before = g + 1, after
        paid = _log_discount(times, logs, start + periods[p, 2] / 365)
        grid[2, g] = (periods[p, 1] - periods[p, 0]) / 360 * math.exp(paid - before)
    settled = _log_discount(times, logs, start + settlement)
    return (grid[:, : g + 1].copy(), math.exp(settled - dealt), (1 - periods[0, 0]) / 360), math.exp(settled)


@kernel
def flat_legs(contract: Contract, hazard: float) -> tuple[float, float]:
    """A unit paid at default and the clean annuity, at settlement, given survival to the date of dealing."""
    grid, settled, accrual = contract
    protection, annuity, weight = 0.0, 0.0, 1.0
    for g in range(grid.shape[1] - 1):
        paid, timed, weight = interval_legs(weight, grid[1, g], hazard, grid[0, g + 1] - grid[0, g])
        protection += paid
        annuity += (timed + (grid[0, g] - grid[3, g]) * paid) * (365 / 360) + grid[2, g + 1] * weight
    return protection / settled, annuity / settled - accrual


@kernel
def curve_forward(
    contract: Contract, start: float, knots: FloatArray, hazards: FloatArray, loss: float, coupon: float
) -> tuple[float, float]:
    """F and B of a contract dealt `start` years from now, on today's hazard curve."""
    grid, settled, accrual = contract
    k, time, spent = 0, 0.0, 0.0
    while k < len(knots) - 1 and knots[k] < start:
        spent += hazards[k] * (knots[k] - time)
        k, time = k + 1, knots[k]
    spent += hazards[k] * (start - time)
    end = grid.shape[1] - 1
    in_force = np.empty(end)
    for g in range(end):
        while k < len(knots) - 1 and knots[k] < start + grid[0, g + 1] - 1e-9:
            k += 1
        in_force[g] = hazards[k]
    protection, annuity, _ = span_legs(grid[0], grid[1], grid[2], grid[3], in_force, 0, end, 1.0)
    survival = math.exp(-spent)
    annuity = survival * (annuity / settled - accrual)
    return loss * (survival * protection / settled + 1 - survival) - coupon * annuity, annuity


@kernel
def flat_hazard(contract: Contract, loss: float, running: float, upfront: float) -> tuple[float, float]:
    """The one hazard at which `running` and a clean `upfront` are fair, and its annuity. NaN if there is none."""
    low, high = 0.0, _CERTAIN_DEFAULT
    years = contract[0][0, -1]
    hazard = max((running + upfront / years) / loss * (365 / 360), 1e-12)
    before, before_gap = np.nan, np.nan
    for _ in range(200):
        protection, annuity = flat_legs(contract, hazard)
        gap = loss * protection - running * annuity - upfront
        if abs(gap) <= 1e-14 * (loss * protection + running * abs(annuity)) + 1e-16 * running:
            return hazard, annuity
        low, high = (low, hazard) if gap > 0 else (hazard, high)
        if high - low <= 1e-14 * high and high < _CERTAIN_DEFAULT:
            return hazard, annuity
        slope = loss * annuity * (360 / 365) if math.isnan(before) else (gap - before_gap) / (hazard - before)
        before, before_gap = hazard, gap
        hazard -= gap / slope
        if not low < hazard < high:
            hazard = min((low + high) / 2, 4 * low + 1)
    return np.nan, np.nan


@kernel
def flat_forward(
    spot: Schedule, later: Schedule, times: FloatArray, factors: FloatArray, terms: tuple[float, float, float, float]
) -> tuple[Contract, float, FloatArray, float, float]:
    """The later contract, D, the hazard, F and B, in one call. `terms` are (1 - R, coupon, running, upfront)."""
    loss, coupon, running, upfront = terms
    no_knots = np.empty(0)
    hazards = np.full(1, flat_hazard(lay_contract(spot, times, factors, no_knots)[0], loss, running, upfront)[0])
    contract, discount = lay_contract(later, times, factors, no_knots)
    forward, annuity = curve_forward(contract, later[1], no_knots, hazards, loss, coupon)
    return contract, discount, hazards, forward, annuity


@kernel
def flat_annuities(contract: Contract, loss: float, spreads: FloatArray, by_triangle: bool) -> FloatArray:
    """A(X) for each spread, on the hazard with that par spread or on the credit triangle's."""
    annuities = np.empty(len(spreads))
    for i, spread in enumerate(spreads):
        if by_triangle:
            annuities[i] = flat_legs(contract, spread / loss * (365 / 360))[1]
        else:
            annuities[i] = flat_hazard(contract, loss, spread, 0.0)[1]
    return annuities


@kernel
def strike_upfronts(contract: Contract, loss: float, coupon: float, terms: FloatArray) -> tuple[FloatArray, int]:
    """G for each row of `terms`, which begins (strike, whether it is a price). Also the first impossible row, or -1."""
    upfronts = np.empty(len(terms))
    for i in range(len(terms)):
        strike = terms[i, 0]
        if terms[i, 1]:
            upfronts[i] = 1 - strike
            possible = -coupon * flat_legs(contract, 0.0)[1] < upfronts[i] < loss
        else:
            upfronts[i] = (strike - coupon) * flat_hazard(contract, loss, strike, 0.0)[1]
            possible = upfronts[i] < loss
        if not possible:
            return upfronts, i
    return upfronts, -1
