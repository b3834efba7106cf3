"""What an index and its tranches share: protection on the losses of a series' pool."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from tranchery.book.market.built import Market
from tranchery.book.market.factors import Underlying
from tranchery.book.market.state import MarketState
from tranchery.book.measures import CS01, JUMP_TO_DEFAULT, NEGLIGIBLE, Measure, Risk
from tranchery.book.notes import Note, Standing
from tranchery.book.products.swap import CreditSwap
from tranchery.market.schedule import Conventions
from tranchery.numerics.arrays import FloatArray


@dataclass(frozen=True, kw_only=True)
class PoolSwap(CreditSwap):
    index: str

    @property
    def underlyings(self) -> tuple[Underlying, ...]:
        return (self.index,)

    def is_over(self, state: MarketState) -> bool:
        if state.day >= self.maturity:
            return True
        if self.index not in state.indices:
            return not self.remaining(state.events_by)
        return state.indices[self.index].survivors.remaining_notional(*self.strikes) <= 1e-12

    def payout(self, before: MarketState, after: MarketState) -> float:
        if self.index not in before.indices or self.index not in after.indices:
            return 0.0
        index = after.indices[self.index]
        loss, shocked = index.survivors.realised_loss, index.shocked_loss - before.indices[self.index].shocked_loss
        return self.paid_for(loss) - self.paid_for(loss - shocked)

    def live_notes(self, market: Market, of_market: list[Note]) -> list[Note]:
        notes = list(of_market)
        if market.state.indices[self.index].conventions is Conventions.TEXTBOOK:
            notes.append(Note(Standing.OK, "textbook conventions round its life to whole quarters"))
        return notes

    @classmethod
    def cs01_rows(
        cls, contracts: Sequence[Self], state: MarketState, by_tenor: Mapping[str, FloatArray]
    ) -> dict[Self, list[Risk]]:
        """From each tenor's figures as [names, contracts]."""
        labels, risks = state.indices[contracts[0].index].labels, {}
        for column, contract in enumerate(contracts):
            risks[contract] = [
                Risk(CS01.name, label, tenor, figure)
                for tenor, figures in by_tenor.items()
                for label, figure in zip(labels, figures[:, column].tolist(), strict=True)
                if not abs(figure) < NEGLIGIBLE
            ]
        return risks

    @classmethod
    def jump_rows(cls, contracts: Sequence[Self], state: MarketState, jumps: FloatArray) -> dict[Self, list[Risk]]:
        """From figures as [names, contracts]. Names that share a label have one row."""
        labels, risks = state.indices[contracts[0].index].labels, {}
        for column, contract in enumerate(contracts):
            by_label = dict(zip(labels, jumps[:, column].tolist(), strict=True))
            risks[contract] = [Risk(JUMP_TO_DEFAULT.name, label, None, jump) for label, jump in by_label.items()]
        return risks

    @classmethod
    def bucket_rows(
        cls, contracts: Sequence[Self], measure: Measure, figures: Mapping[tuple[str, float | None], FloatArray]
    ) -> dict[Self, list[Risk]]:
        """From each contract's figures by tenor and strike."""
        name = contracts[0].index if "name" in measure.by else None
        return {
            contract: [
                Risk(measure.name, name, tenor, float(row[column]), strike)
                for (tenor, strike), row in figures.items()
                if not abs(row[column]) < NEGLIGIBLE
            ]
            for column, contract in enumerate(contracts)
        }
