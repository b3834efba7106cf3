"""A CDS index, at its own quotes. Between them it rests on its members' curves, scaled to those quotes."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from tranchery.book.market.built import Market
from tranchery.book.market.state import MarketState
from tranchery.book.measures import CS01, JUMP_TO_DEFAULT, Measure, Risk
from tranchery.book.notes import Note, Standing
from tranchery.book.products.look_through import name_bumps
from tranchery.book.products.pool_swap import PoolSwap
from tranchery.book.products.protocol import Repricer, Trade
from tranchery.market.index_basis import index_legs, name_legs
from tranchery.market.tranche import Legs
from tranchery.numerics.arrays import FloatArray


@dataclass(frozen=True, kw_only=True)
class IndexCds(PoolSwap):
    columns: ClassVar[tuple[str, ...]] = ("index",)

    @classmethod
    def booked(cls, trade: Trade) -> Self:
        index, maturity, defaults = trade.on_index()
        return cls(index=index, maturity=maturity, coupon=trade.stated("coupon_bp") / 1e4, defaults=defaults)

    def batch(self, state: MarketState) -> Hashable:
        return self.index, self.maturity

    @classmethod
    def values(cls, contracts: Sequence[Self], market: Market) -> FloatArray:
        pools = market.pools(contracts[0].index)
        pool = pools.matched(pools.index.quoted).pool
        legs = index_legs(pool, pools.schedule(contracts[0].maturity), pools.discount)
        return pool.factor * legs.upfront(np.array([contract.coupon for contract in contracts]))

    def own_quote(self, market: Market) -> tuple[float, float] | None:
        pools = market.pools(self.index)
        quotes = (pools.quote(level) for level in pools.live(pools.index.quoted) if level.maturity == self.maturity)
        return next(((quote.upfront or 0.0, quote.running - self.coupon) for quote in quotes), None)

    def live_notes(self, market: Market, of_market: list[Note]) -> list[Note]:
        notes = super().live_notes(market, of_market)
        notes += market.state.indices[self.index].notes_at(self.maturity)
        ends = [level.maturity for level in market.state.indices[self.index].quoted]
        if ends and not min(ends) <= self.maturity <= max(ends):
            notes.append(Note(Standing.EXTRAPOLATED, f"the index is quoted only from {min(ends)} to {max(ends)}"))
        return notes

    @classmethod
    def adjoint(cls, measure: Measure, contracts: Sequence[Self], base: Repricer) -> Mapping[Self, list[Risk]] | None:
        state, pools = base.market.state, base.market.pools(contracts[0].index)
        schedule, coupons = pools.schedule(contracts[0].maturity), np.array([contract.coupon for contract in contracts])
        if measure is CS01 and not pools.index.is_equal:
            by_tenor = name_bumps(base, pools.index.name, pools.index.quoted).index_cs01(schedule, coupons)
            return cls.cs01_rows(contracts, state, by_tenor)
        if measure is JUMP_TO_DEFAULT:
            # A default pays its loss, and takes away its own slice of the contract.
            pool, weights = pools.matched(pools.index.quoted).pool, schedule.leg_weights(pools.discount)
            legs = name_legs(pool.default_probabilities(schedule.times), pool.recoveries, weights)
            slices = Legs(legs.protection[:, None], legs.annuity[:, None]).upfront(coupons)
            return cls.jump_rows(
                contracts, state, pool.factor * (pool.losses[:, None] - pool.weights[:, None] * slices)
            )
        return None
