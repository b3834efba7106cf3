"""The ISDA standard model's leg integrals, and the bootstrap of many names over one shared time grid.

Within a grid interval the forward rate and the hazard are flat, so both legs integrate exactly. For contract `c`,
`coupons[c, g]` is the discounted coupon that survival to `times[g]` earns, `origins[c, g]` the time from which a
default in interval `g` has accrued, and `ends[c]` the grid index of its maturity.
"""

import numpy as np

from tranchery.numerics.arrays import FloatArray, IntArray
from tranchery.numerics.compiler import kernel

MATCHED, NEGATIVE, UNREACHABLE = 0, 1, 2
# At this hazard a name is gone within the hour, so no higher one changes a price.
_CERTAIN_DEFAULT = 1e6


@kernel
def interval_legs(weight: float, forward: float, hazard: float, width: float) -> tuple[float, float, float]:
    """For an interval entered with discounted survival `weight`: the value of a unit paid at default, the value of
    the time since the interval began paid at default, and the weight at its end."""
    x = (forward + hazard) * width
    if abs(x) < 0.02:
        ramp = 1 / 2 - x * (1 / 3 - x * (1 / 8 - x * (1 / 30 - x * (1 / 144 - x * (1 / 840 - x / 5760)))))
        level = 1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720 - x / 5040)))))
        decay = 1 - x * level
    else:
        decay = np.exp(-x)
        level = (1 - decay) / x
        ramp = (level - decay) / x
    mass = weight * hazard * width
    return mass * level, mass * width * ramp, weight * decay


@kernel
def span_legs(
    times: FloatArray,
    forwards: FloatArray,
    coupons: FloatArray,
    origins: FloatArray,
    hazards: FloatArray,
    begin: int,
    end: int,
    weight: float,
) -> tuple[float, float, float]:
    """One contract's protection and dirty annuity over grid intervals `begin..end`, and the weight left after them.

    `coupons` are divided by the discount factor at their grid time, since `weight` carries it.
    """
    protection = annuity = 0.0
    for g in range(begin, end):
        paid, timed, weight = interval_legs(weight, forwards[g], hazards[g], times[g + 1] - times[g])
        protection += paid
        annuity += (timed + (times[g] - origins[g]) * paid) * (365 / 360) + coupons[g + 1] * weight
    return protection, annuity, weight


@kernel
def legs_by_interval(widths: FloatArray, forwards: FloatArray, hazards: FloatArray) -> FloatArray:
    """The three figures of `interval_legs`, as [3, names, intervals], for `hazards[name, interval]`."""
    legs = np.empty((3, len(hazards), len(widths)))
    for name in range(len(hazards)):
        weight = 1.0
        for g in range(len(widths)):
            paid, timed, weight = interval_legs(weight, forwards[g], hazards[name, g], widths[g])
            legs[0, name, g], legs[1, name, g], legs[2, name, g] = paid, timed, weight
    return legs


@kernel
def bootstrap_names(
    times: FloatArray,
    forwards: FloatArray,
    coupons: FloatArray,
    origins: FloatArray,
    ends: IntArray,
    rebates: FloatArray,
    running: FloatArray,
    upfronts: FloatArray,
    recoveries: FloatArray,
    floor: float,
) -> tuple[FloatArray, FloatArray, FloatArray, IntArray]:
    """Hazard, protection leg, clean annuity and outcome, each [names, contracts]. NaN in `running` means unquoted.

    `upfronts` and `rebates` are discounted to today. A quote that needs less than `floor` gets `floor`. One that no
    hazard reaches continues the hazard before it, or is NaN if it is the name's first.
    """
    solved = np.full(running.shape, np.nan)
    protections = np.full(running.shape, np.nan)
    annuities = np.full(running.shape, np.nan)
    outcomes = np.zeros(running.shape, dtype=np.int64)
    hazards = np.zeros(len(forwards))
    for name in range(running.shape[0]):
        begin, last, loss = 0, np.nan, 1 - recoveries[name]
        for c in range(running.shape[1]):
            coupon, end = running[name, c], ends[c]
            if np.isnan(coupon):
                continue
            known, earned, weight = span_legs(times, forwards, coupons[c], origins[c], hazards, 0, begin, 1.0)
            target = upfronts[name, c] - loss * known + coupon * (earned - rebates[c])
            # A secant search, kept inside the bracket found so far.
            low, high, hazard = -np.inf, np.inf, max(coupon / loss, 1e-4)
            before, before_gap, slope = np.nan, np.nan, loss * weight * (times[end] - times[begin])
            outcome, paid, annuity = UNREACHABLE, 0.0, 0.0
            for _ in range(200):
                hazards[begin:end] = hazard
                paid, annuity, _ = span_legs(times, forwards, coupons[c], origins[c], hazards, begin, end, weight)
                gap = loss * paid - coupon * annuity - target
                if abs(gap) <= 2e-15 * (loss * (known + abs(paid)) + coupon * (earned + annuity)) or (
                    high - low <= 1e-14 * abs(hazard)
                ):
                    outcome = MATCHED
                    break
                if gap > 0 and hazard <= floor:
                    outcome = NEGATIVE
                    break
                if gap < 0 and hazard >= _CERTAIN_DEFAULT:
                    break
                low, high = (low, hazard) if gap > 0 else (hazard, high)
                if not np.isnan(before):
                    slope = (gap - before_gap) / (hazard - before)
                before, before_gap = hazard, gap
                hazard -= gap / slope
                if not low < hazard < high:
                    hazard = floor if low == -np.inf else 4 * abs(low) + 1 if high == np.inf else (low + high) / 2
                hazard = min(max(hazard, floor), 10 * abs(before) + 1, _CERTAIN_DEFAULT)
            outcomes[name, c] = outcome
            if outcome == UNREACHABLE:
                if np.isnan(last):
                    continue
                hazard = last
                hazards[begin:end] = hazard
                paid, annuity, _ = span_legs(times, forwards, coupons[c], origins[c], hazards, begin, end, weight)
            solved[name, c], protections[name, c] = hazard, loss * (known + paid)
            annuities[name, c] = earned + annuity - rebates[c]
            begin, last = end, hazard
    return solved, protections, annuities, outcomes
