"""How deposits, swaps and OIS pay in the ten currencies of the ISDA standard model."""

import calendar
from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from tranchery.market.holidays import Holidays


class Instrument(StrEnum):
    DEPOSIT = "deposit"
    SWAP = "swap"
    OIS = "ois"
    ZERO = "zero"


class DayCount(StrEnum):
    ACT_360 = "ACT/360"
    ACT_365F = "ACT/365F"
    ACT_ACT = "ACT/ACT"
    THIRTY_360 = "30/360"

    def fraction(self, start: date, end: date) -> float:
        if self is DayCount.THIRTY_360:
            first = min(start.day, 30)
            last = min(end.day, 30) if first == 30 else end.day
            return end.year - start.year + (end.month - start.month) / 12 + (last - first) / 360
        if self is DayCount.ACT_ACT:
            return end.year - start.year + _part_of_year(end) - _part_of_year(start)
        return (end - start).days / (360 if self is DayCount.ACT_360 else 365)


def _part_of_year(day: date) -> float:
    return (day - date(day.year, 1, 1)).days / (365 + calendar.isleap(day.year))


class BadDay(StrEnum):
    """Where a payment goes that falls on a closed day, by the codes of ISDA's rate files."""

    MODIFIED_FOLLOWING = "M"
    FOLLOWING = "F"
    PRECEDING = "P"
    NONE = "N"

    def adjust(self, day: date, holidays: Holidays) -> date:
        if self is BadDay.NONE:
            return day
        later = holidays.following(day)
        back = self is BadDay.PRECEDING or (self is BadDay.MODIFIED_FOLLOWING and later.month != day.month)
        return holidays.preceding(day) if back else later


@dataclass(frozen=True)
class RateTerms:
    """What a quote states of its own conventions. Whatever is None is its currency's."""

    spot_date: date | None = None
    day_count: DayCount | None = None
    months: int | None = None
    holidays: Holidays | None = None
    bad_day: BadDay = BadDay.MODIFIED_FOLLOWING


@dataclass(frozen=True)
class Currency:
    """`floating` is the tenor of the standard swap's other leg. An OIS starts after `ois_spot_days`, if that differs."""

    spot_days: int
    deposit: DayCount
    swap: DayCount
    swap_months: int
    floating: str
    ois: DayCount
    ois_spot_days: int | None = None


CURRENCIES = {
    "AUD": Currency(0, DayCount.ACT_365F, DayCount.ACT_ACT, 6, "6M", DayCount.ACT_ACT, ois_spot_days=1),
    "CAD": Currency(0, DayCount.ACT_365F, DayCount.ACT_ACT, 6, "3M", DayCount.ACT_365F),
    "CHF": Currency(2, DayCount.ACT_360, DayCount.THIRTY_360, 12, "6M", DayCount.ACT_360),
    "EUR": Currency(2, DayCount.ACT_360, DayCount.THIRTY_360, 12, "6M", DayCount.ACT_360),
    "GBP": Currency(0, DayCount.ACT_365F, DayCount.ACT_ACT, 6, "6M", DayCount.ACT_ACT),
    "HKD": Currency(0, DayCount.ACT_365F, DayCount.ACT_ACT, 3, "3M", DayCount.ACT_365F),
    "JPY": Currency(2, DayCount.ACT_360, DayCount.ACT_ACT, 6, "6M", DayCount.ACT_ACT),
    "NZD": Currency(2, DayCount.ACT_365F, DayCount.ACT_ACT, 6, "3M", DayCount.ACT_365F),
    "SGD": Currency(2, DayCount.ACT_365F, DayCount.ACT_ACT, 6, "6M", DayCount.ACT_365F),
    "USD": Currency(2, DayCount.ACT_360, DayCount.THIRTY_360, 6, "3M", DayCount.ACT_360),
}


def complete_terms(stated: RateTerms, as_of: date, currency: str, instrument: Instrument) -> RateTerms:
    """With nothing left as None. Raises `ValueError` where a currency with no conventions leaves a gap."""
    # Of the standard model's calendars, only Tokyo's applies to rates.
    holidays = stated.holidays or (Holidays.TOKYO if currency == "JPY" else Holidays.NONE)
    is_swap = instrument is Instrument.SWAP
    if (usual := CURRENCIES.get(currency)) is None:
        if stated.spot_date and stated.day_count and (stated.months or not is_swap):
            return RateTerms(stated.spot_date, stated.day_count, stated.months or 12, holidays, stated.bad_day)
        raise ValueError(
            f"{currency} has no {instrument} conventions ({', '.join(CURRENCIES)} do): give zero rates, or the "
            "columns spot_date, day_count and frequency"
        )
    spot_days = usual.ois_spot_days if instrument is Instrument.OIS and usual.ois_spot_days else usual.spot_days
    return RateTerms(
        stated.spot_date or holidays.advance(as_of, spot_days),
        stated.day_count or {Instrument.SWAP: usual.swap, Instrument.OIS: usual.ois}.get(instrument, usual.deposit),
        stated.months or (usual.swap_months if is_swap else 12),
        holidays,
        stated.bad_day,
    )
