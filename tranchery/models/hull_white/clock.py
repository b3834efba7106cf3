"""The jump clock Λ(t), the expected number of jumps, held to what the credit curve can pay for.

Jumps alone give a name the cumulative hazard G(Λ) = -ln E[exp(-H_1 - ... - H_J)], and the drift is the rest of its
curve. G is convex, since jumps grow. Where the intensity λ would need a negative drift, the clock slows just enough to
keep the drift at zero. `hits[J]` is the chance that jump J + 1 kills a name, 1 - exp(-H_{J+1}).
"""

import numpy as np

from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.compiler import kernel


@kernel
def _jump_hazard(clock: float, hits: FloatArray) -> tuple[float, float]:
    """G and dG/dΛ."""
    term, total, killed = 1.0, 1.0, hits[0]
    for jumps in range(1, len(hits)):
        term *= clock * (1 - hits[jumps - 1]) / jumps
        total += term
        killed += term * hits[jumps]
        if term < 1e-18 * killed:
            break
    return clock - np.log(total), killed / total


@kernel
def _advance(clock: float, years: float, intensity: float, budget: float, hits: FloatArray) -> float:
    """The clock after some years in which jumps may cause a hazard rate of at most `budget`."""
    end = clock + intensity * years
    if intensity * _jump_hazard(end, hits)[1] <= budget:
        return end
    slows_at, too_late = clock, end
    if intensity * _jump_hazard(clock, hits)[1] < budget:
        for _ in range(30):  # The error left is of second order in the bracket.
            middle = (slows_at + too_late) / 2
            if intensity * _jump_hazard(middle, hits)[1] < budget:
                slows_at = middle
            else:
                too_late = middle
    target = _jump_hazard(slows_at, hits)[0] + budget * (end - slows_at) / intensity
    for _ in range(100):  # Newton's method falls monotonically on a convex function.
        hazard, slope = _jump_hazard(end, hits)
        step = (hazard - target) / slope
        end -= step
        if step < 1e-9 * end:
            break
    return max(end, slows_at)


@kernel
def run_clock(
    times: FloatArray, starts: FloatArray, budgets: FloatArray, intensity: float, hits: FloatArray
) -> FloatArray:
    """Λ, G and dG/dΛ as [3, times]. `budgets[k]` applies from `starts[k]`, and the last for ever."""
    result = np.empty((3, len(times)))
    at_start = np.zeros(len(starts))
    known = 0
    for i in range(len(times)):
        step = 0
        while step + 1 < len(starts) and starts[step + 1] <= times[i]:
            step += 1
        while known < step:
            years = starts[known + 1] - starts[known]
            at_start[known + 1] = _advance(at_start[known], years, intensity, budgets[known], hits)
            known += 1
        clock = at_start[step]
        if times[i] > starts[step]:
            clock = _advance(clock, times[i] - starts[step], intensity, budgets[step], hits)
        result[0, i] = clock
        result[1, i], result[2, i] = _jump_hazard(clock, hits)
    return result
