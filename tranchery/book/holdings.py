"""What a desk holds. Positions in one contract share all its calculations."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from tranchery.book.products.protocol import Contract


@dataclass(frozen=True, eq=False, kw_only=True)
class Holding:
    """`notional` is negative for a seller. `upfront` is clean, paid by the buyer on the notional that then remained."""

    contract: Contract
    notional: float
    trade_date: date
    end_date: date | None = None
    upfront: float | None = None
    currency: str | None = None

    def counts_on(self, day: date) -> bool:
        """Figures are those of a day's close, by when a position that ends that day is gone."""
        return self.trade_date <= day < min(self.contract.maturity, self.end_date or date.max)

    def in_money(self, per_unit: float) -> float:
        """Adding zero keeps a seller's nothing from being -0."""
        return self.notional * per_unit + 0.0


def contracts_of(holdings: Iterable[Holding]) -> list[Contract]:
    """Each contract once."""
    return list(dict.fromkeys(holding.contract for holding in holdings))
