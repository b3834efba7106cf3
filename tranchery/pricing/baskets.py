"""Nth-to-default baskets under the one-factor Gaussian copula, with each name's own curve and recovery."""

import numpy as np

from tranchery.market.curves import DiscountCurve
from tranchery.market.pool import Pool
from tranchery.market.schedule import Schedule
from tranchery.market.tranche import Legs
from tranchery.models.correlation.copula import thresholds_of
from tranchery.models.correlation.skew import HIGHEST_CORRELATION
from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.default_order import ranked_defaults

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
# Joint defaults grow as a fractional power of time, which needs steps that shrink towards today.
_EARLY_TIMES = 0.25 * 2.5 ** -np.arange(1.0, 11.0)
# The most that a step may move the count of earlier defaults, in its standard deviations.
_LARGEST_MOVE = 0.75
# A step with fewer expected defaults than this is never split.
_FEW_DEFAULTS = 1e-5
# Beyond this threshold a name has surely defaulted, or surely not.
_CERTAIN = 6.0
_MOST_HALVINGS = 40


def basket_legs(
    pool: Pool, schedule: Schedule, discount: DiscountCurve, correlation: float, *, last_rank: int | None = None
) -> Legs:
    """Per unit of basket notional. The last axis runs over ranks from 1 to `last_rank`, by default all of them.

    The nth default pays one less that name's recovery, and ends the coupon. Ranks count the pool's surviving names,
    whose weights play no part. In a forward, defaults before the start count towards the rank and are not paid.
    """
    triggered, lost = basket_losses(pool, schedule.times, correlation, last_rank=last_rank)
    weights = schedule.leg_weights(discount)
    return Legs(weights.protection @ lost, weights.annuity @ (1 - triggered))


def basket_losses(
    pool: Pool, times: FloatArray, correlation: float, *, last_rank: int | None = None
) -> tuple[FloatArray, FloatArray]:
    """The chance that the nth default has come by each time, and its expected loss by then, both as [times, ranks]."""
    ranks = pool.size if last_rank is None else last_rank
    check_rank(pool, ranks)
    if not 0 <= correlation <= HIGHEST_CORRELATION:
        raise ValueError(f"a basket's correlation must be from 0 to {HIGHEST_CORRELATION}, not {correlation:g}")
    usable = (np.isfinite(pool.hazards) & (pool.hazards >= 0)).all(axis=1)
    if not usable.all():
        raise ValueError(f"{pool.names[int(usable.argmin())]} has a hazard that is negative or not finite")
    edges = _step_edges(pool, times, correlation)
    moments, masses = _default_moments(pool, edges)
    thresholds = thresholds_of(pool.default_probabilities(moments))
    chances, losses = ranked_defaults(thresholds, masses, 1 - pool.recoveries, correlation, ranks)
    has_passed = (moments < times[:, None]).astype(float)
    return np.minimum(has_passed @ chances, 1.0), has_passed @ losses


def check_rank(pool: Pool, rank: int) -> None:
    if not 1 <= rank <= pool.size:
        raise ValueError(f"the rank must be from 1 to {pool.size}, the number of surviving names, not {rank}")


def _step_edges(pool: Pool, times: FloatArray, correlation: float) -> FloatArray:
    """Steps from today within which hazards are flat, and the likely rank of a default changes little."""
    edges = np.unique(np.concatenate([[0.0], _EARLY_TIMES, pool.knots[:-1], times]))
    edges = edges[edges <= times.max()]
    # When name i defaults, the count of earlier defaults depends on c[j] - rho c[i], over about this distance.
    blur = np.sqrt((1 - correlation) * (correlation + 1 / pool.size))
    for _ in range(_MOST_HALVINGS):
        defaults = pool.default_probabilities(edges)
        rises = np.diff(np.clip(thresholds_of(defaults), -_CERTAIN, _CERTAIN), axis=0)
        moves = (rises.max(axis=1) - correlation * rises.min(axis=1)) / blur
        too_long = (moves > _LARGEST_MOVE) & (np.diff(defaults.sum(axis=0)) > _FEW_DEFAULTS)
        if not too_long.any():
            return edges
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[too_long] / 2)
    raise ValueError("the hazards are too high to tell in which order the names default")


def _default_moments(pool: Pool, edges: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Gauss-Legendre times, and each name's chance of defaulting at each, as [moments, names].

    A name's chances in a step add up to exactly its own, which is why the ranks' legs add up to the names'.
    """
    shares = (_GAUSS_POINTS + 1) / 2
    moments = edges[:-1, None] + np.diff(edges)[:, None] * shares
    cumulative = pool.cumulative_hazards(edges).T
    gained = np.diff(cumulative, axis=0)[:, None, :]
    in_step = np.exp(-cumulative[:-1, None, :]) * -np.expm1(-gained)
    # Measured from the first point, so that a huge hazard cannot make all three vanish.
    densities = _GAUSS_WEIGHTS[:, None] * np.exp(-gained * (shares - shares[0])[:, None])
    masses = in_step * densities / densities.sum(axis=1, keepdims=True)
    return moments.ravel(), masses.reshape(-1, pool.size)
