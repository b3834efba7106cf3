"""A series' terms: from its quotes' own columns, then the settings, then its family, and last by assumption."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import date, timedelta
from functools import cached_property
from typing import Generic, TypeVar

from tranchery.assembly.pools import Blocked
from tranchery.market.dates import RollRule, standard_maturity
from tranchery.market.families import Series
from tranchery.market.index_names import parse_index_name, series_of
from tranchery.market.pool import STANDARD_RECOVERY
from tranchery.phrases import listed
from tranchery.quotes.history import SeriesHistory
from tranchery.quotes.records import IndexQuote, TrancheQuote
from tranchery.settings import IndexSettings

USUAL_NAMES = 125
# A series may be quoted a little before it begins. Any earlier, and its number cannot be the family's.
_WHEN_ISSUED = timedelta(days=30)
_ENDS_IN_A_NUMBER = re.compile(r".*\d")

Value = TypeVar("Value")


@dataclass(frozen=True)
class Term(Generic[Value]):
    """`assumption` tells the user what was assumed and how to state it, where nothing did."""

    value: Value
    assumption: str | None = None


@dataclass(frozen=True, eq=False)
class SeriesTerms:
    """One index on one date. Quotes that contradict each other raise `Blocked`."""

    name: str
    day: date
    settings: IndexSettings
    _: KW_ONLY
    index_quotes: Sequence[IndexQuote] = ()
    tranche_quotes: Sequence[TrancheQuote] = ()
    history: SeriesHistory = field(default_factory=SeriesHistory)

    @cached_property
    def series(self) -> Series | None:
        return series_of(self.name, self.day)

    @property
    def currency(self) -> str | None:
        return self.series.family.currency if self.series else None

    @cached_property
    def recovery(self) -> Term[float]:
        stated = _agreed(
            "recovery", "the index quotes give different recoveries", {q.recovery for q in self.index_quotes}
        )
        for known in (stated, self.settings.recovery, self.series and self.series.family.recovery):
            if isinstance(known, float):
                return Term(known)
        return Term(STANDARD_RECOVERY, f"a recovery of {STANDARD_RECOVERY:.0%} is assumed; set recovery")

    @cached_property
    def names(self) -> Term[int]:
        """With those that have defaulted."""
        if known := self.settings.names or (self.series and self.series.names):
            return Term(known)
        return Term(USUAL_NAMES, f"{USUAL_NAMES} names are assumed; set names, or list the members")

    def coupon(self, tenor: str) -> float | None:
        """None where it is unknown. A spread is then a par spread, and a price means nothing."""
        own = next((quote.coupon_bp for quote in self.index_quotes if quote.tenor == tenor), None)
        for coupon_bp in (own, self.settings.coupon_bp):
            if coupon_bp is not None:
                return coupon_bp / 1e4
        return self.series.coupon if self.series else None

    def maturity(self, tenor: str) -> Term[date]:
        if stated := self.stated_maturities.get(tenor):
            return Term(stated)
        current = standard_maturity(self.day, tenor, RollRule.SEMIANNUAL)
        series = self.series
        if series and not series.is_numbered:
            return Term(series.maturity(tenor) or current)
        if self.settings.on_the_run:
            return Term(current)
        if series and series.began - _WHEN_ISSUED <= self.day and (own := series.maturity(tenor)):
            return Term(own)
        remedy = "give a maturity column, or set maturities or on_the_run"
        if _ENDS_IN_A_NUMBER.fullmatch(self.name):
            if (earlier := self.history.maturity_before(tenor, self.day)) and earlier > self.day:
                return Term(earlier)
            first = min(self.history.quoted_from() or self.day, self.day)
            if (pinned := standard_maturity(first, tenor, RollRule.SEMIANNUAL)) > self.day:
                return Term(
                    pinned, f"{tenor} is assumed to mature on {pinned}, as on the run when first quoted; {remedy}"
                )
        return Term(current, f"{tenor} is assumed to be on the run, maturing on {current}; {remedy}")

    @cached_property
    def stated_maturities(self) -> Mapping[str, date]:
        """A maturity in any of a tenor's rows serves the index and all its tranches."""
        offered: dict[str, set[date | None]] = {}
        rows: list[IndexQuote | TrancheQuote] = [*self.index_quotes, *self.tranche_quotes]
        for row in rows:
            offered.setdefault(row.tenor, set()).add(row.maturity)
        own = {t: _agreed("maturity", f"the {t} quotes give different maturities", d) for t, d in offered.items()}
        return self.settings.maturities | {tenor: maturity for tenor, maturity in own.items() if maturity}


def names_one_series(name: str, settings: IndexSettings) -> bool:
    """Otherwise the name means whichever series is current."""
    parsed = parse_index_name(name)
    return bool(parsed.number if parsed else _ENDS_IN_A_NUMBER.fullmatch(name)) and not settings.on_the_run


def _agreed(rule: str, complaint: str, offered: set[Value | None]) -> Value | None:
    if len(stated := [value for value in offered if value is not None]) > 1:
        raise Blocked(rule, f"{complaint}: {listed(sorted(map(str, stated)))}")
    return next(iter(stated), None)
