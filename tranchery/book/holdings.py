"""What a desk holds. Positions in one contract share all its calculations."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

from tranchery.book.notes import Note
from tranchery.book.products.protocol import Contract


class Deal(NamedTuple):
    """`notional` is what was bought, and is negative for a sale. One that `closes` takes away from what was held.

    `upfront` is clean, paid by the buyer on the notional that then remained. `received` is the same as the holder's
    cash. With neither, it is dealt at its next value.
    """

    day: date
    notional: float
    closes: bool = False
    upfront: float | None = None
    received: float | None = None
    is_expiry: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Holding:
    """`deals` are those up to the date that it is valued on, in their order."""

    contract: Contract
    deals: tuple[Deal, ...]
    currency: str | None = None
    #: As a fraction of the notional: how large a fault must be to count.
    tolerance: float = 1e-4

    def heeded(self, notes: Iterable[Note]) -> list[Note]:
        return [note for note in notes if note.size is None or note.size > self.tolerance]

    @property
    def trade_date(self) -> date:
        return self.deals[0].day

    def held_on(self, day: date) -> float:
        """Figures are those of a day's close, by when a position that ends that day is gone."""
        return round(sum(deal.notional for deal in self.deals if deal.day <= day), 6)

    @cached_property
    def notional(self) -> float:
        """After its last deal."""
        return self.held_on(date.max)

    def counts_on(self, day: date) -> bool:
        return day < self.contract.ends and self.held_on(day) != 0

    def is_closed_by(self, day: date) -> bool:
        return not self.notional and self.deals[-1].day <= day

    def in_money(self, per_unit: float) -> float:
        """Adding zero keeps a seller's nothing from being -0."""
        return self.notional * per_unit + 0.0


def contracts_of(holdings: Iterable[Holding]) -> list[Contract]:
    """Each contract once."""
    return list(dict.fromkeys(holding.contract for holding in holdings))
