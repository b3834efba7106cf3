"""The loss recursion of Andersen, Sidenius and Basu (2003), truncated, with factor states innermost.

Names are independent within a state. Name `i` owns outcomes `first[i]:first[i + 1]`; outcome `j` adds `steps[j] >= 1`
loss units with probability `chances[j, state]`. Most callers want `tranchery.numerics.lattice.LossLattice`.
"""

import numpy as np

from tranchery.numerics.arrays import FloatArray, IntArray
from tranchery.numerics.compiler import kernel

# States are processed this many at a time: a constant trip count vectorises, and the block stays in cache.
LANES = 32
# Added to every lane so that vanishing probabilities never become denormal, which is very slow.
FLOOR = 1e-200


@kernel
def _load_block(chances: FloatArray, start: int, block: FloatArray) -> None:
    width = min(LANES, chances.shape[1] - start)
    for outcome in range(chances.shape[0]):
        source = chances[outcome, start : start + width]
        for lane in range(width):
            block[outcome, lane] = source[lane]
        for lane in range(width, LANES):
            block[outcome, lane] = 0.0


@kernel
def _add_name(
    old: FloatArray, new: FloatArray, top: int, block: FloatArray, steps: IntArray, begin: int, end: int
) -> None:
    """Convolve rows `0..top` of `old` with one name's outcomes."""
    step = steps[begin]
    for row in range(min(step, top + 1)):
        for lane in range(LANES):
            new[row, lane] = old[row, lane] - block[begin, lane] * old[row, lane] + FLOOR
    for row in range(step, top + 1):
        for lane in range(LANES):
            new[row, lane] = old[row, lane] + block[begin, lane] * (old[row - step, lane] - old[row, lane]) + FLOOR
    for outcome in range(begin + 1, end):
        step = steps[outcome]
        for row in range(min(step, top + 1)):
            for lane in range(LANES):
                new[row, lane] -= block[outcome, lane] * old[row, lane]
        for row in range(step, top + 1):
            for lane in range(LANES):
                new[row, lane] += block[outcome, lane] * (old[row - step, lane] - old[row, lane])


@kernel
def loss_distribution(first: IntArray, steps: IntArray, chances: FloatArray, points: int) -> FloatArray:
    """P(loss = 0 .. points - 1 units), as [points, states]. Steps must rise within a name."""
    states = chances.shape[1]
    result = np.empty((points, states))
    block = np.empty((len(steps), LANES))
    old = np.empty((points, LANES))
    new = np.empty((points, LANES))
    for start in range(0, states, LANES):
        _load_block(chances, start, block)
        old.fill(0.0)
        new.fill(0.0)
        for lane in range(LANES):
            old[0, lane] = 1.0
        top = 0
        for name in range(len(first) - 1):
            top = min(top + steps[first[name + 1] - 1], points - 1)
            _add_name(old, new, top, block, steps, first[name], first[name + 1])
            old, new = new, old
        for row in range(points):
            for lane in range(min(LANES, states - start)):
                result[row, start + lane] = old[row, lane]
    return result


@kernel
def room_gradient(first: IntArray, steps: IntArray, chances: FloatArray, rooms: FloatArray) -> FloatArray:
    """-d E[rooms[loss]] / d chances, as [outcomes, states]. The room is zero past its end.

    The adjoint of the recursion. Both sweeps only average, so unlike dividing a name out it is stable at any
    probability.
    """
    names, states = len(first) - 1, chances.shape[1]
    points = len(rooms)
    gradient = np.empty((len(steps), states))
    block = np.empty((len(steps), LANES))
    before = np.zeros((names, points, LANES))
    tops = np.zeros(names, dtype=np.int64)
    for name in range(1, names):
        tops[name] = min(tops[name - 1] + steps[first[name] - 1], points - 1)
    # The room expected at the end, given the loss so far.
    room = np.zeros((points + steps.max(), LANES))
    earlier = np.zeros((points + steps.max(), LANES))
    total = np.empty(LANES)
    for start in range(0, states, LANES):
        _load_block(chances, start, block)
        for lane in range(LANES):
            before[0, 0, lane] = 1.0
        for name in range(names - 1):
            _add_name(before[name], before[name + 1], tops[name + 1], block, steps, first[name], first[name + 1])
        for row in range(points):
            for lane in range(LANES):
                room[row, lane] = rooms[row]
        for name in range(names - 1, -1, -1):
            reached = before[name]
            for outcome in range(first[name], first[name + 1]):
                step = steps[outcome]
                base = room if outcome == first[name] else earlier
                total.fill(0.0)
                for row in range(tops[name] + 1):
                    for lane in range(LANES):
                        total[lane] += reached[row, lane] * (room[row, lane] - room[row + step, lane])
                    for lane in range(LANES):
                        used = room[row, lane] - room[row + step, lane]
                        earlier[row, lane] = base[row, lane] - block[outcome, lane] * used + FLOOR
                for lane in range(min(LANES, states - start)):
                    gradient[outcome, start + lane] = total[lane]
            room, earlier = earlier, room
    return gradient
