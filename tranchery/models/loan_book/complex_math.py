"""Complex functions built from real ones, which NumPy vectorises and which keep their precision near zero."""

import numpy as np

from tranchery.numerics.arrays import ComplexArray, FloatArray


def log1p(z: ComplexArray) -> ComplexArray:
    """The principal log(1 + z)."""
    x, y = z.real.copy(), z.imag.copy()
    return _join(0.5 * np.log1p(x * (2 + x) + y * y), np.arctan2(y, 1 + x))


def expm1(z: ComplexArray) -> ComplexArray:
    """exp(z) - 1. One tangent of the half angle gives both the sine and one minus the cosine."""
    growth, tangent = np.expm1(z.real.copy()), np.tan(0.5 * z.imag)
    sine = 2 * (1 + growth) * tangent / (1 + tangent * tangent)
    return _join(growth - sine * tangent, sine)


def right_sqrt(z: ComplexArray) -> ComplexArray:
    """The principal square root, for a positive real part."""
    x, y = z.real, z.imag
    real = np.sqrt(0.5 * (np.sqrt(x * x + y * y) + x))
    return _join(real, 0.5 * y / real)


def _join(real: FloatArray, imaginary: FloatArray) -> ComplexArray:
    joined = np.empty(real.shape, dtype=complex)
    joined.real, joined.imag = real, imaginary
    return joined
