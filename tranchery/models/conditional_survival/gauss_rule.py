"""Gauss quadrature for a non-negative Y, built from its Laplace transform or from its probabilities.

Y is mapped to x in [-1, 1]. The expected Chebyshev polynomials of x give the Gauss rule of its own distribution. That
takes about half the nodes of `numerics.transform_quadrature`, which counts twice in a product of two factors, and its
weights are positive, so losses keep a true distribution.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.linalg import solve_triangular

from tranchery.numerics.arrays import ComplexArray, FloatArray
from tranchery.numerics.compiler import kernel

_TAPER = 3.0
# Probability spread over the whole range, so that rounded moments of a narrow distribution are still a distribution's.
_BACKGROUND = 1e-9


@dataclass(frozen=True, eq=False)
class GaussRules:
    """The rules of several distributions, as Jacobi matrices [distributions, order, order]. Y should be of size one."""

    jacobi: FloatArray

    @classmethod
    def from_transform(cls, transform: ComplexArray, order: int) -> Self:
        """From E[exp(-s Y)] as [distributions, s], at `transform_arguments(order)`."""
        terms = np.hstack([np.ones((len(transform), 1)), transform.real, transform.imag])
        return cls(_jacobi_matrices(terms @ _moment_weights(order)))

    @classmethod
    def from_chances(cls, outcomes: FloatArray, chances: FloatArray, order: int) -> Self:
        """From the probabilities [distributions, outcomes] of a discrete Y."""
        return cls(_jacobi_matrices(chances @ _polynomials(outcomes, order)))

    def rule(self, order: int) -> tuple[FloatArray, FloatArray]:
        """Nodes and weights, each [distributions, order], up to the order that the rules were built for."""
        positions, vectors = np.linalg.eigh(self.jacobi[:, :order, :order])
        left = np.clip((1 - positions) / 2, 1e-15, 1.0)
        return _TAPER * (left ** (-1 / _TAPER) - 1), vectors[:, 0, :] ** 2


@cache
def transform_arguments(order: int) -> ComplexArray:
    """Points on a ray, densest where the polynomials oscillate. Faster oscillation needs a steeper ray."""
    sizes = _graded(1e-4, order, 12 * order**2, 6.0, 8 * order + 8)
    return sizes * np.exp(1j * np.radians(35 + 1.1 * order))


@cache
def _moment_weights(order: int) -> FloatArray:
    """Each polynomial as a sum of exp(-s y), by lightly damped least squares."""
    arguments = transform_arguments(order)
    samples = np.append(0.0, _graded(1e-3 / abs(arguments[-1]), 1.0, 100 / abs(arguments[0]), 2.0, 5 * len(arguments)))
    waves = np.exp(-np.outer(samples, arguments))
    table = np.hstack([np.ones((len(samples), 1)), waves.real, waves.imag, _polynomials(samples, order)])
    terms = 2 * len(arguments) + 1
    triangle = np.linalg.qr(np.vstack([table, 1e-13 * np.eye(terms, table.shape[1])]), mode="r")
    return np.asarray(solve_triangular(triangle[:terms, :terms], triangle[:terms, terms:]))


def _graded(lowest: float, centre: float, highest: float, width: float, count: int) -> FloatArray:
    """Roughly geometric, and thinning out beyond `width` e-foldings from `centre`."""
    ends = np.arcsinh(np.log(np.array([lowest, highest]) / centre) / width)
    return centre * np.exp(width * np.sinh(np.linspace(ends[0], ends[1], count)))


def _polynomials(values: FloatArray, order: int) -> FloatArray:
    return np.asarray(chebvander(1 - 2 * (1 + values / _TAPER) ** -_TAPER, 2 * order - 1))


@kernel
def _jacobi_matrices(moments: FloatArray) -> FloatArray:
    """The modified Chebyshev algorithm. Where it breaks down, more background is added."""
    size = moments.shape[1]
    order = size // 2
    jacobi = np.zeros((len(moments), order, order))
    mixed = np.zeros((order + 1, size))  # Row k + 1: the k-th orthogonal polynomial against each monic Chebyshev one.
    for case in range(len(moments)):
        for attempt in range(12):
            mixed[1, 0] = moments[case, 0] + _BACKGROUND * 4.0**attempt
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
