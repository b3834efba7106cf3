"""Sector weights from correlations: Ge (2007), sections 4.3 and 4.4.1."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from tranchery.numerics.arrays import FloatArray

_IGNORED_NEGATIVE = -0.1
_QUADRATURE_NODES = 96


class SpreadSeries(StrEnum):
    """What to correlate. Eq. 4.25 offers both."""

    CHANGES = "changes"
    LEVELS = "levels"


class ComponentScale(StrEnum):
    #: Unit eigenvectors, as Ge uses for six industries. They shrink as series are added.
    EIGENVECTOR = "eigenvector"
    #: Each series' correlation with the factor: L of Theorem 4.3.
    LOADING = "loading"


@dataclass(frozen=True, eq=False)
class PrincipalSectors:
    """`weights` as [series, factors], and the eigenvalues of the factors kept."""

    weights: FloatArray
    eigenvalues: FloatArray

    @property
    def specific(self) -> FloatArray:
        return np.maximum(1 - self.weights.sum(axis=1), 0.0)


def default_correlations_from_assets(asset_correlations: ArrayLike, pd: ArrayLike) -> FloatArray:
    """Eq. 4.24. The covariance is the bivariate normal density integrated over correlation, so nothing cancels."""
    angles, chances = np.arcsin(_correlation_matrix(asset_correlations)), np.asarray(pd, dtype=float)
    if chances.shape != angles.shape[:1] or not ((chances > 0) & (chances < 1)).all():
        raise ValueError("each row of the correlation matrix needs a default probability strictly between 0 and 1")
    thresholds = np.array([NormalDist().inv_cdf(chance) for chance in chances])
    # A negative correlation is a positive one with one threshold mirrored.
    mirrored = np.sign(angles) * thresholds
    gaps, products = (thresholds[:, None] - mirrored) ** 2, thresholds[:, None] * mirrored
    covariance = np.zeros_like(angles)
    for node, weight in zip(*np.polynomial.legendre.leggauss(_QUADRATURE_NODES), strict=True):
        angle = np.abs(angles) * (node + 1) / 2
        covariance += weight * np.exp(-gaps / (2 * np.cos(angle) ** 2) - products / (1 + np.sin(angle)))
    deviations = np.sqrt(chances * (1 - chances))
    correlations = covariance * angles / (4 * np.pi * np.outer(deviations, deviations))
    np.fill_diagonal(correlations, 1.0)
    return correlations


def default_correlations_from_spreads(
    spreads: ArrayLike,
    groups: Sequence[int] | None = None,
    series: SpreadSeries = SpreadSeries.CHANGES,
    fewest_changes: int = 20,
) -> FloatArray:
    """Eq. 4.30, from CDS spreads as [dates, names], oldest first, with NaN where unquoted.

    `groups` numbers each name's industry from zero, and an industry moves by its quoted names' mean change. A series
    that moved on fewer than `fewest_changes` dates gets NaN; a pair with fewer dates in common counts as uncorrelated.
    """
    changes = np.diff(np.asarray(spreads, dtype=float), axis=0)
    known = np.isfinite(changes)
    values = np.where(known, changes, 0.0)
    if groups is not None:
        membership = np.equal.outer(groups, np.arange(max(groups) + 1)).astype(float)
        quoted = known @ membership
        values, known = values @ membership / np.maximum(quoted, 1), quoted > 0
    usable = np.count_nonzero(values, axis=0) >= fewest_changes
    if SpreadSeries(series) is SpreadSeries.LEVELS:
        values = np.cumsum(values, axis=0) * known
    present = known.astype(float)
    counts, sums, squares = present.T @ present, values.T @ present, (values**2).T @ present
    variation = counts * squares - sums**2
    varies = variation > 1e-12 * counts * squares
    usable &= varies.diagonal()
    defined = varies & varies.T & (counts >= fewest_changes)
    scale = np.sqrt(np.where(defined, variation * variation.T, np.inf))
    correlations = np.clip((counts * (values.T @ values) - sums * sums.T) / scale, -1.0, 1.0)
    return np.where(np.outer(usable, usable), correlations, np.nan)


def principal_sectors(
    correlations: ArrayLike,
    explained: float | None = None,
    most_factors: int | None = None,
    scale: ComponentScale = ComponentScale.EIGENVECTOR,
) -> PrincipalSectors:
    """Keep the components with an eigenvalue of one or more, or enough to explain the fraction `explained`.

    Each is signed so that its largest entry is positive. Entries from -0.1 to 0 are then dropped, lower ones change
    sign, and a row that adds up to more than one is scaled down.
    """
    matrix = _correlation_matrix(correlations)
    if (explained is not None and not 0 < explained <= 1) or (most_factors is not None and most_factors < 1):
        raise ValueError("explained must be a fraction above zero, and most_factors at least one")
    rising, vectors = np.linalg.eigh(matrix)
    eigenvalues = rising[::-1]
    if explained is None:
        count = max(int((eigenvalues >= 1 - 1e-12).sum()), 1)
    else:
        count = int(np.argmax(np.cumsum(eigenvalues) >= (explained - 1e-9) * eigenvalues.sum())) + 1
    eigenvalues = eigenvalues[:count][:most_factors]
    vectors = vectors[:, ::-1][:, : len(eigenvalues)]
    vectors = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(eigenvalues))])
    if ComponentScale(scale) is ComponentScale.LOADING:
        vectors = vectors * np.sqrt(eigenvalues)
    weights = np.where(vectors < _IGNORED_NEGATIVE, -vectors, np.maximum(vectors, 0.0))
    return PrincipalSectors(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1.0), eigenvalues)


def _correlation_matrix(values: ArrayLike) -> FloatArray:
    matrix = np.asarray(values, dtype=float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"correlations must be a square matrix, not of shape {matrix.shape}")
    # Printed matrices are symmetric only to their rounding.
    symmetric = np.allclose(matrix, matrix.T, rtol=0, atol=1e-3)
    if not (symmetric and (np.abs(matrix) <= 1 + 1e-9).all() and np.allclose(matrix.diagonal(), 1)):
        raise ValueError("correlations must be symmetric fractions from -1 to 1, with ones on the diagonal")
    return np.clip((matrix + matrix.T) / 2, -1.0, 1.0)
