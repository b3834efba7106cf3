"""The large homogeneous pool in closed form: Ge (2007), eq. 3.9 and 3.10."""

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from tranchery.models.correlation.copula import Copula
from tranchery.numerics.arrays import FloatArray


class LargePoolCopula(Copula):
    """Endlessly many names, each with the pool's mean default probability and loss given default."""

    def _excess_loss(self, strike: float, correlation: float) -> FloatArray:
        if correlation < 1e-12:
            return self.expected_loss - strike
        defaulted = np.clip(self.pool.weights @ self.defaults, 1e-18, 1 - 1e-16)
        severity = np.maximum(self.expected_loss, 1e-18 * self.largest_loss) / defaulted
        threshold, loading = ndtri(defaulted), np.sqrt(correlation)
        # The loss exceeds the strike when the factor is below this.
        factor = (threshold - np.sqrt(1 - correlation) * ndtri(np.minimum(strike / severity, 1 - 1e-16))) / loading
        return np.asarray(severity * _bivariate_normal(threshold, factor, loading) - strike * ndtr(factor))


def _bivariate_normal(x: FloatArray, y: FloatArray, correlation: float) -> FloatArray:
    """P(X < x, Y < y), by Owen's T function."""
    x, y = np.where(x == 0, 1e-100, x), np.where(y == 0, 1e-100, y)
    residual = np.sqrt(1 - correlation**2)
    wedges = owens_t(x, (y / x - correlation) / residual) + owens_t(y, (x / y - correlation) / residual)
    return np.asarray((ndtr(x) + ndtr(y)) / 2 - wedges - (x * y < 0) / 2)
