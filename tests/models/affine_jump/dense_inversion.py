"""The slow twin: eqs. 37 and 38 as printed, a dense inversion of the transform, and the full recursion of eq. 16."""

import numpy as np
from scipy.special import comb


def printed_log_transform(kappa, drift, sigma, jump_rate, jump_mean, start, q, t):
    gamma = np.sqrt(kappa**2 - 2 * sigma**2 * q)
    c1, d1 = (kappa + gamma) / (2 * q), (gamma - kappa) / (2 * q)
    c2, d2 = 1 - jump_mean / c1, (d1 + jump_mean) / c1
    decay = np.exp(-gamma * t)
    alpha = -2 * drift / sigma**2 * np.log((c1 + d1 * decay) / (c1 + d1)) + drift / c1 * t
    alpha += jump_rate * (d1 / c1 - d2 / c2) / (-gamma * d2) * np.log((c2 + d2 * decay) / (c2 + d2))
    return alpha + jump_rate * (1 - c2) / c2 * t + (1 - decay) / (c1 + d1 * decay) * start


def common_exceedance(d, levels, t, terms):
    """P(integral of Y > level), by Abate and Whitt's Euler summation of the Bromwich integral."""
    damping, averaged = 20.0, 14
    k = np.arange(terms + averaged + 1)
    s = (damping + 2j * np.pi * k) / (2 * levels[:, None])
    drift, jump_rate = d.common_drift, d.common_jump_share * d.jump_rate
    logs = printed_log_transform(
        d.mean_reversion, drift, d.volatility, jump_rate, d.jump_mean, d.common_intensity, -s, t
    )
    series = (-np.expm1(logs) / s).real * (-1.0) ** k
    series[:, 0] /= 2
    partial_sums = np.cumsum(series, axis=1)[:, terms:]
    return np.exp(damping / 2) / levels * (partial_sums @ comb(averaged, np.arange(averaged + 1))) / 2**averaged


def own_survival(d, loadings, intensities, t):
    """X_i's own parameters, from eqs. 9 to 13."""
    drift, jump_rate = d.own_drift * loadings, (1 - d.common_jump_share) * d.jump_rate
    sigma, jump_mean = np.sqrt(loadings) * d.volatility, loadings * d.jump_mean
    start = intensities - loadings * d.common_intensity
    return np.exp(printed_log_transform(d.mean_reversion, drift, sigma, jump_rate, jump_mean, start, -1.0, t))


def count_distribution(chances):
    """P(k defaults) as [counts, states], from default probabilities [names, states]."""
    counts = np.zeros((len(chances) + 1, chances.shape[1]))
    counts[0] = 1
    for n, chance in enumerate(chances, start=1):
        counts[1 : n + 1] += chance * (counts[:n] - counts[1 : n + 1])
        counts[0] *= 1 - chance
    return counts


def dense_base_losses(dynamics, loadings, intensities, times, conditional, cells=500, terms=50):
    """E f(Y) as [times, strikes], where `conditional` takes default probabilities to f as [strikes, states].

    It sums f's increments times the chance of passing them, on two grids, and extrapolates.
    """
    grid = np.geomspace(1e-8, 30 / loadings.min(), 4 * cells + 1)
    result = []
    for t in times:
        passed = common_exceedance(dynamics, grid[1::2], t, terms), common_exceedance(dynamics, grid[2::4], t, terms)
        survival = own_survival(dynamics, loadings, intensities, t)[:, None] * np.exp(-np.outer(loadings, grid[::2]))
        values = conditional(1 - survival)
        fine, coarse = np.diff(values) @ passed[0], np.diff(values[:, ::2]) @ passed[1]
        result.append(values[:, 0] + fine + (fine - coarse) / 3)
    return np.array(result)
