"""A gamma sector with mean one."""

from tranchery.models.loan_book.complex_math import log1p
from tranchery.numerics.arrays import ComplexArray

# Below this a sector is specific risk to machine precision, and dividing by its variance is unsafe.
LEAST_VARIANCE = 1e-30


def gamma_log_transform(exponent: ComplexArray, variance: float) -> ComplexArray:
    """log E[exp(exponent * S)]: Ge (2007), eq. 4.20. The exponent, xi, has no positive real part."""
    if variance < LEAST_VARIANCE:
        return exponent
    return log1p(-variance * exponent) * (-1 / variance)
