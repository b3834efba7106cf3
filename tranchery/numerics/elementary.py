"""Exponentials and logarithms as plain arithmetic, good to a few units in the last place.

A loop that calls the C library takes one value at a time. A loop over these vectorises, and runs several times as fast.
"""

from math import factorial

import numpy as np

from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.compiler import kernel, kernel_part

# Each constant in two parts, the first short enough that its whole multiples are exact.
_LOG_TWO, _LOG_TWO_REST = 0.6931471803691238, 1.9082149292705877e-10
_TURN, _TURN_REST = 6.2831853069365025, 2.430840202602477e-10
# Adding this to a whole number leaves that number in the lowest bits of the sum.
_WHOLE = 1.5 * 2.0**52
_WHOLE_BITS, _ROOT_HALF_BITS = np.array([_WHOLE, 0.5**0.5]).view(np.int64).tolist()
# Taylor series, highest power first.
_EXP = np.array([1 / factorial(n) for n in range(13, 0, -1)])
_SINE = np.array([(-1) ** n / factorial(2 * n + 1) for n in range(10, -1, -1)])
_COSINE = np.array([(-1) ** n / factorial(2 * n) for n in range(10, -1, -1)])
_ARCTANH = np.array([1 / (2 * n + 1) for n in range(10, -1, -1)])


def decays(rates: FloatArray, levels: FloatArray) -> FloatArray:
    """exp(-rate * level) as [cases, levels, names], from `rates` [cases, names] and `levels` [cases, levels]."""
    result = np.empty((*levels.shape, rates.shape[1]))
    # Copies have one layout and can be written to, so the kernel is compiled once.
    _fill(np.array(rates, order="C"), np.array(levels, order="C"), result)
    return result


@kernel
def _fill(rates: FloatArray, levels: FloatArray, result: FloatArray) -> None:
    for case in range(len(levels)):
        for node in range(levels.shape[1]):
            level = levels[case, node]
            for name in range(rates.shape[1]):
                result[case, node, name] = real_exp(-rates[case, name] * level)[0]


@kernel
def real_exp(x: float) -> tuple[float, float]:
    """exp(x) and exp(x) - 1, for x below 700. It is raised to -200, which keeps later products clear of slow denormals."""
    x = -200.0 if x < -200 else x  # max would drop a NaN.
    doublings = np.rint(x * (1 / _LOG_TWO))
    rest = x - doublings * _LOG_TWO - doublings * _LOG_TWO_REST
    series = _EXP[0]
    for n in range(1, 13):
        series = series * rest + _EXP[n]
    scale = np.int64((np.float64(doublings + _WHOLE).view(np.int64) + 1023) << 52).view(np.float64)
    return scale * (1 + series * rest), scale * (series * rest) + (scale - 1)


@kernel_part
def complex_exp(z: complex) -> tuple[complex, complex]:
    """exp(z) and exp(z) - 1. The real part is raised as in `real_exp`."""
    size, size_less_one = real_exp(z.real)
    turns = np.rint(z.imag * (1 / _TURN))
    half = 0.5 * (z.imag - turns * _TURN - turns * _TURN_REST)
    sine, cosine = _SINE[0], _COSINE[0]
    for n in range(1, 11):
        sine, cosine = sine * (half * half) + _SINE[n], cosine * (half * half) + _COSINE[n]
    sine *= half
    fall, imaginary = 2 * size * sine * sine, 2 * size * sine * cosine
    return complex(size - fall, imaginary), complex(size_less_one - fall, imaginary)


@kernel
def complex_log(z: complex, less_one: complex) -> complex:
    """log z away from the negative axis, taken from z - 1 near one so that a small argument keeps its digits."""
    square = z.real * z.real + z.imag * z.imag
    excess = less_one.real * (2 + less_one.real) + less_one.imag * less_one.imag
    bits = np.float64(square).view(np.int64)
    doublings = (bits - _ROOT_HALF_BITS) >> 52
    rest = excess if doublings == 0 else np.int64(bits - (doublings << 52)).view(np.float64) - 1
    ratio = rest / (2 + rest)
    # Adding its size to a number halves its angle.
    x, y = z.real + np.sqrt(square), less_one.imag if excess > -0.5 else z.imag
    for _ in range(3):
        x += np.sqrt(x * x + y * y)
    tangent = y / x
    size, angle = _ARCTANH[0], _ARCTANH[0]
    for n in range(1, 11):
        size, angle = size * (ratio * ratio) + _ARCTANH[n], _ARCTANH[n] - angle * (tangent * tangent)
    whole = np.int64(doublings + _WHOLE_BITS).view(np.float64) - _WHOLE
    return complex(whole * (0.5 * (_LOG_TWO + _LOG_TWO_REST)) + size * ratio, 16 * angle * tangent)


@kernel
def reciprocal(z: complex) -> complex:
    inverse = 1 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * inverse, -z.imag * inverse)
