"""Exact losses with no quadrature: inclusion and exclusion over groups of equal names, in 90-digit arithmetic."""

from decimal import Decimal, localcontext
from math import comb

import numpy as np

from tranchery.models.conditional_survival.factors import DRIFT, STEP


def lemma_2(cir, u, steps, number=float):
    """E[exp(-u M)] after whole steps, by the recursion as printed. `number` is the type to work in."""
    h, decay, alpha = number(STEP), number(cir.decay), number(cir.step_scale)
    f, product = -h * u / 2, 1
    for step in reversed(range(steps)):
        divisor = 1 - 2 * alpha * f
        product = product * divisor if number is Decimal else product * divisor ** (-2 * DRIFT / cir.volatility**2)
        f = -(h if step else h / 2) * u + decay * f / divisor
    if number is Decimal:
        return np.exp(f * number(cir.initial) - number(2 * DRIFT / cir.volatility**2) * _ln(product))
    return np.exp(f * cir.initial) * product


_ln = np.vectorize(Decimal.ln, otypes=[object])
_exact = np.vectorize(Decimal, otypes=[object])


def _transform(factors, counts, loadings, time):
    """E[exp(-sum of a.M)] over so many names from each group: eq. 10 times Lemma 2 twice."""
    loadings = _exact(loadings)
    spared = np.prod((1 - np.minimum(loadings[:, 0], 1 - Decimal("1e-40"))) ** counts, axis=-1)
    odds = Decimal(time * factors.polya.rate / factors.polya.shape)
    transform = np.exp(-Decimal(factors.polya.shape) * _ln(1 + odds * (1 - spared)))
    for cir, column in zip(factors.cirs, loadings.T[1:], strict=True):
        transform = transform * lemma_2(cir, counts @ column, round(time / STEP), Decimal)
    return transform


def exact_base_losses(pricer, time, strikes):
    pool = pricer.pool
    traits = np.column_stack([pool.losses, 1 - pool.default_probabilities(time), pricer.loadings])
    groups, sizes = np.unique(traits, axis=0, return_counts=True)
    counts = np.indices(sizes + 1).reshape(len(sizes), -1).T
    with localcontext(prec=30 + pool.size // 2):
        one_each = np.eye(len(sizes), dtype=int).astype(object)
        own = _exact(groups[:, 1]) / _transform(pricer.factors, one_each, groups[:, 2:], time)
        chosen = counts.astype(object)
        all_survive = np.prod(own**chosen, axis=-1) * _transform(pricer.factors, chosen, groups[:, 2:], time)
        chances = all_survive.reshape(sizes + 1)
        for size in sizes.tolist():
            survivors = range(size + 1)
            exactly = [[(-1) ** (k + j) * comb(size, k) * comb(k, j) for j in survivors] for k in survivors]
            chances = np.tensordot(chances, np.array(exactly, dtype=object), axes=(0, 0))
    losses = (sizes - counts) @ groups[:, 0]
    return chances.ravel().astype(float) @ np.minimum(losses[:, None], strikes)
