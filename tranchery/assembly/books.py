"""Positions' results on one date, from the stored positions and a way to get any date's market.

A position's result is the same whichever others are valued with it, so one can be redone alone.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

from tranchery.assembly.book_dates import MarketDates
from tranchery.assembly.book_market import BookMarket
from tranchery.assembly.holdings import ContractTerms, Resolved
from tranchery.assembly.shocks import Shocks
from tranchery.book.day import (
    NOT_STRESSED,
    WAIT_TO_CLOSE,
    Result,
    add_earlier_contracts,
    stress_holdings,
    value_holdings,
)
from tranchery.book.holdings import Holding
from tranchery.book.market.state import MarketState
from tranchery.book.products.protocol import Contract
from tranchery.market.dates import ONE_DAY
from tranchery.quotes.kinds import POSITIONS
from tranchery.quotes.readings import MARKET_DATES, RECEIVED, Reading, Slice, note
from tranchery.quotes.records import Position
from tranchery.quotes.valued import ValuedPosition
from tranchery.quotes.versions import steps_by
from tranchery.settings import Scenario


class _Due(NamedTuple):
    resolved: Resolved
    reading: Reading


@dataclass(frozen=True, eq=False)
class Held:
    row: Position
    holding: Holding
    result: Result


class HeldBook(NamedTuple):
    state: MarketState
    positions: list[Held]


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
        """With those that have ended, for their last P&L. Those that are `standing` are left out."""
        with self.reading:
            self._note_dates_since(self._earlier[0] if self._earlier else date.min)
            if self.day not in self.dates:
                return []
            due = self._due(self._earlier[0] if self._earlier else self.day - ONE_DAY, standing, WAIT_TO_CLOSE)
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

    def unknown_subjects(self, scenario: Scenario) -> list[str]:
        return self._shocks({}).unknown_subjects(scenario)

    def held(self) -> HeldBook:
        """Values alone, with the market that they are in. The open reading gets all that they rest on."""
        due, positions = self._due(self.day), []
        state = self._markets.state(self.day)
        results = stress_holdings(_usable(due), state, {})
        for resolved, of_terms in due:
            of_terms.repeat()
            note(Slice.on(POSITIONS.address(), self.day), quote_ids=[resolved.row.quote_id])
            if resolved.faults:
                positions.append(
                    Held(resolved.row, resolved.holding, Result(currency=resolved.row.currency, notes=resolved.faults))
                )
            elif resolved.holding.counts_on(self.day):
                positions.append(Held(resolved.row, resolved.holding, results[resolved.holding]))
        for contract in {(held.contract.needs, held.contract.fit): held.contract for held in _usable(due)}.values():
            self._markets.note(contract, self.day)
        return HeldBook(state, positions)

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

    def _due(
        self, before: date, standing: Collection[tuple[str, str]] = (), wait: timedelta | None = None
    ) -> list[_Due]:
        """Positions that were open at any time since the close of `before`, and those that never could have been.

        One that ended up to a `wait` earlier is among them, since it may have had no value to be closed at.
        """
        note(Slice.on(POSITIONS.address(), self.day))
        due, closed_by = [], before if wait is None else before - wait - ONE_DAY
        for label, versions in self.terms.versions.items():
            steps = [] if label in standing else steps_by(versions, self.day)
            if not steps or (not steps[-1].bought and steps[-1].day <= closed_by):
                continue
            with Reading() as reading:
                resolved = self.terms.resolve(steps, self.day)
            # The rows that the one in force amends are part of what it is made from.
            reading.quote_ids |= {step.row.quote_id for step in steps} - {resolved.row.quote_id}
            holding = resolved.holding
            has_matured = holding.trade_date < holding.contract.ends <= before
            if has_matured or holding.is_closed_by(before if resolved.faults else closed_by):
                reading.repeat()
            else:
                earlier = tuple(held for held in resolved.earlier if not held.is_closed_by(closed_by))
                due.append(_Due(replace(resolved, earlier=earlier), reading))
        underlyings = dict.fromkeys(key for holding in _usable(due) for key in holding.contract.needs)
        self._markets = MarketDates(self.market_on, underlyings)
        return due

    def _collected(
        self, due: Sequence[_Due], results: Mapping[Holding, Result], shocks: Shocks
    ) -> list[ValuedPosition]:
        valued, readings = [], dict[object, Reading]()
        for resolved, of_terms in due:
            holding, contract = resolved.holding, resolved.holding.contract
            parts = {held: results[held] for held in (*resolved.earlier, holding) if held in results}
            if (result := parts.get(holding)) is None:
                stress = dict.fromkeys(shocks.names, NOT_STRESSED)
                result = Result(currency=resolved.row.currency, notes=resolved.faults, stress=stress)
            elif result.clean_value is not None:
                result.notes += resolved.notes
            since = min(self._looked_back_to(held, part) for held, part in (parts or {holding: result}).items())
            read = tuple((held.contract.needs, held.contract.fit, *part.dates_read) for held, part in parts.items())
            key = since, read, of_terms.frozen()
            if key not in readings:
                readings[key] = Reading.joined([of_terms, self._of_scenarios])
                with readings[key]:
                    self._note_dates_since(since)
                    for held, part in parts.items():
                        self._note_markets(held.contract, part.dates_read, shocks)
            if result.was_closed:
                self.reading.add(readings[key])
                continue
            add_earlier_contracts(result, [part for held, part in parts.items() if held is not holding])
            row = ValuedPosition(
                position=resolved.row,
                file=self.files[resolved.row.file_id],
                counts=holding.counts_on(self.day) or (result.clean_value is None and not result.explained),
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
        if result.was_closed and result.dates_read:
            return result.dates_read[-1]
        if result.clean_value is None and holding.notional:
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


def _usable(due: Sequence[_Due]) -> list[Holding]:
    return [held for resolved, _ in due if not resolved.faults for held in (*resolved.earlier, resolved.holding)]
