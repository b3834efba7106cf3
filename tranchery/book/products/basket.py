"""An nth-to-default basket, at a correlation that it states or that an index lends it."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from tranchery.book.market.built import Market
from tranchery.book.market.factors import Borrowing, Calibrated, FitKey, Kind, MemberKey
from tranchery.book.market.state import MarketState
from tranchery.book.measures import CS01, Measure, Risk
from tranchery.book.notes import Note, Standing
from tranchery.book.products.look_through import tenor_bump
from tranchery.book.products.named_pools import on_own_curves
from tranchery.book.products.pool_swap import PoolSwap
from tranchery.book.products.protocol import Contract, Repricer, Trade
from tranchery.book.products.tranche_notes import notes_on_quotes
from tranchery.market.pool import Pool
from tranchery.models.correlation.skew import HIGHEST_CORRELATION, SkewPricer
from tranchery.numerics.arrays import FloatArray
from tranchery.pricing.baskets import basket_legs, check_rank

_LENDING_MODEL = "base_correlation"


@dataclass(frozen=True, kw_only=True)
class Basket(PoolSwap):
    """`index` is its pool. `defaults` has only the one that it pays for, and its whole notional goes with that.

    The names that had `gone_before` it was dealt are not in it, and do not count towards its rank.
    """

    columns: ClassVar[tuple[str, ...]] = ("pool", "rank")
    factor_kinds: ClassVar[frozenset[Kind]] = Contract.factor_kinds - {Kind.INDEX_LEVEL, Kind.FITTED_LEVEL}

    rank: int
    correlation: float | None
    lender: str | None
    gone_before: int = 0

    @classmethod
    def booked(cls, trade: Trade) -> Self:
        pool, maturity, defaults = trade.on_pool()
        counted = sorted(event for event in defaults if trade.dealt <= event.day <= maturity)
        rank, stated = round(trade.stated("rank")), trade.stated("correlation_pct")
        return cls(
            index=pool,
            maturity=maturity,
            coupon=trade.stated("coupon_bp") / 1e4,
            defaults=tuple(event._replace(share=1.0) for event in counted[rank - 1 : rank]),
            rank=rank,
            correlation=None if stated is None else stated / 100,
            lender=trade.lender if stated is None else None,
            gone_before=sum(event.day < trade.dealt for event in defaults),
        )

    @property
    def fit(self) -> FitKey | None:
        return FitKey(self.index, _LENDING_MODEL, self.lender) if self.lender else None

    @property
    def calibrations(self) -> tuple[Calibrated, ...]:
        return (Borrowing(self.index, self.lender),) if self.lender else ()

    @property
    def model_name(self) -> str:
        return "gaussian_copula"

    def batch(self, state: MarketState) -> Hashable:
        return self.index, self.maturity, self.rank, self.correlation, self.lender, self.gone_before

    def _recoveries(self, state: MarketState) -> dict[MemberKey, float]:
        """Of its pool's defaulted names."""
        members = {key: recovery for key, recovery in state.defaulted.items() if isinstance(key, MemberKey)}
        return {key: recovery for key, recovery in members.items() if key.index_name == self.index}

    def _rank_left(self, state: MarketState) -> int:
        return self.rank + self.gone_before - len(self._recoveries(state))

    def is_over(self, state: MarketState) -> bool:
        return state.day >= self.maturity or self._rank_left(state) < 1

    def payout(self, before: MarketState, after: MarketState) -> float:
        """Names that a scenario defaults together go in the order of its pool."""
        new = [recovery for key, recovery in self._recoveries(after).items() if key not in before.defaulted]
        return 1 - new[self._rank_left(before) - 1] if 0 < self._rank_left(before) <= len(new) else 0.0

    def _correlation(self, market: Market) -> float:
        if self.fit is None:
            return min(max((self.correlation or 0.0) + market.state.stated_correlation_shift, 0.0), HIGHEST_CORRELATION)
        pools, pricer = market.pools(self.index), market.pricer(self.fit)[0]
        assert isinstance(pricer, SkewPricer)
        pool, years = pools.unadjusted, pools.schedule(self.maturity).maturity
        detachment = self._rank_left(market.state) / pool.size * float(np.mean(1 - pool.recoveries))
        return float(pricer.at_maturity(years).correlations_at(np.array([detachment]))[0])

    @classmethod
    def _values_on(cls, pool: Pool, contracts: Sequence[Self], market: Market) -> FloatArray:
        first, pools = contracts[0], market.pools(contracts[0].index)
        check_rank(pool, rank := first._rank_left(market.state))
        correlation = market.once((cls, first), lambda: first._correlation(market))
        legs = basket_legs(pool, pools.schedule(first.maturity), pools.discount, correlation, last_rank=rank)
        return np.asarray(
            legs.protection[-1] - np.array([contract.coupon for contract in contracts]) * legs.annuity[-1]
        )

    @classmethod
    def values(cls, contracts: Sequence[Self], market: Market) -> FloatArray:
        return cls._values_on(market.pools(contracts[0].index).unadjusted, contracts, market)

    def live_notes(self, market: Market, of_market: list[Note]) -> list[Note]:
        notes = on_own_curves(market.state.indices[self.index], of_market)
        if self.gone_before:
            notes.append(Note(Standing.OK, "defaults before it was dealt do not count towards its rank"))
        if self.fit:
            years = market.pools(self.index).schedule(self.maturity).maturity
            lent = notes_on_quotes(market.state.fits[self.fit], (0.0, 1.0), years)
            notes += [note for note in lent if note.size is None]
            notes.append(Note(Standing.OK, f"that gives it one flat correlation, of {self._correlation(market):.1%}"))
        return notes

    @classmethod
    def adjoint(cls, measure: Measure, contracts: Sequence[Self], base: Repricer) -> Mapping[Self, list[Risk]] | None:
        """Curves do not affect each other, so each tenor is bootstrapped once for all the names."""
        if measure is not CS01:
            return None
        market, name = base.market, contracts[0].index
        pool, values, by_tenor = market.pools(name).unadjusted, cls.values(contracts, market), {}
        for tenor in market.state.names.tenors:
            bumped, changes = base.shifted(tenor_bump(tenor)).market.pools(name).unadjusted, []
            for place in range(pool.size):
                hazards = np.where(np.arange(pool.size)[:, None] == place, bumped.hazards, pool.hazards)
                changes.append(cls._values_on(replace(pool, hazards=hazards), contracts, market) - values)
            by_tenor[tenor] = np.array(changes)
        return cls.cs01_rows(contracts, market.state, by_tenor)
