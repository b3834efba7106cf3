"""How a sector's multiplier of default rates is distributed. It always has mean one."""

from dataclasses import dataclass
from math import exp, factorial, sqrt
from typing import ClassVar

import numpy as np

from tranchery.models.loan_book.complex_math import expm1, log1p, right_sqrt
from tranchery.models.loan_book.gamma_sector import gamma_log_transform
from tranchery.numerics.arrays import ComplexArray, FloatArray

#: The horizon at which a dynamic sector has the variance of a static one with the same volatility factor.
REFERENCE_YEARS = 5.0


@dataclass(frozen=True)
class GammaSectors:
    """One gamma draw for all horizons, with standard deviation `volatility_factor`: f of Ge (2007), section 4.4.2."""

    risk_parameters: ClassVar[tuple[str, ...]] = ("volatility_factor",)
    systematic_share: ClassVar[float] = 1.0

    volatility_factor: float

    def log_transform(self, exponent: ComplexArray, years: FloatArray) -> ComplexArray:
        return gamma_log_transform(exponent, self.volatility_factor**2)


@dataclass(frozen=True)
class CirSectors:
    """The time average of dS = lambda (1 - S) dt + theta sqrt(S) dW from S = 1: Ge (2007), eq. 4.38.

    `mean_reversion` is lambda, and theta gives the average a standard deviation of `volatility_factor` at
    `REFERENCE_YEARS`. `systematic_share` multiplies every sector weight; the rest is specific risk.
    """

    risk_parameters: ClassVar[tuple[str, ...]] = ("volatility_factor", "systematic_share")

    volatility_factor: float
    mean_reversion: float
    systematic_share: float

    @property
    def sector_volatility(self) -> float:
        """theta"""
        return self.volatility_factor * REFERENCE_YEARS / sqrt(integral_variance(self.mean_reversion, REFERENCE_YEARS))

    def log_transform(self, exponent: ComplexArray, years: FloatArray) -> ComplexArray:
        return cir_log_transform(exponent * (1 / years), years, self.mean_reversion, self.sector_volatility)


SectorLaw = GammaSectors | CirSectors


def integral_variance(mean_reversion: float, years: float) -> float:
    """var I(t) / theta^2, by eq. 4.44. The paper's simplification of it at t = 1 is wrong."""
    x = mean_reversion * years
    if x < 0.1:
        return years**3 * sum((2 ** (n - 1) - 2) * (-x) ** (n - 3) / factorial(n) for n in range(3, 14))
    return years**3 * (x - 1.5 + 2 * exp(-x) - 0.5 * exp(-2 * x)) / x**3


def cir_log_transform(rate: ComplexArray, years: FloatArray, mean_reversion: float, volatility: float) -> ComplexArray:
    """log E[exp(rate * I(t))] for the integral I of a CIR sector: eq. 4.39, for a rate with no positive real part.

    The printed power can jump branch. Here the logarithm's argument stays in the right half plane.
    """
    gamma = right_sqrt(mean_reversion**2 - 2 * volatility**2 * rate)
    # (lambda - gamma) / (2 theta^2), in a form that does not cancel.
    gap = rate / (gamma + mean_reversion)
    span = expm1(gamma * -years) / gamma
    bend = -(volatility**2) * gap * span
    drift = gap * years - log1p(bend) * np.float64(1 / volatility**2)
    return 2 * mean_reversion * drift - rate * span / (1 + bend)
