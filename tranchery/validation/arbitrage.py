"""Does any arbitrage-free surface of expected losses fit the day's quotes? A linear programme, free of any model.

The unknowns are the expected loss of each slice between quoted strikes, and the expected amount recovered, at each
coupon date. Losses lie in [0, 1], never fall with time, and never rise with seniority. Each quote may miss its band
at a cost, and the quotes that the cheapest surface misses are the ones that prevent a fit.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tranchery.market.curves import DiscountCurve
from tranchery.market.pool import Pool
from tranchery.market.tranche import Quote
from tranchery.numerics.arrays import FloatArray

_SOLVER_NOISE = 1e-5


def arbitrage_misses(
    quotes: Sequence[Quote], pool: Pool, discount: DiscountCurve, tolerance: float
) -> dict[Quote, float]:
    """By about how much of its scale each offending quote lies outside its bid and ask, or else the tolerance."""
    bounds = np.array([[pool.remaining_strike(k) for k in (q.tranche.attach, q.tranche.detach)] for q in quotes])
    strikes = np.union1d(bounds.ravel(), [0.0, 1.0])
    legs = {schedule: schedule.leg_weights(discount) for schedule in {quote.tranche.schedule for quote in quotes}}
    times = np.unique(np.concatenate([leg.times for leg in legs.values()]))[1:]
    bands, limits = [], []
    for quote, (attach, detach) in zip(quotes, bounds, strict=True):
        leg = legs[quote.tranche.schedule]
        protection, annuity = np.zeros((2, len(times)))
        for weights, own in ((protection, leg.protection), (annuity, leg.annuity)):
            np.add.at(weights, np.searchsorted(times, leg.times[1:]), own[1:])
        share = np.diff(np.clip(strikes, attach, detach)) / (detach - attach)
        lost, retired = np.append(share, 0.0), np.append(share, (detach == 1) / (detach - attach))
        size = quote.scale * (leg.annuity.sum() if quote.upfront is None else 1.0)
        for sign, level in zip((-1, 1), _band(quote, tolerance), strict=True):
            coupon, upfront = (level, 0.0) if quote.upfront is None else (quote.running, level)
            bands.append(sign * (np.outer(lost, protection) + coupon * np.outer(retired, annuity)).ravel() / size)
            limits.append(sign * (upfront + coupon * leg.annuity.sum()) / size)
    shape, shape_limits = _no_arbitrage(np.diff(strikes), len(times))
    slack = -sparse.kron(sparse.eye_array(len(quotes)), np.ones((2, 1)))
    result = linprog(
        np.concatenate([np.zeros(shape.shape[1]), np.ones(len(quotes))]),
        sparse.block_array([[sparse.coo_array(np.array(bands)), slack], [shape, None]]),
        np.concatenate([limits, shape_limits]),
    )
    if not result.success:
        raise ValueError(f"the arbitrage check did not finish: {result.message}")
    return {
        quote: float(miss) for quote, miss in zip(quotes, result.x[-len(quotes) :], strict=True) if miss > _SOLVER_NOISE
    }


def _band(quote: Quote, tolerance: float) -> tuple[float, float]:
    if quote.bid is not None and quote.ask is not None:
        return quote.bid, quote.ask
    return quote.value - tolerance * quote.scale, quote.value + tolerance * quote.scale


def _no_arbitrage(widths: FloatArray, dates: int) -> tuple[sparse.sparray, FloatArray]:
    slices = len(widths)
    rising = sparse.kron(sparse.eye_array(slices + 1), -np.diff(np.eye(dates), axis=0))
    ranked = sparse.kron(np.diff(np.eye(slices + 1)[:slices], axis=0), sparse.eye_array(dates))
    # At the last date, the equity slice and the whole pool cannot lose more than there is.
    whole = sparse.kron(np.array([np.eye(slices + 1)[0], np.append(widths, 1.0)]), np.eye(dates)[-1:])
    matrix = sparse.vstack([rising, ranked, whole])
    return matrix, np.concatenate([np.zeros(matrix.shape[0] - 2), [1.0, 1.0]])
