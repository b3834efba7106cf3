"""Scale members' hazards so that the pool reprices its index."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tranchery.market.curves import DiscountCurve, time_in_segments
from tranchery.market.dates import standard_tenor
from tranchery.market.pool import Pool
from tranchery.market.schedule import LegWeights, Schedule
from tranchery.market.tranche import Legs, Quote, Tranche
from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.roots import root_between

_LARGEST_FACTOR = 1e6
# A step of this relative size leaves an error of about its square.
_NEWTON_STEPS, _CONVERGED = 8, 1e-8


def name_legs(defaults: FloatArray, recoveries: FloatArray, weights: LegWeights) -> Legs:
    """Each name's CDS legs on index dates, from default probabilities [names, weights.times]."""
    return Legs((1 - recoveries) * (defaults @ weights.protection), (1 - defaults) @ weights.annuity)


def index_legs(pool: Pool, schedule: Schedule, discount: DiscountCurve) -> Legs:
    """Per unit of surviving notional."""
    legs = name_legs(pool.default_probabilities(schedule.times), pool.recoveries, schedule.leg_weights(discount))
    return Legs(pool.weights @ legs.protection, pool.weights @ legs.annuity)


def intrinsic_spread(pool: Pool, schedule: Schedule, discount: DiscountCurve) -> float:
    """The index spread that the members' curves imply."""
    return float(index_legs(pool, schedule, discount).par_spread)


def quarterly_quotes(quotes: Sequence[Quote]) -> list[Quote]:
    """Par spreads at every quarter: flat up to the first tenor and linear after it, as in Hull and White (2008)."""
    maturities = [quote.tranche.schedule.maturity for quote in quotes]
    quarters = np.arange(1, round(4 * maturities[-1]) + 1) / 4
    spreads = np.interp(quarters, maturities, [quote.running for quote in quotes])
    return [
        Quote(Tranche(0.0, 1.0, Schedule.quarterly(years), standard_tenor(f"{round(12 * years)}M")), float(spread))
        for years, spread in zip(quarters, spreads, strict=True)
    ]


def match_index(pool: Pool, quotes: Sequence[Quote], discount: DiscountCurve) -> tuple[Pool, dict[str, float]]:
    """The adjusted pool, and the factor for the segment that ends at each tenor. The last factor runs on.

    `quotes` rise in maturity. A quote that would need a negative or endless factor raises `ValueError`.
    """
    maturities = [quote.tranche.schedule.maturity for quote in quotes]
    pool = pool.with_knots(maturities)
    hazards = pool.hazards.copy()
    factors = {}
    for quote, start in zip(quotes, [0.0, *maturities], strict=False):
        later = pool.knots > start + 1e-12
        weights = quote.tranche.schedule.leg_weights(discount)
        spent = time_in_segments(pool.knots, weights.times)
        fixed, scaled = hazards[:, ~later] @ spent[~later], pool.hazards[:, later] @ spent[later]
        factors[quote.tranche.tenor] = _solve_factor(pool, quote, weights, fixed, scaled)
        hazards[:, later] = factors[quote.tranche.tenor] * pool.hazards[:, later]
    return replace(pool, hazards=hazards), factors


def _solve_factor(pool: Pool, quote: Quote, weights: LegWeights, fixed: FloatArray, scaled: FloatArray) -> float:
    # The upfront is linear in the pool's expected loss and its expected notional on each date.
    costs = np.outer(pool.losses, weights.protection) + np.outer(pool.weights, quote.running * weights.annuity)
    if_all_default = float(pool.losses.sum() * weights.protection.sum()) - (quote.upfront or 0.0)

    def saved(factor: float) -> FloatArray:
        return np.asarray(costs * np.exp(-fixed - factor * scaled))

    def mismatch(factor: float) -> float:
        return if_all_default - float(saved(factor).sum())

    # The factor is usually near one, from where Newton's method needs a third of the evaluations that a bracket does.
    factor = 1.0
    for _ in range(_NEWTON_STEPS):
        terms = saved(factor)
        if not (slope := float(np.vdot(terms, scaled))) > 0:
            break
        factor -= (step := (if_all_default - float(terms.sum())) / slope)
        if not 0 < factor < _LARGEST_FACTOR:
            break
        if abs(step) < _CONVERGED * factor:
            return factor
    if mismatch(0.0) > 0:
        raise ValueError(f"the {quote.tranche.tenor} index quote needs a negative hazard after the shorter tenors")
    upper = 2.0
    while mismatch(upper) < 0:
        upper *= 4
        if upper > _LARGEST_FACTOR:
            raise ValueError(f"no scaling of the members' hazards reaches the {quote.tranche.tenor} index quote")
    return root_between(mismatch, 0.0, upper, xtol=1e-15, rtol=1e-14)


def par_spread(quote: Quote, pool: Pool, discount: DiscountCurve) -> float:
    """Of an index quote in either style, with the pool's curves scaled to it."""
    if quote.upfront is None:
        return quote.running
    return intrinsic_spread(match_index(pool, [quote], discount)[0], quote.tranche.schedule, discount)
