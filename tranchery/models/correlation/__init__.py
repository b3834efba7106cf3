"""The one-factor Gaussian copula, quoted as base and compound correlations."""

from tranchery.models.correlation.model import BaseCorrelation, LargeHomogeneousPool, Recovery
from tranchery.models.correlation.skew import Interpolation

__all__ = ["BaseCorrelation", "Interpolation", "LargeHomogeneousPool", "Recovery"]
