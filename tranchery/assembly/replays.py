"""The moves between two stored dates, for a scenario that replays them, and what each contract's share of them read."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from datetime import date
from statistics import median

import numpy as np

from tranchery.assembly.book_dates import MarketDates
from tranchery.book.market.between import Period, Typical, has_rolled, period_between
from tranchery.book.market.factors import Subject
from tranchery.book.market.replay import Replay
from tranchery.book.market.state import MarketState
from tranchery.book.products.protocol import Contract
from tranchery.market.dates import standard_maturity, tenor_years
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
            period = period_between(start, end, self._typical(first, last))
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

    def _typical(self, first: date, last: date) -> Typical | None:
        """Of every curve that is quoted on both dates, whether or not the book holds its name."""
        starts, ends = self._curves_on(first), self._curves_on(last)
        pairs, is_roll = (
            [(spreads, ends[curve]) for curve, spreads in starts.items() if curve in ends],
            has_rolled(first, last),
        )
        # Only a curve with several tenors can be compared at one maturity.
        comparable = [pair for pair in pairs if not is_roll or min(map(len, pair)) > 1]
        ratios = [ratio for pair in comparable or pairs for ratio in _quoted_ratios(first, last, *pair).values()]
        return Typical(median(ratios), has_the_roll=not comparable) if ratios else None

    def _curves_on(self, day: date) -> dict[Hashable, dict[str, float]]:
        curves: dict[Hashable, dict[str, float]] = {}
        for row in sorted(self._markets.market(day).quotes.rows(CdsQuote, day), key=lambda row: tenor_years(row.tenor)):
            if row.spread_bp:
                curves.setdefault((row.name, row.currency, row.seniority, row.doc_clause), {})[row.tenor] = (
                    row.spread_bp
                )
        return curves


def _quoted_ratios(first: date, last: date, starts: Mapping[str, float], ends: Mapping[str, float]) -> dict[str, float]:
    """By tenor, from one curve's spreads on each date, shortest first. Across a roll, each compares one maturity."""
    tenors = [tenor for tenor, start in starts.items() if start > 0 and tenor in ends]
    if not has_rolled(first, last) or len(starts) < 2 or len(ends) < 2:
        return {tenor: ends[tenor] / starts[tenor] for tenor in tenors}
    old = [standard_maturity(first, tenor).toordinal() for tenor in starts]
    new = [standard_maturity(last, tenor).toordinal() for tenor in ends]
    ratios = {}
    for tenor in tenors:
        maturity = np.clip(standard_maturity(first, tenor).toordinal(), max(old[0], new[0]), min(old[-1], new[-1]))
        ratios[tenor] = float(np.interp(maturity, new, [*ends.values()]) / np.interp(maturity, old, [*starts.values()]))
    return ratios
