"""Gauss quadrature for one factor M, built from its Laplace transform or from its probabilities.

The rule is the Gauss rule of the pool's mean survival given M, not of M. Losses are smooth in that variable, even where
loadings span many orders of magnitude. It takes about half the nodes of `numerics.transform_quadrature`, which counts
twice in a product of two factors, and its weights are positive, so losses keep a true distribution.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg.blas import dtrsm

from tranchery.models.conditional_survival.jacobi import gauss_rules, jacobi_matrices
from tranchery.numerics.arrays import ComplexArray, FloatArray
from tranchery.numerics.elementary import decays

#: Nodes and weights, as [cases, nodes].
Rule = tuple[FloatArray, FloatArray]

# The rule's variable is survival with its odds divided by this, which draws nodes toward the losses where tranches attach.
_FOCUS = 3.0
# Probability spread over the whole range, so that rounded moments of a narrow distribution are still a distribution's.
_BACKGROUND = 1e-9
# Rules up to this order are too coarse to need more than seven digits of their moments, which halves their cost.
_ROUGH_ORDER, _ROUGH_BACKGROUND = 8, 1e-6
_LARGEST_HAZARD = 40.0


class _PoolHazard:
    """-log of the mean of exp(-loading * M) over the names, tabulated at rising `samples` of M."""

    def __init__(self, loadings: FloatArray, shares: FloatArray, samples: FloatArray) -> None:
        self._loadings, self._shares, self.samples = loadings, shares / shares.sum(), samples
        self.values = np.maximum.accumulate(self.at(samples))

    def at(self, factor: FloatArray) -> FloatArray:
        survivals = decays(self._loadings[None], factor.reshape(1, -1))[0] @ self._shares
        return np.minimum(-np.log(survivals), _LARGEST_HAZARD).reshape(factor.shape)

    def inverse(self, hazards: FloatArray) -> FloatArray:
        low = self.values[1:-1].searchsorted(hazards)
        high, start = low + 1, self.values[low]
        left, right = self.samples[low], self.samples[high]
        slope = (right - left) / np.maximum(self.values[high] - start, 1e-15)
        factor = np.minimum(np.maximum(left + slope * (hazards - start), left), right)
        return np.minimum(np.maximum(factor + slope * (hazards - self.at(factor)), left), right)


class TransformRules:
    """Rules up to `order` for factors known by their transform at `arguments`. Loadings must be positive.

    Each polynomial is fitted by a sum of exp(-s M). That is most of the work, and serves any factor and time.
    """

    def __init__(self, loadings: FloatArray, shares: FloatArray, order: int) -> None:
        fastest = 20 * order**2 * float(shares @ loadings / shares.sum()) + 4 * order * float(loadings.max())
        waves = _waves(order, 4 * int(np.ceil(np.log(10 * fastest / loadings.min()) / 4)))
        self.arguments: ComplexArray = fastest * waves.arguments
        self._hazard = _PoolHazard(loadings, shares, waves.samples / fastest)
        self._weights = dtrsm(1.0, waves.triangle, waves.basis @ _polynomials(self._hazard.values, order))
        self._background = _ROUGH_BACKGROUND if order <= _ROUGH_ORDER else _BACKGROUND

    def rules(self, exponents: ComplexArray, orders: tuple[int, ...]) -> Rule:
        """From -log E[exp(-s M)] as [cases, arguments], with the rules of these orders side by side."""
        transform = np.exp(-np.minimum(exponents.real, 200.0) - 1j * exponents.imag)
        moments = self._weights[0] + np.hstack([transform.real, transform.imag]) @ self._weights[1:]
        return _rules(self._hazard, jacobi_matrices(moments, self._background), orders)


def count_rules(chances: FloatArray, loadings: FloatArray, shares: FloatArray, order: int) -> Rule:
    """From the probabilities [cases, n] of M = 0, 1, 2 and so on. Loadings must be positive."""
    hazard = _PoolHazard(loadings, shares, np.arange(chances.shape[1], dtype=float))
    return _rules(hazard, jacobi_matrices(chances @ _polynomials(hazard.values, order), _BACKGROUND), (order,))


def _rules(hazard: _PoolHazard, jacobi: FloatArray, orders: tuple[int, ...]) -> Rule:
    positions, weights = gauss_rules(jacobi, orders)
    hazards = np.log1p(np.maximum(1 + positions, 0.0) / (_FOCUS * np.maximum(1 - positions, 1e-15)))
    return hazard.inverse(hazards), weights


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
    return _Waves(arguments, samples, basis[: len(samples)].T.copy(), np.asfortranarray(triangle))


def _polynomials(hazards: FloatArray, order: int) -> FloatArray:
    """Chebyshev polynomials of the rule's variable, as [hazards, degrees]."""
    table = np.ones((2 * order, len(hazards)))
    table[1] = 1 - 2 / (1 + _FOCUS * np.expm1(hazards))
    known = 1
    while more := min(known, len(table) - 1 - known):
        # T(n + k) = 2 T(n) T(k) - T(n - k) doubles the degree at each pass.
        table[known + 1 : known + more + 1] = 2 * table[known] * table[1 : more + 1] - table[known - more : known][::-1]
        known += more
    return table.T
