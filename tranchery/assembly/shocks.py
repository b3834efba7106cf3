"""From the scenarios in the settings to shocks of one date's market."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from functools import cached_property
from statistics import median

from tranchery.assembly.book_dates import MarketDates
from tranchery.book.market.between import Period, period_between
from tranchery.book.market.factors import Subject
from tranchery.book.market.replay import Replay
from tranchery.book.products.protocol import Contract
from tranchery.book.stress import Shock, parallel_moves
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
        # For each replay, what took its typical move, and what was read to find that.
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
        unknown = self.unknown_names(scenario.defaults) if scenario.defaults else []
        moves = parallel_moves(
            spread_factor=scenario.spread_factor,
            spread=scenario.spread_bp / 1e4,
            rate=scenario.rate_bp / 1e4,
            recovery=scenario.recovery_points / 100,
            correlation=scenario.correlation_points / 100,
            defaults=scenario.defaults,
        )
        return Shock(
            period=self._period(*scenario.replay) if scenario.replay else None,
            moves=tuple(moves),
            remark=f"no quote, member or position has the name {listed(unknown)}" if unknown else "",
        )

    def _period(self, first: date, last: date) -> Period:
        self._replayed |= {first, last}
        # Whatever is noted while these are built belongs to single underlyings, and not to all that share the shock.
        with Reading():
            start, end, today = map(self._markets.state, (first, last, self._day))
        with Reading() as of_typical:
            period = period_between(start, end, self._median_ratio(first, last))
        self._stand_ins.append((Replay(period, today).stood_in, of_typical))
        return period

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
