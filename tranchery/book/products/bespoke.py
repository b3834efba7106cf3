"""A tranche of a members list that is not quoted, on the fits that an index lends it."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from tranchery.book.market.built import Market
from tranchery.book.market.factors import Borrowing, Calibrated, FitKey
from tranchery.book.market.state import MarketState
from tranchery.book.notes import Note
from tranchery.book.products.named_pools import on_own_curves
from tranchery.book.products.protocol import Trade
from tranchery.book.products.tranche import IndexTranche


@dataclass(frozen=True, kw_only=True)
class BespokeTranche(IndexTranche):
    """`index` is its pool. With no `lender`, that is the index's own, and it is the index's tranche."""

    columns: ClassVar[tuple[str, ...]] = ("index", "attach_pct", "detach_pct", "pool")

    lender: str | None = None
    mapping: str = "expected_loss"

    @classmethod
    def booked(cls, trade: Trade) -> Self:
        tranche = cls._written_on(trade.on_pool(), trade)
        return tranche if trade.lender == tranche.index else replace(tranche, lender=trade.lender)

    @property
    def fit(self) -> FitKey:
        return FitKey(self.index, self.model, self.lender, self.mapping)

    @property
    def calibrations(self) -> tuple[Calibrated, ...]:
        return (Borrowing(self.index, self.lender),) if self.lender else ()

    def versions(self, state: MarketState) -> list[Self]:
        usable = (key for key, fit in state.fits.items() if fit.is_ok and key.index_name == self.index)
        return [replace(self, model=key.model, mapping=key.mapping) for key in usable if key.lender == self.lender]

    def live_notes(self, market: Market, of_market: list[Note]) -> list[Note]:
        notes = super().live_notes(market, of_market)
        return on_own_curves(market.state.indices[self.index], notes) if self.lender else notes
