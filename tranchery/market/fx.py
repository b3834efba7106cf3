"""Convert between currencies, at the latest rates up to a date. `risk.book_totals` follows the same rule in SQL."""

from bisect import bisect_right
from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

USUAL_CURRENCY = "USD"
#: An older rate is as good as none.
OLDEST = timedelta(days=31)
#: How far before a date its rate, and the one before that, may lie.
REACH = 2 * OLDEST + timedelta(days=1)
#: A rate that moves by more than this factor from one quote to the next is more likely a slip than a devaluation.
JUMP = 1.1
_DAILY_MOVE, _BEYOND_A_DEVALUATION = 0.03, 2.0
_CROSSED_THROUGH = ("EUR", "USD")


class Conversion(NamedTuple):
    """`day` is that of its oldest quote."""

    day: date
    rate: float


class FxRates:
    """From dates, pairs such as EURUSD, and what one of a pair's first currency costs in its second."""

    def __init__(self, quotes: Iterable[tuple[date, str, float]] = ()) -> None:
        self._by_pair: dict[str, list[Conversion]] = {}
        for day, pair, rate in sorted(quotes):
            self._by_pair.setdefault(pair, []).append(Conversion(day, rate))

    def conversion(self, source: str, target: str, day: date) -> Conversion | None:
        """The newest way, and of those the most direct. None if there is none."""
        if source == target:
            return Conversion(day, 1.0)
        ways = [self._quoted(source, target, day)]
        for middle in _CROSSED_THROUGH:
            if (first := self._quoted(source, middle, day)) and (second := self._quoted(middle, target, day)):
                ways.append(Conversion(min(first.day, second.day), first.rate * second.rate))
        return max(filter(None, ways), key=lambda way: way.day, default=None)

    def jump(self, source: str, target: str, day: date) -> Conversion | None:
        """If the rate in use has jumped: the date of the one before it, and their ratio."""
        if (now := self.conversion(source, target, day)) and (before := self._before(source, target, now.day)):
            return Conversion(before.day, now.rate / before.rate) if _are_apart(now, before) else None
        return None

    def is_spike(self, source: str, target: str, day: date, following: date) -> bool:
        """Whether the rate jumped on this date, and was back on the `following` one."""
        now, after = (self.conversion(source, target, on) for on in (day, following))
        before = self._before(source, target, day)
        if now is None or before is None or after is None:
            return False
        return _are_apart(now, before) and _are_apart(now, after) and not _are_apart(before, after)

    def _before(self, source: str, target: str, day: date) -> Conversion | None:
        return self.conversion(source, target, day - timedelta(days=1))

    def _quoted(self, source: str, target: str, day: date) -> Conversion | None:
        found = []
        for pair, power in ((source + target, 1), (target + source, -1)):
            quotes = self._by_pair.get(pair, [])
            if (count := bisect_right(quotes, day, key=lambda quote: quote.day)) and quotes[
                count - 1
            ].day >= day - OLDEST:
                found.append(Conversion(quotes[count - 1].day, quotes[count - 1].rate ** power))
        return max(found, key=lambda way: way.day, default=None)


def _are_apart(one: Conversion, other: Conversion) -> bool:
    return max(one.rate / other.rate, other.rate / one.rate) > JUMP


def looks_like_a_slip(before: float, after: float) -> bool:
    """For a rate that has jumped: it has turned upside down, or has moved further than currencies do."""
    return abs(before * after - 1) < _DAILY_MOVE or max(before / after, after / before) > _BEYOND_A_DEVALUATION


def reporting_currency(stated: str | None, held: Iterable[str | None]) -> str:
    currencies = set(filter(None, held))
    return stated or (currencies.pop() if len(currencies) == 1 else USUAL_CURRENCY)
