"""A tranche of an index, under one model's fit to that index."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from tranchery.book.market.built import Market
from tranchery.book.market.factors import FitKey, Kind
from tranchery.book.market.state import MarketState
from tranchery.book.measures import CS01, JUMP_TO_DEFAULT, Measure, Risk
from tranchery.book.notes import Note
from tranchery.book.products.pool_swap import PoolSwap
from tranchery.book.products.protocol import Contract, Reference, Repricer, Trade
from tranchery.book.products.tranche_batch import TrancheBatch
from tranchery.book.products.tranche_buckets import BY_BUCKET
from tranchery.book.products.tranche_notes import notes_on_quotes, own_quote
from tranchery.book.products.tranche_risks import tranche_cs01, tranche_jumps
from tranchery.numerics.arrays import FloatArray


@dataclass(frozen=True, kw_only=True)
class IndexTranche(PoolSwap):
    columns: ClassVar[tuple[str, ...]] = ("index", "attach_pct", "detach_pct")
    factor_kinds: ClassVar[frozenset[Kind]] = Contract.factor_kinds

    attach: float
    detach: float
    model: str

    @classmethod
    def booked(cls, trade: Trade) -> Self:
        return cls._written_on(trade.on_index(), trade)

    @classmethod
    def _written_on(cls, pool: Reference[str], trade: Trade) -> Self:
        index, maturity, defaults = pool
        return cls(
            index=index,
            maturity=maturity,
            coupon=trade.stated("coupon_bp") / 1e4,
            defaults=defaults,
            attach=trade.stated("attach_pct") / 100,
            detach=trade.stated("detach_pct") / 100,
            model=trade.model,
        )

    @property
    def strikes(self) -> tuple[float, float]:
        return self.attach, self.detach

    @property
    def fit(self) -> FitKey:
        return FitKey(self.index, self.model)

    def under(self, model: str) -> Self:
        return replace(self, model=model)

    def versions(self, state: MarketState) -> list[Self]:
        if self.index not in state.indices:
            return [self]
        usable = (key for key, fit in state.fits.items() if fit.is_ok and not key.lender)
        return [self.under(key.model) for key in usable if key.index_name == self.index]

    def batch(self, state: MarketState) -> Hashable:
        return self.fit, self.maturity

    @classmethod
    def _priced(cls, contracts: Sequence[Self], market: Market) -> TrancheBatch:
        return market.once(tuple(contracts), lambda: TrancheBatch(contracts, contracts[0].fit, market))

    @classmethod
    def values(cls, contracts: Sequence[Self], market: Market) -> FloatArray:
        batch = cls._priced(contracts, market)
        # Each contract's notes come from the same losses.
        for contract in contracts:
            market.once(contract, lambda: batch)
        return batch.values()

    def _years(self, market: Market) -> float:
        return market.pools(self.index).schedule(self.maturity).maturity

    def own_quote(self, market: Market) -> tuple[float, float] | None:
        quote = own_quote(market.state.fits[self.fit], self.strikes, self._years(market))
        return (quote.upfront or 0.0, quote.running - self.coupon) if quote else None

    def live_notes(self, market: Market, of_market: list[Note]) -> list[Note]:
        """A contract that is quoted is judged by its quote, whatever the model does on the way there."""
        notes = [*notes_on_quotes(market.state.fits[self.fit], self.strikes, self._years(market))]
        notes += super().live_notes(market, of_market)
        if self.own_quote(market):
            return notes
        return notes + market.once(self, lambda: self._priced([self], market)).notes[self]

    @classmethod
    def adjoint(cls, measure: Measure, contracts: Sequence[Self], base: Repricer) -> Mapping[Self, list[Risk]] | None:
        state = base.market.state
        if measure is CS01 and not state.indices[contracts[0].index].is_equal:
            return cls.cs01_rows(contracts, state, tranche_cs01(cls._priced(contracts, base.market), base))
        if measure is JUMP_TO_DEFAULT:
            return cls.jump_rows(contracts, state, tranche_jumps(cls._priced(contracts, base.market), base))
        if (
            measure in BY_BUCKET
            and (figures := BY_BUCKET[measure](cls._priced(contracts, base.market), base)) is not None
        ):
            return cls.bucket_rows(contracts, measure, figures)
        return None
