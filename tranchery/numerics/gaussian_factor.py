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
from tranchery.numerics.condensing import POINTS, WIDEST
from tranchery.numerics.equal_names import count_distribution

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
def _moments(scaled: FloatArray, shift: float, amounts: FloatArray, chances: FloatArray) -> tuple[float, float]:
    """The loss's mean and variance. Each name's default probability is left in `chances`."""
    mean = variance = 0.0
    for i in range(len(amounts)):
        chances[i] = normal_cdf(scaled[i] - shift)
        lost = amounts[i] * chances[i]
        mean += lost
        variance += lost * (amounts[i] - lost)
    return mean, variance


@kernel
def _certainty(distance: float, variance: float) -> float:
    """Minus the log of Bennett's bound on the chance of ending this far from the mean, in units of the largest amount."""
    spread = max(variance, 1e-30)
    return (spread + distance) * math.log1p(distance / spread) - distance


@kernel
def _by_name(by_node: FloatArray, names: int, nodes: int) -> FloatArray:
    """A transpose, of as many rows at a time as the cache keeps."""
    result = np.empty((names, nodes))
    for start in range(0, nodes, 8):
        for i in range(names):
            for node in range(np.uint64(start), np.uint64(min(start + 8, nodes))):
                result[i, node] = by_node[node, i]
    return result


@kernel
def factor_nodes(
    thresholds: FloatArray, amounts: FloatArray, few: FloatArray, correlation: float, cap: float, step: float
) -> tuple[IntArray, FloatArray, FloatArray, FloatArray, NDArray[np.bool_], FloatArray]:
    """Nodes at which the loss may exceed `cap`, for `thresholds[dates, names]`: date, factor, weight, mean loss, doubt.

    Doubt is true where the recursion is needed, and false where the loss is surely above the cap. Last come the default
    probabilities at the nodes in doubt, as [names, nodes]. The values of the factor at which every name has defaulted
    count as one node. Most nodes are far above the cap and need only the mean, which `few`, the condensed names, give.
    """
    half, (dates, names) = int(_FACTOR_RANGE / step), thresholds.shape
    stretch, unit, total = 1 / math.sqrt(1 - correlation), 0.0, 0.0
    for amount in amounts:
        unit, total = max(unit, amount), total + amount
    # Padded with names that lose nothing, so that the vector loop leaves no scalar remainder.
    scaled, padded = np.zeros(-(-names // 32) * 32), np.zeros(-(-names // 32) * 32)
    for i in range(names):
        padded[i] = amounts[i] / unit
    size, count, doubts, loading = dates * (2 * half + 1), 0, 0, math.sqrt(correlation) * stretch
    date, doubt, kept = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.bool_), np.empty((size, len(padded)))
    factor, weight, mean, densities = np.empty(size), np.empty(size), np.empty(size), np.empty(2 * half + 1)
    few_scaled, few_amounts, unused = np.empty(POINTS), np.empty(POINTS), np.empty(POINTS)
    for j in range(2 * half + 1):
        densities[j] = math.exp(-0.5 * ((j - half) * step) ** 2) * (step / math.sqrt(2 * math.pi))
    for t in range(dates):
        lowest, mass = np.inf, 0.0
        for i in range(names):
            scaled[i] = stretch * thresholds[t, i]
            lowest = min(lowest, scaled[i])
        for k in range(POINTS):
            few_scaled[k], few_amounts[k] = stretch * few[t, 0, k], few[t, 1, k] / unit
        is_far_above = names > POINTS and few_scaled[0] - few_scaled[-1] < WIDEST
        for j in range(2 * half + 1):
            m, mass = (j - half) * step, mass + densities[j]
            if j < 2 * half and loading * (m + step) < lowest - _CERTAIN:
                continue
            expected, settled = 0.0, True
            if is_far_above:
                expected = _moments(few_scaled, loading * m, few_amounts, unused)[0]
                # No pool with this mean has a larger variance than one of equal names.
                certainty = _certainty(max(expected - cap / unit, 0.0), expected * (1 - expected * unit / total))
                is_far_above = expected > cap / unit and certainty + m * m / 2 > _NEGLIGIBLE
            is_above = is_far_above
            if not is_far_above:
                expected, variance = _moments(scaled, loading * m, padded, kept[doubts])
                certainty, is_above = _certainty(abs(expected - cap / unit), variance), expected >= cap / unit
                settled = certainty + m * m / 2 > _NEGLIGIBLE
                if not is_above and certainty + max(m, 0.0) ** 2 / 2 > _NEGLIGIBLE:
                    break
            if is_above or not settled:
                date[count], factor[count], weight[count] = t, m, mass
                mean[count], doubt[count] = unit * expected, not settled
                count, doubts = count + 1, doubts + (not settled)
            mass = 0.0
    return date[:count], factor[:count], weight[:count], mean[:count], doubt[:count], _by_name(kept, names, doubts)


@kernel
def excess_of_equal_names(
    thresholds: FloatArray, amounts: FloatArray, few: FloatArray, correlation: float, cap: float, step: float
) -> FloatArray:
    """E[(loss - cap)+] on each date, where all `amounts` are the same. One call does what would take a dozen."""
    date, _, weight, mean, doubt, chances = factor_nodes(thresholds, amounts, few, correlation, cap, step)
    distribution = count_distribution(chances, max(math.ceil(cap / amounts[0]), 1))
    excess, rooms, doubts = np.zeros(len(thresholds)), np.zeros(chances.shape[1]), 0
    for defaults in range(len(distribution)):
        room = max(cap - defaults * amounts[0], 0.0)
        for node in range(len(rooms)):
            rooms[node] += room * distribution[defaults, node]
    for node in range(len(date)):
        excess[date[node]] += weight[node] * (mean[node] - cap + (rooms[doubts] if doubt[node] else 0.0))
        doubts += doubt[node]
    return excess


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
