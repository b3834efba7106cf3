"""Every position's results on one date, from the stored positions and a way to get any date's market."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from tranchery.assembly.book_market import BookMarket
from tranchery.assembly.holdings import ContractTerms, Resolved
from tranchery.book.day import NOT_STRESSED, Result, stress_holdings, value_holdings
from tranchery.book.holdings import Holding
from tranchery.book.market.between import period_between
from tranchery.book.market.factors import Underlying
from tranchery.book.market.state import MarketState
from tranchery.book.stress import Shock, parallel_moves
from tranchery.phrases import listed
from tranchery.quotes.records import Position
from tranchery.quotes.valued import ValuedPosition
from tranchery.settings import Scenario

# A position that had no value on this many dates running starts afresh, with no P&L.
_DATES_LOOKED_BACK = 30


@dataclass(eq=False, kw_only=True)
class BookOnDate:
    """`dates` are all those that have a market. `dates_used` collects the others that turn out to be needed."""

    day: date
    dates: Sequence[date]
    terms: ContractTerms
    files: Mapping[int, str]
    market_on: Callable[[date], BookMarket]
    dates_used: set[date] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._earlier = [day for day in self.dates if day < self.day][: -_DATES_LOOKED_BACK - 1 : -1]
        self._states: dict[date, MarketState] = {}
        self._underlyings: Collection[Underlying] = ()
        self._known_names: set[str] = set()

    def valued(self, scenarios: Mapping[str, Scenario]) -> list[ValuedPosition]:
        """With those that have ended since the date before, for their last P&L."""
        due = self._due(self._earlier[0] if self._earlier else self.day)
        if not (holdings := self._usable(due)):
            return self._collected(due, {}, scenarios)
        earlier = map(self._state, self._earlier)
        return self._collected(
            due, value_holdings(holdings, self._state(self.day), earlier, self._shocks(scenarios)), scenarios
        )

    def stressed(self, scenarios: Mapping[str, Scenario]) -> list[ValuedPosition]:
        due = self._due(self.day)
        holdings = self._usable(due)
        return self._collected(
            due, stress_holdings(holdings, self._state(self.day), self._shocks(scenarios)), scenarios
        )

    def unknown_names(self, names: Collection[str]) -> list[str]:
        """Those that are neither quoted, nor members, nor held. A default of one would silently do nothing."""
        self._state(self.day)
        return [name for name in names if name.casefold() not in self._known_names]

    def _due(self, before: date) -> dict[Position, Resolved]:
        """Positions that were open at any time since the close of `before`, and those that never could have been."""
        due = {}
        for position in self.terms.positions:
            if position.trade_date <= self.day and (position.end_date or date.max) > before:
                resolved = self.terms.resolve(position, self.day)
                if not position.trade_date < resolved.holding.contract.maturity <= before:
                    due[position] = resolved
        contracts = (resolved.holding.contract for resolved in due.values())
        self._underlyings = dict.fromkeys(key for contract in contracts for key in contract.underlyings)
        return due

    def _usable(self, due: Mapping[Position, Resolved]) -> list[Holding]:
        return [resolved.holding for resolved in due.values() if not resolved.faults]

    def _state(self, day: date) -> MarketState:
        if day not in self._states:
            market = self.market_on(day)
            self._states[day] = market.state(self._underlyings)
            self.dates_used |= {day} - {self.day}
            if day == self.day:
                names = [*market.quotes.quotes.cds.columns["name"].unique()]
                names += [member.name for member in self.terms.members]
                names += [position.name or "" for position in self.terms.positions]
                self._known_names = {name.casefold() for name in names}
        return self._states[day]

    def _shocks(self, scenarios: Mapping[str, Scenario]) -> dict[str, Shock | str]:
        return {name: self._shock(scenario) for name, scenario in scenarios.items()}

    def _shock(self, scenario: Scenario) -> Shock | str:
        self.dates_used |= set(scenario.replay or ()) - {self.day}
        if lacking := [day for day in scenario.replay or () if day not in self.dates]:
            return f"no market is stored for {lacking[0]}"
        unknown = self.unknown_names(scenario.defaults)
        moves = parallel_moves(
            spread_factor=scenario.spread_factor,
            spread=scenario.spread_bp / 1e4,
            rate=scenario.rate_bp / 1e4,
            recovery=scenario.recovery_points / 100,
            correlation=scenario.correlation_points / 100,
            defaults=scenario.defaults,
        )
        return Shock(
            period=period_between(*map(self._state, scenario.replay)) if scenario.replay else None,
            moves=tuple(moves),
            remark=f"no quote, member or position has the name {listed(unknown)}" if unknown else "",
        )

    def _collected(
        self, due: Mapping[Position, Resolved], results: Mapping[Holding, Result], scenarios: Collection[str]
    ) -> list[ValuedPosition]:
        valued = []
        for position, resolved in due.items():
            holding = resolved.holding
            if (result := results.get(holding)) is None:
                stress = dict.fromkeys(scenarios, NOT_STRESSED)
                result = Result(currency=position.currency, notes=resolved.faults, stress=stress)
            elif result.clean_value is not None:
                result.notes += resolved.notes
            row = ValuedPosition(
                position=position,
                file=self.files[position.file_id],
                counts=holding.counts_on(self.day) or result.clean_value is None,
                model=holding.contract.model_name,
                maturity=holding.contract.maturity,
                result=result,
            )
            valued.append(row)
        return valued
