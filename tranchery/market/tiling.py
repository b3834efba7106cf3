"""Tranches that tile the whole capital structure add up to the index, under any model."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tranchery.market.curves import DiscountCurve
from tranchery.market.pool import Pool
from tranchery.market.tranche import Quote, Tranche
from tranchery.numerics.roots import root_between

_STEEPEST_LOSS = 1e4


def tiles(quotes: Sequence[Quote], pool: Pool) -> list[Quote]:
    """Of one tenor's quotes, the longest chain that runs from the first loss to the last, or none."""
    chains: dict[float, list[Quote]] = {0.0: []}
    for quote in sorted(quotes, key=lambda quote: quote.tranche.attach):
        attach, detach = (pool.remaining_strike(k) for k in (quote.tranche.attach, quote.tranche.detach))
        if attach in chains and len(chains[attach]) >= len(chains.get(detach, [])):
            chains[detach] = [*chains[attach], quote]
    return chains.get(1.0, [])


def implied_index_quote(quotes: Sequence[Quote], pool: Pool, discount: DiscountCurve) -> Quote | None:
    """What one tenor's tranches say that the index is worth, as an upfront on the top tranche's coupon.

    Only the junior tranches' annuities are estimated, and they count only as far as their coupons differ from the top's.
    """
    if len(chain := tiles(quotes, pool)) < 2:
        return None
    top, upfront = chain[-1], 0.0
    strikes = [0.0, *(pool.remaining_strike(quote.tranche.detach) for quote in chain)]
    for quote, (attach, detach) in zip(chain, pairwise(strikes), strict=True):
        excess = 0.0 if quote is top else (quote.running - top.running) * estimated_annuity(quote, pool, discount)
        upfront += (detach - attach) * ((quote.upfront or 0.0) + excess)
    return Quote(Tranche(0.0, 1.0, top.tranche.schedule, top.tranche.tenor), top.running, upfront)


def estimated_annuity(quote: Quote, pool: Pool, discount: DiscountCurve) -> float:
    """Of a tranche that meets its quote by losing in step with the pool if it is the equity, and later if it is not."""
    legs = quote.tranche.schedule.leg_weights(discount)
    lost = pool.expected_loss(legs.times)
    clock = (lost / max(lost[-1], 1e-300)) ** (1.0 if pool.remaining_strike(quote.tranche.attach) == 0 else 1.7)

    def mismatch(pace: float) -> float:
        left = np.exp(-pace * clock)
        return float(legs.protection @ (1 - left) - quote.running * legs.annuity @ left) - (quote.upfront or 0.0)

    if mismatch(0.0) >= 0 or mismatch(_STEEPEST_LOSS) <= 0:
        pace = 0.0 if mismatch(0.0) >= 0 else _STEEPEST_LOSS
    else:
        pace = root_between(mismatch, 0.0, _STEEPEST_LOSS)
    return float(legs.annuity @ np.exp(-pace * clock))
