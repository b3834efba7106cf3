"""Coupon schedules of indices and tranches, and the two legs as weights on a date grid."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import lru_cache
from typing import Self

import numpy as np

from tranchery.market import dates
from tranchery.market.curves import DiscountCurve
from tranchery.market.holidays import Holidays
from tranchery.numerics.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class LegWeights:
    """Both legs with mid-period defaults, valued at cash settlement.

    `protection @ expected cumulative loss` is the protection leg; `annuity @ expected outstanding notional` is the
    clean value of a unit coupon, accrual on default included.
    """

    times: FloatArray
    protection: FloatArray
    annuity: FloatArray


@dataclass(frozen=True, eq=False)
class Schedule:
    """Protection runs from `times[0]` to `times[-1]`; period `k` ends at `times[k + 1]`.

    `accrued` is the part of the first accrual that precedes protection, which the seller hands back at settlement.
    A forward keeps the `whole` schedule that it was cut from.
    """

    times: FloatArray
    payment_times: FloatArray
    accruals: FloatArray
    accrued: float = 0.0
    settlement_time: float = 0.0
    whole: "Schedule | None" = None

    @classmethod
    def quarterly(cls, years: float) -> Self:
        """Exact quarters from today, each accruing 0.25."""
        times = np.arange(max(round(4 * years), 1) + 1) / 4
        return cls(times, times[1:], np.diff(times))

    @classmethod
    def standard(cls, trade_date: date, maturity: date, currency: str | None = None) -> Self:
        """Quarterly IMM dates, ACT/360, a full first coupon and settlement after three days."""
        holidays = Holidays.of(currency)
        periods = dates.coupon_periods(trade_date, maturity, holidays)
        return cls(
            np.array([0.0, *(dates.years_between(trade_date, end - dates.ONE_DAY) for _, end, _ in periods)]),
            np.array([dates.years_between(trade_date, paid) for _, _, paid in periods]),
            np.array([(end - start).days / 360 for start, end, _ in periods]),
            (trade_date + dates.ONE_DAY - periods[0][0]).days / 360,
            dates.years_between(trade_date, dates.settlement_date(trade_date, holidays)),
        )

    @property
    def maturity(self) -> float:
        return float(self.times[-1])

    def starting_at(self, start: float) -> "Schedule":
        """The forward contract: protection and coupons from `start` only, settled like the spot one."""
        if not 0 <= start < self.maturity:
            raise ValueError(f"a start in {start:g} years is not between today and maturity in {self.maturity:.3g}")
        first = int(np.searchsorted(self.times, start + 1e-9)) - 1
        accruals = self.accruals[first:].copy()
        accruals[0] -= self.accrued if first == 0 else 0.0
        accruals[0] *= (self.times[first + 1] - start) / (self.times[first + 1] - self.times[first])
        times = np.concatenate([[start], self.times[first + 1 :]])
        return Schedule(times, self.payment_times[first:], accruals, 0.0, self.settlement_time, self.whole or self)

    def ending_at(self, end: float) -> "Schedule":
        """What `starting_at` leaves out. On a standard maturity, it is the standard contract of that maturity."""
        # Periods are observed a day before their coupon date, and the last one runs a day longer.
        slack = 1.5 / 365 if self.settlement_time else 1e-9
        count = max(int(np.searchsorted(self.times, end - slack)), 1)
        accruals, before = self.accruals[:count].copy(), self.accrued if count == 1 else 0.0
        share = (end - self.times[count - 1]) / (self.times[count] - self.times[count - 1])
        accruals[-1] = before + share * (accruals[-1] - before)
        times = np.append(self.times[:count], end)
        return Schedule(times, self.payment_times[:count], accruals, self.accrued, self.settlement_time)

    @lru_cache(maxsize=64)  # noqa: B019
    def leg_weights(self, discount: DiscountCurve) -> LegWeights:
        settled = discount.discount(self.settlement_time)
        at_default = discount.discount((self.times[:-1] + self.times[1:]) / 2) / settled
        owed_at_default = self.accruals / 2
        owed_at_default[0] += self.accrued / 2
        protection, annuity = np.zeros((2, len(self.times)))
        protection[1:] += at_default
        protection[:-1] -= at_default
        annuity[1:] += self.accruals * discount.discount(self.payment_times) / settled - owed_at_default * at_default
        annuity[:-1] += owed_at_default * at_default
        annuity[0] -= self.accrued
        return LegWeights(self.times, protection, annuity)


class Conventions(StrEnum):
    MARKET = "market"
    TEXTBOOK = "textbook"

    def schedule(self, as_of: date, tenor: str, maturity: date | None = None, currency: str | None = None) -> Schedule:
        """An index or tranche schedule. A stated maturity wins; textbook dates round it to whole quarters."""
        if self is Conventions.TEXTBOOK:
            return Schedule.quarterly(dates.years_between(as_of, maturity) if maturity else dates.tenor_years(tenor))
        maturity = maturity or dates.standard_maturity(as_of, tenor, dates.RollRule.SEMIANNUAL)
        return Schedule.standard(as_of, maturity, currency)

    def maturity(self, as_of: date, schedule: Schedule) -> date:
        if self is Conventions.TEXTBOOK:
            return dates.add_months(as_of, round(12 * schedule.maturity))
        return dates.date_after(as_of, schedule.maturity)

    def horizon(self, as_of: date, tenor: str) -> float:
        """The time at which a plain period such as an option's `1Y` ends."""
        if self is Conventions.TEXTBOOK:
            return dates.tenor_years(tenor)
        return dates.years_between(as_of, dates.add_tenor(as_of, tenor))
