"""From the scenarios in the settings to shocks of one date's market."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from functools import cached_property

from tranchery.assembly.book_dates import MarketDates
from tranchery.assembly.holdings import ContractTerms
from tranchery.assembly.replays import Replays
from tranchery.book.market.factors import Entity, Factor, Kind, Subject
from tranchery.book.market.shifts import SPREAD_KINDS, Move
from tranchery.book.market.slopes import Slopes, turned
from tranchery.book.products.protocol import Contract
from tranchery.book.stress import Shock
from tranchery.market.fx import USUAL_CURRENCY
from tranchery.phrases import listed
from tranchery.quotes.readings import MARKET_DATES, Reading, Slice, note
from tranchery.quotes.records import CdsQuote
from tranchery.settings import Scenario


class Shocks:
    """`dates` are all those that have a market."""

    def __init__(
        self, day: date, dates: Sequence[date], markets: MarketDates, scenarios: Mapping[str, Scenario]
    ) -> None:
        self._day, self._dates, self._markets, self._scenarios = day, dates, markets, scenarios
        self.names = list(scenarios)
        self._shared, self._replays = Reading(), Replays(day, markets)

    @cached_property
    def by_name(self) -> dict[str, Shock | str]:
        """One that cannot be had is given as the reason why."""
        with self._shared:
            return {name: self._shock(scenario) for name, scenario in self._scenarios.items()}

    def note(self, contract: Contract) -> None:
        """Add what a contract's scenarios rest on to the open reading."""
        self._shared.repeat()
        self._replays.note(contract)

    def unknown_names(self, names: Collection[str]) -> list[str]:
        """Those that are neither quoted, nor members, nor held. A default of one would silently do nothing."""
        market, day = self._markets.market(self._day), self._day

        def is_known(name: str) -> bool:
            if market.terms.listings.is_listed(name, day):
                return True
            quoted = (market.quotes.rows(CdsQuote, on, "name", name) for on in (day, *market.quotes.carry_dates(day)))
            return any(quoted) or market.terms.spelling(name, day) is not None

        return [name for name in names if not is_known(name.casefold())]

    def _shock(self, scenario: Scenario) -> Shock | str:
        for day in scenario.replay or ():
            note(Slice.on(MARKET_DATES, day), found=day in self._dates)
            if day not in self._dates:
                return f"no market is stored for {day}"
        indices = self._chosen_indices(scenario)
        is_whole = not (scenario.names or scenario.sectors or scenario.indices)
        subjects: tuple[Subject | None, ...] = (None,) if is_whole else tuple(indices)
        return Shock(
            period=self._replays.period(*scenario.replay) if scenario.replay else None,
            chosen=tuple(self._moves_of_names(scenario)),
            moves=tuple(_moves_of_market(scenario, subjects, indices)),
            slopes=Slopes(scenario.curve_bp / 1e4, scenario.skew_points / 100, subjects),
            fx=scenario.fx_pct / 100,
            reporting=(self._terms.settings.risk.currency or USUAL_CURRENCY) if scenario.fx_pct else "",
            remark="; ".join(self.unknown_subjects(scenario)),
        )

    def _moves_of_names(self, scenario: Scenario) -> Iterator[Move]:
        names = self._chosen_names(scenario)
        for name in names:
            yield Move(Factor(Kind.SPREAD, name), scenario.spread_factor, scenario.spread_bp / 1e4)
        for tenor in self._tenors() if scenario.curve_bp and names else ():
            for name in names:
                yield turned(Factor(Kind.SPREAD, name, tenor), scenario.curve_bp / 1e4)

    def unknown_subjects(self, scenario: Scenario) -> list[str]:
        """Why a part of the scenario would do nothing."""
        said, named = [], (*scenario.defaults, *scenario.names)
        if names := self.unknown_names(named) if named else []:
            said.append(f"no quote, member or position has the name {listed(names)}")
        if sectors := [sector for sector in scenario.sectors if not self._terms.listings.names_in(sector, self._day)]:
            said.append(f"no member is in the sector {listed(sectors)}")
        if indices := [name for name in self._chosen_indices(scenario) if not self._is_an_index(name)]:
            said.append(f"no quote or member has the index {listed(indices)}")
        return said

    @property
    def _terms(self) -> ContractTerms:
        return self._markets.market(self._day).terms

    def _chosen_names(self, scenario: Scenario) -> list[Entity]:
        names = [name for sector in scenario.sectors for name in self._terms.listings.names_in(sector, self._day)]
        return [Entity(name) for name in sorted({name.casefold() for name in (*scenario.names, *names)})]

    def _chosen_indices(self, scenario: Scenario) -> list[str]:
        return list(dict.fromkeys(map(self._terms.listings.stored_name, scenario.indices))) if scenario.indices else []

    def _is_an_index(self, name: str) -> bool:
        quotes = self._markets.market(self._day).quotes
        return any(quotes.of_index(name, self._day)) or bool(self._terms.listings.members_of(name, self._day))

    def _tenors(self) -> tuple[str, ...]:
        with Reading():
            return self._markets.state(self._day).names.tenors


def _moves_of_market(scenario: Scenario, subjects: Sequence[Subject | None], indices: Sequence[str]) -> Iterator[Move]:
    """Spreads move for the `subjects`, where None is everything, and the basis for the `indices`, or else for all."""
    for kind in SPREAD_KINDS:
        for subject in subjects:
            yield Move(Factor(kind, subject), scenario.spread_factor, scenario.spread_bp / 1e4)
    for kind in (Kind.INDEX_LEVEL, Kind.FITTED_LEVEL) if scenario.basis_bp else ():
        for index in list[Subject | None](indices) or [None]:
            yield Move(Factor(kind, index), add=scenario.basis_bp / 1e4)
    wholes = {
        Kind.RATE: scenario.rate_bp / 1e4,
        Kind.RECOVERY: scenario.recovery_points / 100,
        Kind.CORRELATION: scenario.correlation_points / 100,
        Kind.VOLATILITY: scenario.volatility_points / 100,
    }
    yield from (Move(Factor(kind), add=amount) for kind, amount in wholes.items() if amount)
    # Last, so that names default at their stressed recoveries.
    for name in scenario.defaults:
        yield Move(Factor(Kind.DEFAULT, Entity(name.casefold())))
