"""From the scenarios in the settings to shocks of one date's market."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from statistics import median

from tranchery.assembly.book_dates import MarketDates
from tranchery.assembly.holdings import ContractTerms
from tranchery.book.market.between import Period, period_between
from tranchery.book.market.factors import Entity, Factor, Kind, Subject
from tranchery.book.market.replay import Replay
from tranchery.book.market.shifts import SPREAD_KINDS, Move
from tranchery.book.market.slopes import Slopes, turned
from tranchery.book.market.state import MarketState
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
        self._shared, self._replayed = Reading(), set[date]()
        # For each replay, what took its typical move or a currency's, and what was read to find that.
        self._stand_ins: list[tuple[Collection[Subject], Reading]] = []

    @cached_property
    def by_name(self) -> dict[str, Shock | str]:
        """One that cannot be had is given as the reason why."""
        with self._shared:
            return {name: self._shock(scenario) for name, scenario in self._scenarios.items()}

    def note(self, contract: Contract) -> None:
        """Add what a contract's scenarios rest on to the open reading."""
        self._shared.repeat()
        for day in self._replayed:
            self._markets.note(contract, day)
        for subjects, reading in self._stand_ins:
            if any(underlying in subjects for underlying in contract.underlyings):
                reading.repeat()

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
        unknown = self.unknown_subjects(scenario)
        names, indices = self._chosen_names(scenario), self._chosen_indices(scenario)
        is_whole = not (scenario.names or scenario.sectors or scenario.indices)
        subjects: tuple[Subject | None, ...] = (None,) if is_whole else tuple(indices)
        factor, spread, curve = scenario.spread_factor, scenario.spread_bp / 1e4, scenario.curve_bp / 1e4
        chosen = [Move(Factor(Kind.SPREAD, name), factor, spread) for name in names]
        for tenor in self._tenors() if curve and names else ():
            chosen += [turned(Factor(Kind.SPREAD, name, tenor), curve) for name in names]
        moves = [Move(Factor(kind, name), factor, spread) for kind in SPREAD_KINDS for name in subjects]
        for kind in (Kind.INDEX_LEVEL, Kind.FITTED_LEVEL) if scenario.basis_bp else ():
            moves += [
                Move(Factor(kind, name), add=scenario.basis_bp / 1e4)
                for name in list[Subject | None](indices) or [None]
            ]
        wholes = {
            Kind.RATE: scenario.rate_bp / 1e4,
            Kind.RECOVERY: scenario.recovery_points / 100,
            Kind.CORRELATION: scenario.correlation_points / 100,
            Kind.VOLATILITY: scenario.volatility_points / 100,
        }
        moves += [Move(Factor(kind), add=amount) for kind, amount in wholes.items() if amount]
        # Last, so that names default at their stressed recoveries.
        moves += [Move(Factor(Kind.DEFAULT, Entity(name.casefold()))) for name in scenario.defaults]
        return Shock(
            period=self._period(*scenario.replay) if scenario.replay else None,
            chosen=tuple(chosen),
            moves=tuple(moves),
            slopes=Slopes(curve, scenario.skew_points / 100, subjects),
            fx=scenario.fx_pct / 100,
            reporting=(self._terms.settings.risk.currency or USUAL_CURRENCY) if scenario.fx_pct else "",
            remark="; ".join(unknown),
        )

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

    def _period(self, first: date, last: date) -> Period:
        self._replayed |= {first, last}
        # Whatever is noted while these are built belongs to single underlyings, and not to all that share the shock.
        with Reading():
            start, end, today = map(self._markets.state, (first, last, self._day))
        # A date's state has only the rates of what could be valued on it, which depends on what else is held.
        for currency in today.rates:
            with Reading() as of_rates:
                start, end = (self._with_rates(state, currency) for state in (start, end))
            self._stand_ins.append(({key for key, own in today.currencies.items() if own == currency}, of_rates))
        with Reading() as of_typical:
            period = period_between(start, end, self._median_ratio(first, last))
        self._stand_ins.append((Replay(period, today).stood_in, of_typical))
        return period

    def _with_rates(self, state: MarketState, currency: str) -> MarketState:
        quotes = self._markets.market(state.day).quotes.discounting(state.day, currency).quotes
        return (
            replace(state, rates={**state.rates, currency: quotes}) if quotes and currency not in state.rates else state
        )

    def _median_ratio(self, first: date, last: date) -> float | None:
        """Of every spread that is quoted on both dates, whether or not the book holds its name."""
        start, end = (
            {
                row.subject: row.spread_bp
                for row in self._markets.market(day).quotes.rows(CdsQuote, day)
                if row.spread_bp
            }
            for day in (first, last)
        )
        ratios = [end[subject] / spread for subject, spread in start.items() if subject in end]
        return median(ratios) if ratios else None
