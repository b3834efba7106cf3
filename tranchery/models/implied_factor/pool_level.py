"""How wide a whole pool is, in one figure for each date that no single name can move far.

The *level* is a robust mean of the names' cumulative hazards `H`: it solves `sum(w exp(-a (H / level)^k)) = exp(-a)`.
"""

from collections.abc import Collection

import numpy as np

from tranchery.market.pool import STANDARD_RECOVERY, Pool
from tranchery.numerics.arrays import FloatArray

# `a` and `k`. A basis point counts most on a name near the level, so neither a distressed name nor one that is all but
# riskless passes for the market.
_SCALE, _POWER = 0.1, 1.5
_MOST_STEPS = 100


def pool_levels(pool: Pool, times: FloatArray) -> FloatArray:
    """At each time. They scale exactly as the hazards do, and are zero where no name can default."""
    return _levels(_hazards(pool, times), pool.weights)


def level_shares(pool: Pool, times: FloatArray) -> FloatArray:
    """d ln level / d ln hazard of each name, as [names, times]. They add up to one."""
    exponents = _SCALE * _ratio(_hazards(pool, times), pool_levels(pool, times)) ** _POWER
    says = pool.weights[:, None] * exponents * np.exp(-exponents)
    return _ratio(says, says.sum(axis=0))


def survivors_moves(pool: Pool, survivors: Collection[str], times: FloatArray) -> FloatArray:
    """The change in ln level that comes only from the other names leaving the pool."""
    stays = np.isin(pool.names, list(survivors))
    if stays.all():
        return np.zeros(len(times))
    return level_moves(pool_levels(pool, times), _levels(_hazards(pool, times), pool.weights * stays))


def level_moves(before: FloatArray, after: FloatArray) -> FloatArray:
    """In logarithms. There is none to or from a pool that cannot default."""
    ratios = _ratio(after, before)
    return np.log(np.where(ratios > 0, ratios, 1.0))


def _hazards(pool: Pool, times: FloatArray) -> FloatArray:
    """Restated at the standard recovery, so that a new recovery at the same spreads is no move."""
    return pool.cumulative_hazards(times) * (1 - pool.recoveries[:, None]) / (1 - STANDARD_RECOVERY)


def _levels(hazards: FloatArray, weights: FloatArray) -> FloatArray:
    """Among the names that can default. The equation is convex in `a / level^k`, so Newton climbs to its root."""
    powers, wanted = hazards**_POWER, -np.expm1(-_SCALE) * weights @ (hazards > 0)
    roots = np.zeros_like(wanted)
    for _ in range(_MOST_STEPS):
        terms = -np.expm1(-roots * powers)
        steps = _ratio(wanted - weights @ terms, weights @ (powers * (1 - terms)))
        roots += steps
        if (steps <= 1e-9 * roots).all():
            break
    return _ratio(_SCALE, roots) ** (1 / _POWER)


def _ratio(top: FloatArray | float, bottom: FloatArray) -> FloatArray:
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
