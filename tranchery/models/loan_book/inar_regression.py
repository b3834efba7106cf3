"""Poisson INAR(1) with covariates: Nazliben (2007), section 5.0.3."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from tranchery.models.loan_book.inar import Inar, checked_series, thin_and_add
from tranchery.numerics.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class InarRegression:
    """Persistence is logistic in its covariates (Gamma, eq. 5.0.13), and arrivals are exponential in theirs (beta,
    eq. 5.0.14). Coefficients start with an intercept.

    Covariates are [periods, covariates] with no constant column, and those of one period drive the next one's count.
    """

    persistence_coefficients: FloatArray
    arrival_coefficients: FloatArray

    @classmethod
    def estimate(cls, series: ArrayLike, persistence_covariates: ArrayLike, arrival_covariates: ArrayLike) -> Self:
        """Conditional least squares, eq. 5.0.17. Either set of covariates may have no columns."""
        from scipy.optimize import least_squares

        first, second = _design(persistence_covariates), _design(arrival_covariates)
        split = first.shape[1]
        values = checked_series(series, fewest=split + second.shape[1] + 2)
        if not len(values) == len(first) == len(second):
            raise ValueError(f"covariates need one row for each of the {len(values)} periods")
        if not values[1:].any():
            raise ValueError("a series with no defaults after its first period has no regression")
        (first, first_basis), (second, second_basis) = _standardised(first[:-1]), _standardised(second[:-1])
        size = float(values.mean())
        before, after = values[:-1] / size, values[1:] / size

        def errors(point: FloatArray) -> FloatArray:
            return _logistic(first @ point[:split]) * before + np.exp(second @ point[split:]) - after

        def slopes(point: FloatArray) -> FloatArray:
            chance, arrivals = _logistic(first @ point[:split]), np.exp(second @ point[split:])
            return np.hstack([(chance * (1 - chance) * before)[:, None] * first, arrivals[:, None] * second])

        persistence = min(max(Inar.estimate(values).persistence, 0.05), 0.95)
        start = np.zeros(split + second.shape[1])
        start[0], start[split] = np.log(persistence / (1 - persistence)), np.log(1 - persistence)
        with np.errstate(over="ignore"):
            found = least_squares(errors, start, slopes, ftol=1e-12, xtol=1e-12, gtol=1e-12)
        if not found.success:
            raise ValueError("the regression did not converge; use fewer covariates or a longer series")
        found.x[split] += np.log(size)
        return cls(first_basis @ found.x[:split], second_basis @ found.x[split:])

    def given(self, persistence_covariates: ArrayLike, arrival_covariates: ArrayLike) -> Inar:
        """The process for the period after these covariates, whose forecasts are eqs. 5.0.15 and 5.0.16."""
        rows = np.reshape(persistence_covariates, (1, -1)), np.reshape(arrival_covariates, (1, -1))
        return Inar(*(float(values[0]) for values in self._parameters(*rows)))

    def simulate(
        self, persistence_covariates: ArrayLike, arrival_covariates: ArrayLike, seed: int, start: int
    ) -> IntArray:
        """One count for each row of covariates, the first being `start`."""
        persistence, arrivals = self._parameters(persistence_covariates, arrival_covariates)
        later = thin_and_add(np.random.default_rng(seed), start, persistence[:-1], arrivals[:-1])
        return np.concatenate([[start], later])

    def _parameters(self, first: ArrayLike, second: ArrayLike) -> tuple[FloatArray, FloatArray]:
        persistence = _logistic(_design(first) @ self.persistence_coefficients)
        return persistence, np.exp(_design(second) @ self.arrival_coefficients)


def _logistic(x: FloatArray) -> FloatArray:
    return 0.5 + 0.5 * np.tanh(x / 2)


def _design(covariates: ArrayLike) -> FloatArray:
    values = np.asarray(covariates, dtype=float)
    if values.ndim not in (1, 2) or not np.isfinite(values).all():
        raise ValueError("covariates must be finite numbers, as [periods, covariates]")
    return np.column_stack([np.ones(len(values)), values])


def _standardised(design: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The design with centred, unit covariates, and the matrix that takes its coefficients back."""
    basis, covariates = np.eye(design.shape[1]), design[:, 1:]
    if (np.ptp(covariates, axis=0) > 0).all():
        basis[0, 1:] = -covariates.mean(axis=0)
        basis[:, 1:] /= covariates.std(axis=0)
    if np.linalg.matrix_rank(design @ basis) < design.shape[1]:
        raise ValueError("a covariate is constant or a combination of the others; the intercept is added for you")
    return design @ basis, basis
