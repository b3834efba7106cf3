"""Quadrature over the factor of a one-factor Gaussian copula, for E[(loss - cap)+].

Given the factor `m`, name `i` has defaulted with probability N((thresholds[i] - sqrt(rho) m) / sqrt(1 - rho)). The
integrand is smooth, so the trapezoid rule converges geometrically once its step resolves the narrowest feature.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from tranchery.numerics.arrays import FloatArray, IntArray
from tranchery.numerics.compiler import kernel, summing_kernel

_REACH = 8.5
_FACTOR_RANGE = 6.5
# A name whose score is above this has defaulted.
_CERTAIN = 7.0
# A node is settled without the recursion when its chance of ending across the cap is below exp(-_NEGLIGIBLE).
_NEGLIGIBLE = 18.0


def _root_polynomial(log_function: np.ufunc) -> tuple[float, ...]:
    """A polynomial for the 32nd root of a Gaussian tail on [0, _REACH]. Unlike erf and exp, it vectorises."""
    series = np.polynomial.Chebyshev.interpolate(lambda t: np.exp(log_function(-_REACH * (t + 1) / 2) / 32), 16)
    return tuple(float(c) for c in np.polynomial.chebyshev.cheb2poly(series.coef)[::-1])


_TAIL = _root_polynomial(log_ndtr)
_BELL = _root_polynomial(np.vectorize(lambda z: -z * z / 2 - np.log(2 * np.pi) / 2))  # type: ignore[arg-type]


@kernel
def _from_root(c: tuple[float, ...], z: float) -> float:
    t = min(abs(z), _REACH) * (2 / _REACH) - 1
    t2 = t * t
    even = ((((((c[0] * t2 + c[2]) * t2 + c[4]) * t2 + c[6]) * t2 + c[8]) * t2 + c[10]) * t2 + c[12]) * t2 + c[14]
    odd = ((((((c[1] * t2 + c[3]) * t2 + c[5]) * t2 + c[7]) * t2 + c[9]) * t2 + c[11]) * t2 + c[13]) * t2 + c[15]
    value = even * t2 + odd * t + c[16]
    value *= value
    value *= value
    value *= value
    value *= value
    return value * value


@kernel
def normal_cdf(z: float) -> float:
    """Within 1e-8, relative."""
    tail = _from_root(_TAIL, z)
    return tail if z < 0 else 1 - tail


@summing_kernel
def _moments(scaled: FloatArray, shift: float, amounts: FloatArray) -> tuple[float, float]:
    mean = variance = 0.0
    for i in range(len(amounts)):
        lost = amounts[i] * normal_cdf(scaled[i] - shift)
        mean += lost
        variance += lost * (amounts[i] - lost)
    return mean, variance


def factor_nodes(
    thresholds: FloatArray, amounts: FloatArray, correlation: float, cap: float, step: float
) -> tuple[IntArray, FloatArray, FloatArray, FloatArray, NDArray[np.bool_]]:
    """Nodes at which the loss may exceed `cap`, for `thresholds[dates, names]`: date, factor, weight, mean loss, doubt.

    Doubt is true where the recursion is needed, and false where the loss is surely above the cap. The values of the
    factor at which every name has defaulted count as one node.
    """
    half, (dates, names) = int(_FACTOR_RANGE / step), thresholds.shape
    factors = np.arange(-half, half + 1, dtype=np.float64) * step
    weights = np.exp(-0.5 * factors * factors) * (step / math.sqrt(2 * math.pi))
    stretch = 1 / math.sqrt(1 - correlation)
    # Padded with names that lose nothing, so that the vector loop leaves no scalar remainder.
    scaled, padded = np.zeros((dates, -(-names // 32) * 32)), np.zeros(-(-names // 32) * 32)
    scaled[:, :names], padded[:names] = stretch * thresholds, amounts
    shifts = math.sqrt(correlation) * stretch * factors
    first = np.maximum(shifts.searchsorted(scaled[:, :names].min(axis=1) - _CERTAIN) - 1, 0)
    size = dates * len(factors) - int(first.sum())
    places, mean, doubt = np.empty((2, size), dtype=np.int64), np.empty(size), np.empty(size, dtype=np.bool_)
    count = _find_nodes(
        scaled, padded / amounts.max(), factors, shifts, first, cap / amounts.max(), places, mean, doubt
    )
    date, node = places[0, :count], places[1, :count]
    weight = np.where(node == first[date], weights.cumsum()[node], weights[node])
    return date, factors[node], weight, amounts.max() * mean[:count], doubt[:count]


@kernel
def _find_nodes(
    scaled: FloatArray,
    amounts: FloatArray,
    factors: FloatArray,
    shifts: FloatArray,
    first: IntArray,
    cap: float,
    places: IntArray,
    mean: FloatArray,
    doubt: NDArray[np.bool_],
) -> int:
    """Losses are in units of the largest amount."""
    count = 0
    for t in range(len(scaled)):
        for j in range(first[t], len(factors)):
            m = factors[j]
            expected, variance = _moments(scaled[t], shifts[j], amounts)
            # Bennett's inequality.
            spread, distance = max(variance, 1e-30), abs(expected - cap)
            certainty = (spread + distance) * np.log1p(distance / spread) - distance
            settled = certainty + m * m / 2 > _NEGLIGIBLE
            if expected < cap and certainty + max(m, 0.0) ** 2 / 2 > _NEGLIGIBLE:
                break
            if expected >= cap or not settled:
                places[0, count], places[1, count], mean[count], doubt[count] = t, j, expected, not settled
                count += 1
    return count


@kernel
def conditional_scores(thresholds: FloatArray, correlation: float, date: IntArray, factor: FloatArray) -> FloatArray:
    """The argument of each name's conditional default probability, as [names, nodes]."""
    loading, stretch = np.sqrt(correlation), 1 / np.sqrt(1 - correlation)
    scores = np.empty((thresholds.shape[1], len(date)))
    for i in range(scores.shape[0]):
        for node in range(len(date)):
            scores[i, node] = (thresholds[np.uint64(date[node]), i] - loading * factor[node]) * stretch
    return scores


@kernel
def normal_cdfs(scores: FloatArray) -> FloatArray:
    flat = scores.ravel()
    result = np.empty(len(flat))
    for i in range(len(flat)):
        result[i] = normal_cdf(flat[i])
    return result.reshape(scores.shape)


@kernel
def normal_densities(scores: FloatArray) -> FloatArray:
    flat = scores.ravel()
    result = np.empty(len(flat))
    for i in range(len(flat)):
        result[i] = _from_root(_BELL, flat[i])
    return result.reshape(scores.shape)


@kernel
def mean_effects(
    thresholds: FloatArray, correlation: float, date: IntArray, factor: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Weighted sums over each date's nodes of every name's density and survival probability, each [dates, names]."""
    loading, stretch = np.sqrt(correlation), 1 / np.sqrt(1 - correlation)
    densities, survivals = np.zeros(thresholds.shape), np.zeros(thresholds.shape)
    for node in range(len(date)):
        row, density, survival = thresholds[date[node]], densities[date[node]], survivals[date[node]]
        shift, weight = loading * factor[node], weights[node]
        for i in range(len(row)):
            score = (row[i] - shift) * stretch
            density[i] += weight * _from_root(_BELL, score)
            survival[i] += weight * normal_cdf(-score)
    return densities, survivals
