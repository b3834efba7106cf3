"""The loss recursion and its adjoint for names that all lose the same amount, which is the usual index.

Taking four names and two counts a step needs far less memory traffic than the general lattice. Arrays are flat,
with `LANES` states to a row, so that neighbouring rows sit at constant offsets and the loops vectorise.
"""

import numpy as np

from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.compiler import kernel
from tranchery.numerics.recursion import FLOOR, LANES

# Rows of zeros below a count of zero, so that the lowest counts need no loop of their own.
_MARGIN = 4


@kernel
def _load_pairs(chances: FloatArray, start: int, block: FloatArray, pairs: FloatArray) -> None:
    """Copy one block of states, and find the chances of none, one or both of each pair of names defaulting."""
    for name in range(chances.shape[0]):
        source = chances[name, start : start + LANES]
        for lane in range(len(source)):
            block[name, lane] = source[lane]
    for pair in range(len(pairs)):
        names, counts = block[2 * pair :], pairs[pair]
        for lane in range(LANES):
            first, second = names[0, lane], names[1, lane]
            counts[lane] = (1 - first) * (1 - second)
            counts[LANES + lane] = first * (1 - second) + second * (1 - first)
            counts[2 * LANES + lane] = first * second


@kernel
def _add_four(
    old: FloatArray, new: FloatArray, rows: int, left: FloatArray, right: FloatArray, four: FloatArray
) -> None:
    """Convolve `rows` counts of `old`, rounded up to an even number, with two pairs. `four` keeps their joint law."""
    for i in range(LANES):
        u0, u1, u2 = left[i], left[LANES + i], left[2 * LANES + i]
        v0, v1, v2 = right[i], right[LANES + i], right[2 * LANES + i]
        four[i], four[4 * LANES + i] = u0 * v0, u2 * v2
        four[LANES + i], four[3 * LANES + i] = u0 * v1 + u1 * v0, u1 * v2 + u2 * v1
        four[2 * LANES + i] = u0 * v2 + u1 * v1 + u2 * v0
    for row in range(0, rows, 2):
        x, y = old[row * LANES :], new[(row + _MARGIN) * LANES :]
        for i in range(LANES):
            f0, f1, f2, f3, f4 = four[i], four[LANES + i], four[2 * LANES + i], four[3 * LANES + i], four[4 * LANES + i]
            x0, x1, x2, x3, x4 = x[i], x[LANES + i], x[2 * LANES + i], x[3 * LANES + i], x[4 * LANES + i]
            x5 = x[5 * LANES + i]
            y[i] = FLOOR + f0 * x4 + f1 * x3 + f2 * x2 + f3 * x1 + f4 * x0
            y[LANES + i] = FLOOR + f0 * x5 + f1 * x4 + f2 * x3 + f3 * x2 + f4 * x1


@kernel
def count_distribution(chances: FloatArray, points: int) -> FloatArray:
    """P(0 .. points - 1 defaults) as [points, states], from default probabilities [names, states]."""
    groups, states = (chances.shape[0] + 3) // 4, chances.shape[1]
    result = np.empty((points, states))
    block, pairs, four = np.zeros((4 * groups, LANES)), np.empty((2 * groups, 3 * LANES)), np.empty(5 * LANES)
    old, new = np.empty((points + _MARGIN + 1) * LANES), np.empty((points + _MARGIN + 1) * LANES)
    for start in range(0, states, LANES):
        _load_pairs(chances, start, block, pairs)
        old.fill(0.0)
        new.fill(0.0)
        old[_MARGIN * LANES : (_MARGIN + 1) * LANES].fill(1.0)
        for group in range(groups):
            _add_four(old, new, min(4 * group + 5, points), pairs[2 * group], pairs[2 * group + 1], four)
            old, new = new, old
        for row in range(points):
            source, target = old[(row + _MARGIN) * LANES :], result[row, start : start + LANES]
            for lane in range(len(target)):
                target[lane] = source[lane]
    return result


@kernel
def count_gradient(chances: FloatArray, increments: FloatArray) -> FloatArray:
    """d E f(defaults) / d chances as [names, states], where f rises by `increments[k]` after k defaults, then stops.

    The adjoint of the recursion: by symmetry it is the same convolution, run over the increments in reverse order.
    """
    groups, states, points = (chances.shape[0] + 3) // 4, chances.shape[1], len(increments)
    gradient = np.empty(chances.shape)
    block, pairs, four = np.zeros((4 * groups, LANES)), np.empty((2 * groups, 3 * LANES)), np.empty(5 * LANES)
    before = np.zeros((groups, (points + _MARGIN + 1) * LANES))
    before[0, _MARGIN * LANES : (_MARGIN + 1) * LANES].fill(1.0)
    after, earlier = np.zeros((points + _MARGIN + 1) * LANES), np.zeros((points + _MARGIN + 1) * LANES)
    lagged = np.empty(4 * LANES)
    for start in range(0, states, LANES):
        _load_pairs(chances, start, block, pairs)
        for group in range(groups - 1):
            rows = min(4 * group + 5, points)
            _add_four(before[group], before[group + 1], rows, pairs[2 * group], pairs[2 * group + 1], four)
        for row in range(points):
            after[(row + _MARGIN) * LANES : (row + _MARGIN + 1) * LANES].fill(increments[points - 1 - row])
        for group in range(groups - 1, -1, -1):
            # lagged[j]: the expected increment, given j defaults among the other three names of the group.
            lagged.fill(0.0)
            for count in range(0, min(4 * group + 1, points), 2):
                reached, x = before[group, (count + _MARGIN) * LANES :], after[(points - count - 1) * LANES :]
                for i in range(LANES):
                    x0, x1, x2, x3, x4 = x[i], x[LANES + i], x[2 * LANES + i], x[3 * LANES + i], x[4 * LANES + i]
                    this, following = reached[i], reached[LANES + i]
                    lagged[i] += this * x4 + following * x3
                    lagged[LANES + i] += this * x3 + following * x2
                    lagged[2 * LANES + i] += this * x2 + following * x1
                    lagged[3 * LANES + i] += this * x1 + following * x0
            for name in range(4 * group, min(4 * group + 4, chances.shape[0])):
                partner, others, target = block[name ^ 1], pairs[(name // 2) ^ 1], gradient[name, start : start + LANES]
                for i in range(len(target)):
                    v0, v1, v2 = others[i], others[LANES + i], others[2 * LANES + i]
                    alone = v0 * lagged[i] + v1 * lagged[LANES + i] + v2 * lagged[2 * LANES + i]
                    joined = v0 * lagged[LANES + i] + v1 * lagged[2 * LANES + i] + v2 * lagged[3 * LANES + i]
                    target[i] = alone + partner[i] * (joined - alone)
            skipped = max(points - 4 * group, 0)
            moved = after[skipped * LANES :], earlier[skipped * LANES :]
            _add_four(moved[0], moved[1], points - skipped, pairs[2 * group], pairs[2 * group + 1], four)
            after, earlier = earlier, after
    return gradient
