"""Gauss quadrature for one factor M, built from its Laplace transform or from its probabilities.

The rule is the Gauss rule of the pool's mean survival given M, not of M. Losses are smooth in that variable, even where
loadings span many orders of magnitude. It takes about half the nodes of `numerics.transform_quadrature`, which counts
twice in a product of two factors, and its weights are positive, so losses keep a true distribution.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.linalg import solve_triangular

from tranchery.numerics.arrays import ComplexArray, FloatArray
from tranchery.numerics.compiler import kernel

# The rule's variable is survival with its odds divided by this, which draws nodes toward the losses where tranches attach.
_FOCUS = 3.0
# Probability spread over the whole range, so that rounded moments of a narrow distribution are still a distribution's.
_BACKGROUND = 1e-9
# Rules up to this order are too coarse to need more than seven digits of their moments, which halves their cost.
_ROUGH_ORDER, _ROUGH_BACKGROUND = 8, 1e-6


class _PoolHazard:
    """-log of the mean of exp(-loading * M) over the names, tabulated at rising `samples` of M."""

    def __init__(self, loadings: FloatArray, shares: FloatArray, samples: FloatArray) -> None:
        self._loadings, self._shares, self.samples = loadings, shares / shares.sum(), samples
        self.values = np.maximum.accumulate(self.at(samples))

    def at(self, factor: FloatArray) -> FloatArray:
        # The floor keeps exp clear of denormal results, which are very slow.
        exponents = np.multiply.outer(-factor, self._loadings)
        np.maximum(exponents, -40.0, out=exponents)
        return -np.log(np.exp(exponents, out=exponents) @ self._shares)

    def inverse(self, hazards: FloatArray) -> FloatArray:
        low = np.searchsorted(self.values[1:-1], hazards)
        left, right = self.samples[low], self.samples[low + 1]
        slope = (right - left) / np.maximum(self.values[low + 1] - self.values[low], 1e-15)
        factor = np.clip(left + slope * (hazards - self.values[low]), left, right)
        return np.clip(factor + slope * (hazards - self.at(factor)), left, right)


@dataclass(frozen=True, eq=False)
class GaussRules:
    """The rules at several times, as Jacobi matrices [times, order, order]. Loadings must be positive."""

    hazard: _PoolHazard
    jacobi: FloatArray

    @classmethod
    def from_exponent(
        cls, exponent: Callable[[ComplexArray], ComplexArray], loadings: FloatArray, shares: FloatArray, order: int
    ) -> Self:
        """`exponent` gives -log E[exp(-s M)] as [s, times]. Each polynomial is fitted by a sum of exp(-s M)."""
        fastest = 20 * order**2 * float(shares @ loadings / shares.sum()) + 4 * order * float(loadings.max())
        waves = _waves(order, 4 * int(np.ceil(np.log(10 * fastest / loadings.min()) / 4)))
        hazard = _PoolHazard(loadings, shares, waves.samples / fastest)
        weights = solve_triangular(waves.triangle, waves.basis @ _polynomials(hazard.values, order), check_finite=False)
        transform = np.exp(-exponent(fastest * waves.arguments))
        moments = weights[0] + np.vstack([transform.real, transform.imag]).T @ weights[1:]
        return cls(hazard, _jacobi_matrices(moments, _ROUGH_BACKGROUND if order <= _ROUGH_ORDER else _BACKGROUND))

    @classmethod
    def from_counts(cls, chances: FloatArray, loadings: FloatArray, shares: FloatArray, order: int) -> Self:
        """From the probabilities [times, n] of M = 0, 1, 2 and so on."""
        hazard = _PoolHazard(loadings, shares, np.arange(chances.shape[1], dtype=float))
        return cls(hazard, _jacobi_matrices(chances @ _polynomials(hazard.values, order), _BACKGROUND))

    def rules(self, *orders: int) -> tuple[FloatArray, FloatArray]:
        """Nodes and weights as [times, nodes], with the rules of these orders side by side."""
        solved = [np.linalg.eigh(self.jacobi[:, :order, :order]) for order in orders]
        positions = np.hstack([rule.eigenvalues for rule in solved])
        hazards = np.log1p(np.maximum(1 + positions, 0.0) / (_FOCUS * np.maximum(1 - positions, 1e-15)))
        return self.hazard.inverse(hazards), np.hstack([rule.eigenvectors[:, 0, :] ** 2 for rule in solved])


@dataclass(frozen=True, eq=False)
class _Waves:
    """A lightly damped regression on 1 and the real and imaginary parts of exp(-arguments * samples), factorised."""

    arguments: ComplexArray
    samples: FloatArray
    basis: FloatArray
    triangle: FloatArray


@lru_cache(maxsize=32)
def _waves(order: int, span: int) -> _Waves:
    """Arguments on a ray, from size one down by `span` e-foldings. Higher orders need a steeper, denser ray."""
    angle = np.pi / 2 - 12 / (order + 10)
    step = (0.38 if order <= _ROUGH_ORDER else 0.27) * (np.pi / 2 - angle)
    arguments = np.exp(1j * angle - np.arange(0, span, step))
    samples = np.concatenate([[0.0], np.exp(np.arange(-7, 0, 0.25)), np.exp(np.arange(0, span + 5, step / 2.5))])
    waves = np.exp(-np.outer(samples, arguments))
    table = np.hstack([np.ones((len(samples), 1)), waves.real, waves.imag])
    table[np.abs(table) < 1e-30] = 0.0
    basis, triangle = np.linalg.qr(np.vstack([table, 1e-12 * np.eye(table.shape[1])]))
    return _Waves(arguments, samples, basis[: len(samples)].T.copy(), triangle)


def _polynomials(hazards: FloatArray, order: int) -> FloatArray:
    return np.asarray(chebvander(1 - 2 / (1 + _FOCUS * np.expm1(hazards)), 2 * order - 1))


@kernel
def _jacobi_matrices(moments: FloatArray, background: float) -> FloatArray:
    """The modified Chebyshev algorithm. Where it breaks down, more background is added."""
    size = moments.shape[1]
    order = size // 2
    jacobi = np.zeros((len(moments), order, order))
    mixed = np.zeros((order + 1, size))  # Row k + 1: the k-th orthogonal polynomial against each monic Chebyshev one.
    for case in range(len(moments)):
        for attempt in range(16):
            mixed[1, 0] = moments[case, 0] + background * 4.0**attempt
            for j in range(1, size):
                mixed[1, j] = moments[case, j] * 0.5 ** (j - 1.0)
            centre, spread = mixed[1, 1] / mixed[1, 0], 0.0
            jacobi[case, 0, 0] = centre
            valid = True
            for k in range(1, order):
                for j in range(k, size - k):
                    lower = (0.5 if j == 1 else 0.25) * mixed[k, j - 1]
                    mixed[k + 1, j] = mixed[k, j + 1] - centre * mixed[k, j] - spread * mixed[k - 1, j] + lower
                centre = mixed[k + 1, k + 1] / mixed[k + 1, k] - mixed[k, k] / mixed[k, k - 1]
                spread = mixed[k + 1, k] / mixed[k, k - 1]
                valid = valid and 0 < spread < 1 and abs(centre) < 1
                jacobi[case, k, k] = centre
                jacobi[case, k, k - 1] = np.sqrt(spread)
            if valid:
                break
    return jacobi
