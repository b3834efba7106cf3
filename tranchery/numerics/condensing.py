"""Stand a few weighted points in for many, so that a smooth function's sum over them is quick.

The points are Chebyshev's. Their weights give the exact sum of any polynomial of a degree below their number.
"""

import numpy as np

from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.compiler import summing_kernel

POINTS = 32
#: Over a range this wide, a sum of normal distribution functions is right to 2e-9 of the amounts.
WIDEST = 8.0
_COSINES = np.cos(np.outer(np.arange(POINTS), np.arange(POINTS) + 0.5) * np.pi / POINTS)


@summing_kernel
def condensed(values: FloatArray, amounts: FloatArray) -> FloatArray:
    """Points and their weights, as [rows, 2, POINTS], for `values[rows, items]` that are weighted by `amounts[items]`."""
    rows, items = values.shape
    result = np.zeros((rows, 2, POINTS))
    places, previous, current = np.empty(items), np.empty(items), np.empty(items)
    for row in range(rows):
        low = high = values[row, 0]
        for i in range(items):
            low, high = min(low, values[row, i]), max(high, values[row, i])
        middle, half = (low + high) / 2, max((high - low) / 2, 1e-6)
        for i in range(items):
            places[i] = (values[row, i] - middle) / half
            previous[i], current[i] = amounts[i] * places[i], amounts[i]
        for degree in range(POINTS):
            moment = 0.0
            for i in range(items):
                moment += current[i]
                previous[i], current[i] = current[i], 2 * places[i] * current[i] - previous[i]
            for k in range(POINTS):
                result[row, 1, k] += (2 if degree else 1) / POINTS * moment * _COSINES[degree, k]
        for k in range(POINTS):
            result[row, 0, k] = middle + half * _COSINES[1, k]
    return result
