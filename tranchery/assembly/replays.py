"""The moves between two stored dates, for a scenario that replays them, and what each contract's share of them read."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date
from statistics import median

from tranchery.assembly.book_dates import MarketDates
from tranchery.book.market.between import Period, period_between
from tranchery.book.market.factors import Subject
from tranchery.book.market.replay import Replay
from tranchery.book.market.state import MarketState
from tranchery.book.products.protocol import Contract
from tranchery.quotes.readings import Reading
from tranchery.quotes.records import CdsQuote


class Replays:
    """Onto the market of `day`."""

    def __init__(self, day: date, markets: MarketDates) -> None:
        self._day, self._markets = day, markets
        self._replayed: set[date] = set()
        # What was read beside the underlyings' own markets, each with the underlyings that rest on it.
        self._read_for: list[tuple[Collection[Subject], Reading]] = []

    def period(self, first: date, last: date) -> Period:
        self._replayed |= {first, last}
        # Whatever is noted while these are built belongs to single underlyings, and not to all that share the shock.
        with Reading():
            today = self._markets.state(self._day)
            start, end = (self._with_rates_of(today, self._markets.state(day)) for day in (first, last))
        with Reading() as of_typical:
            period = period_between(start, end, self._median_ratio(first, last))
        self._read_for.append((Replay(period, today).stood_in, of_typical))
        return period

    def note(self, contract: Contract) -> None:
        """Add what a contract's replays rest on to the open reading."""
        for day in self._replayed:
            self._markets.note(contract, day)
        for subjects, reading in self._read_for:
            if any(underlying in subjects for underlying in contract.underlyings):
                reading.repeat()

    def _with_rates_of(self, today: MarketState, past: MarketState) -> MarketState:
        """A past state has only the rates of what could be valued in it, and a replay moves every currency of today's."""
        rates = dict(past.rates)
        for currency in today.rates:
            with Reading() as reading:
                if quotes := self._markets.market(past.day).quotes.discounting(past.day, currency).quotes:
                    rates[currency] = quotes
            self._read_for.append(({key for key, own in today.currencies.items() if own == currency}, reading))
        return replace(past, rates=rates)

    def _median_ratio(self, first: date, last: date) -> float | None:
        """Of every spread that is quoted on both dates, whether or not the book holds its name."""
        start, end = self._spreads_on(first), self._spreads_on(last)
        ratios = [end[subject] / spread for subject, spread in start.items() if subject in end]
        return median(ratios) if ratios else None

    def _spreads_on(self, day: date) -> dict[str, float]:
        rows = self._markets.market(day).quotes.rows(CdsQuote, day)
        return {row.subject: row.spread_bp for row in rows if row.spread_bp}
