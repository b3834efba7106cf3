"""Positions' results on one date, from the stored positions and a way to get any date's market.

A position's result is the same whichever others are valued with it, so one can be redone alone.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

from tranchery.assembly.book_dates import MarketDates
from tranchery.assembly.book_market import BookMarket
from tranchery.assembly.holdings import ContractTerms, Resolved
from tranchery.assembly.shocks import Shocks
from tranchery.book.day import NOT_STRESSED, Result, stress_holdings, value_holdings
from tranchery.book.holdings import Holding
from tranchery.book.products.protocol import Contract
from tranchery.market.dates import ONE_DAY
from tranchery.quotes.kinds import POSITIONS
from tranchery.quotes.readings import MARKET_DATES, RECEIVED, Reading, Slice, note
from tranchery.quotes.records import Position
from tranchery.quotes.valued import ValuedPosition
from tranchery.settings import Scenario


class _Due(NamedTuple):
    resolved: Resolved
    reading: Reading


@dataclass(eq=False, kw_only=True)
class BookOnDate:
    """`dates` are all those that have a market."""

    day: date
    dates: Sequence[date]
    terms: ContractTerms
    files: Mapping[int, str]
    market_on: Callable[[date], BookMarket]

    def __post_init__(self) -> None:
        self._earlier = [day for day in self.dates if day < self.day][::-1]
        self._markets = MarketDates(self.market_on, ())
        #: What decided which positions have a result.
        self.reading = Reading()

    def valued(
        self, scenarios: Mapping[str, Scenario], standing: Collection[tuple[str, str]] = ()
    ) -> list[ValuedPosition]:
        """With those that have ended since the date before, for their last P&L. Those that are `standing` are left out."""
        with self.reading:
            self._note_dates_since(self._earlier[0] if self._earlier else date.min)
            if self.day not in self.dates:
                return []
            due = self._due(self._earlier[0] if self._earlier else self.day - ONE_DAY, standing)
        shocks, results = self._shocks(scenarios), {}
        if holdings := _usable(due):
            earlier = map(self._markets.state, self._earlier)
            results = value_holdings(holdings, self._markets.state(self.day), earlier, shocks.by_name)
        return self._collected(due, results, shocks)

    def stressed(self, scenarios: Mapping[str, Scenario]) -> list[ValuedPosition]:
        due = self._due(self.day)
        shocks = self._shocks(scenarios)
        return self._collected(
            due, stress_holdings(_usable(due), self._markets.state(self.day), shocks.by_name), shocks
        )

    def unknown_names(self, names: Collection[str]) -> list[str]:
        return self._shocks({}).unknown_names(names)

    def _shocks(self, scenarios: Mapping[str, Scenario]) -> Shocks:
        return Shocks(self.day, self.dates, self._markets, scenarios)

    def _note_dates_since(self, first: date) -> None:
        """Quotes that have come for a date between will give it a market."""
        found = [day for day in self.dates if first <= day <= self.day]
        note(Slice(MARKET_DATES, first, self.day), found=found)
        starts = [first, *(day + ONE_DAY for day in found)]
        for start, day in zip(starts, found, strict=False):
            if start < day:
                note(Slice(RECEIVED, start, day - ONE_DAY))

    def _due(self, before: date, standing: Collection[tuple[str, str]] = ()) -> dict[Position, _Due]:
        """Positions that were open at any time since the close of `before`, and those that never could have been."""
        note(Slice.on(POSITIONS.address(), self.day))
        due = {}
        for position in self.terms.positions:
            is_open = max(position.end_date or date.max, position.trade_date) > before
            if position.trade_date <= self.day and is_open and (position.book, position.position) not in standing:
                with Reading() as reading:
                    resolved = self.terms.resolve(position, self.day)
                if position.trade_date < resolved.holding.contract.maturity <= before:
                    reading.repeat()
                else:
                    due[position] = _Due(resolved, reading)
        contracts = (resolved.holding.contract for resolved, _ in due.values())
        underlyings = dict.fromkeys(key for contract in contracts for key in contract.underlyings)
        self._markets = MarketDates(self.market_on, underlyings)
        return due

    def _collected(
        self, due: Mapping[Position, _Due], results: Mapping[Holding, Result], shocks: Shocks
    ) -> list[ValuedPosition]:
        valued, readings = [], dict[object, Reading]()
        for position, (resolved, of_terms) in due.items():
            holding, contract = resolved.holding, resolved.holding.contract
            if (result := results.get(holding)) is None:
                stress = dict.fromkeys(shocks.names, NOT_STRESSED)
                result = Result(currency=position.currency, notes=resolved.faults, stress=stress)
            elif result.clean_value is not None:
                result.notes += resolved.notes
            read = (contract.underlyings, contract.fit, holding in results, self._looked_back_to(holding, result))
            key = (*read, tuple(result.dates_read), frozenset(of_terms.slices), frozenset(of_terms.settings))
            if key not in readings:
                readings[key] = Reading.joined([of_terms, self._of_scenarios])
                with readings[key]:
                    self._note_dates_since(read[-1])
                    if holding in results:
                        self._note_markets(contract, result.dates_read, shocks)
            row = ValuedPosition(
                position=position,
                file=self.files[position.file_id],
                counts=holding.counts_on(self.day) or result.clean_value is None,
                model=contract.model_name,
                maturity=contract.maturity,
                result=result,
                reading=readings[key],
            )
            valued.append(row)
        return valued

    def _looked_back_to(self, holding: Holding, result: Result) -> date:
        """The earliest date on which it matters whether there is a market."""
        if result.explained and result.explained.since:
            return result.explained.since
        if result.clean_value is None:
            return self._earlier[0] if self._earlier else date.min
        # A trade's first P&L also rests on there being a market by its trade date.
        earlier = (day for day in (self.day, *self._earlier) if day <= holding.trade_date)
        return next(earlier, date.min)

    def _note_markets(self, contract: Contract, earlier: Sequence[date], shocks: Shocks) -> None:
        self._markets.note(contract, self.day, every_fit=True)
        for day in earlier:
            self._markets.note(contract, day)
        shocks.note(contract)

    @cached_property
    def _of_scenarios(self) -> Reading:
        with Reading() as reading:
            _ = self.terms.settings.scenarios
        return reading


def _usable(due: Mapping[Position, _Due]) -> list[Holding]:
    return [resolved.holding for resolved, _ in due.values() if not resolved.faults]
