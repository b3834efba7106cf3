"""Kernels for names that share one default probability: Poisson jumps, binomial defaults, and loss by count."""

import math

import numpy as np

from tranchery.numerics.arrays import FloatArray, IntArray
from tranchery.numerics.compiler import kernel

_NEGLIGIBLE = 1e-18


def most_jumps(mean: float) -> int:
    """A count that a Poisson variable exceeds with a chance below 1e-16."""
    return int(mean + 8.5 * math.sqrt(mean) + 12)


@kernel
def poisson_weights(means: FloatArray, states: int) -> FloatArray:
    """Eq. 3, as [means, states]. The last state stands for all counts from there on."""
    weights = np.zeros((len(means), states))
    for row in range(len(means)):
        mean = means[row]
        mode = int(mean)
        term, total, jumps = 1.0, 0.0, mode
        while term > _NEGLIGIBLE:
            weights[row, min(jumps, states - 1)] += term
            total += term
            jumps += 1
            term *= mean / jumps
        term, jumps = 1.0, mode
        while jumps > 0 and term > _NEGLIGIBLE:
            term *= jumps / mean
            jumps -= 1
            weights[row, min(jumps, states - 1)] += term
            total += term
        for jumps in range(states):
            weights[row, jumps] /= total
    return weights


@kernel
def default_counts(names: int, drifts: FloatArray, totals: FloatArray, weights: FloatArray) -> FloatArray:
    """Eqs 5 and 11: P(n defaults) as [rows, names + 1], when state J of a row has probability `weights[row, J]` and
    cumulative hazard `drifts[row] + totals[J]`.

    Each binomial spreads out from its mode, so that nothing underflows and only its bulk is visited.
    """
    result = np.zeros((len(drifts), names + 1))
    rises, falls, terms = np.empty(names + 1), np.empty(names + 1), np.empty(names + 1)
    for n in range(names + 1):
        rises[n], falls[n] = (names - n) / (n + 1), n / (names - n + 1)
    for row in range(len(drifts)):
        for state in range(len(totals)):
            weight = weights[row, state]
            if weight <= _NEGLIGIBLE:
                continue
            odds = np.expm1(min(drifts[row] + totals[state], 100.0))
            inverse, least = 1 / odds, _NEGLIGIBLE / weight
            low = high = min(int((names + 1) * odds / (1 + odds)), names)
            terms[low] = total = term = 1.0
            while high < names and term > least:
                term *= odds * rises[high]
                high += 1
                terms[high] = term
                total += term
            term = 1.0
            while low > 0 and term > least:
                term *= inverse * falls[low]
                low -= 1
                terms[low] = term
                total += term
            weight /= total
            for n in range(low, high + 1):
                result[row, n] += weight * terms[n]
    return result


@kernel
def loss_by_count(first: IntArray, steps: IntArray, shares: FloatArray, points: int) -> FloatArray:
    """P(loss = k units | n defaults) as [names + 1, points], when any n names are as likely as any others.

    The arguments are those of a `LossLattice`. The newest of m names is among n defaults with probability n / m.
    """
    names = len(first) - 1
    table = np.zeros((names + 1, points))
    table[0, 0] = 1.0
    top = 1
    for name in range(names):
        for n in range(name + 1, 0, -1):
            chance = n / (name + 1)
            row, fewer = table[n], table[n - 1]
            for k in range(top):
                row[k] *= 1 - chance
            for outcome in range(first[name], first[name + 1]):
                shifted, share = row[steps[outcome] :], chance * shares[outcome]
                for k in range(top):
                    shifted[k] += share * fewer[k]
        top += steps[first[name + 1] - 1]
    return table
