"""The markets of the dates that one valuation turns out to need, each read once."""

from collections.abc import Callable, Collection
from datetime import date

from tranchery.assembly.book_market import BookMarket
from tranchery.book.market.factors import Calibrated, Underlying
from tranchery.book.market.state import MarketState
from tranchery.book.products.protocol import Contract
from tranchery.quotes.readings import Reading


class MarketDates:
    def __init__(
        self, market_on: Callable[[date], BookMarket], underlyings: Collection[Underlying | Calibrated]
    ) -> None:
        self._market_on, self._underlyings = market_on, underlyings
        self._markets: dict[date, BookMarket] = {}
        self._states: dict[date, tuple[MarketState, dict[Underlying | Calibrated, Reading]]] = {}

    def market(self, day: date) -> BookMarket:
        if day not in self._markets:
            self._markets[day] = self._market_on(day)
        return self._markets[day]

    def state(self, day: date) -> MarketState:
        if day not in self._states:
            self._states[day] = self.market(day).read(self._underlyings)
        return self._states[day][0]

    def note(self, contract: Contract, day: date, every_fit: bool = False) -> None:
        """Add what a contract's value on this date rests on to the open reading."""
        self.state(day)
        for key in contract.needs:
            self._states[day][1][key].repeat()
        if fit := contract.fit:
            self.market(day).note_fits(fit.lender or fit.index_name, None if every_fit else fit.model)
