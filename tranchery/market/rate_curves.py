"""Bootstrap a discount curve from deposits, swaps, OIS or zero rates, in the ISDA standard model's conventions.

QuantLib supplies calendars and day counts. Its curve classes are the tests' twin only: they depend on a global date.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum
from functools import lru_cache
from itertools import pairwise

import numpy as np
import QuantLib as ql

from tranchery.market import dates
from tranchery.market.curves import DiscountCurve, time_in_segments
from tranchery.numerics.arrays import FloatArray

_SPOT_DAYS = 2


class Instrument(StrEnum):
    DEPOSIT = "deposit"
    SWAP = "swap"
    OIS = "ois"
    ZERO = "zero"


class Forwards(StrEnum):
    """The shape of instantaneous forward rates between quoted maturities."""

    FLAT = "flat"
    CUBIC_SPLINE = "cubic_spline"


@dataclass(frozen=True)
class RateQuote:
    instrument: Instrument
    tenor: str
    rate: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "instrument", Instrument(self.instrument))


@dataclass(frozen=True)
class _Currency:
    calendar: ql.Calendar
    deposit_basis: ql.DayCounter
    swap_basis: ql.DayCounter
    swap_months: int
    ois_basis: ql.DayCounter


_ACT_360, _ACT_365, _THIRTY_360 = ql.Actual360(), ql.Actual365Fixed(), ql.Thirty360(ql.Thirty360.BondBasis)
_CURRENCIES = {
    "USD": _Currency(ql.WeekendsOnly(), _ACT_360, _THIRTY_360, 6, _ACT_360),
    "EUR": _Currency(ql.WeekendsOnly(), _ACT_360, _THIRTY_360, 12, _ACT_360),
    "GBP": _Currency(ql.WeekendsOnly(), _ACT_365, _ACT_365, 6, _ACT_365),
    "JPY": _Currency(ql.Japan(), _ACT_360, _ACT_365, 6, _ACT_365),
}


def choose_quotes(as_of: date, quotes: Sequence[RateQuote]) -> list[RateQuote]:
    """One consistent family, shortest first: zero rates if any, else OIS or swaps with deposits before them."""
    family = {kind: [quote for quote in quotes if quote.instrument == kind] for kind in Instrument}
    use_ois = family[Instrument.OIS] and (as_of >= dates.OIS_STANDARD_FROM or not family[Instrument.SWAP])
    chosen = family[Instrument.ZERO] or family[Instrument.OIS if use_ois else Instrument.SWAP]
    if not family[Instrument.ZERO]:
        first = min((dates.tenor_years(quote.tenor) for quote in chosen), default=np.inf)
        chosen = chosen + [quote for quote in family[Instrument.DEPOSIT] if dates.tenor_years(quote.tenor) <= first]
    by_length = {dates.tenor_years(quote.tenor): quote for quote in chosen}
    return [by_length[years] for years in sorted(by_length)]


def bootstrap_discount_curve(
    as_of: date, currency: str, quotes: Sequence[RateQuote], forwards: Forwards = Forwards.FLAT
) -> DiscountCurve:
    """The curve that reprices every quote that `choose_quotes` keeps. Raises `ValueError` if there is none."""
    by_end = {}
    for quote in choose_quotes(as_of, quotes):
        days, amounts = _cash_flows(as_of, currency, quote)
        by_end[days[-1]] = (days, amounts)
    if not by_end or min(by_end) <= 0:
        raise ValueError(f"{currency} needs at least one rate, and each must mature after {as_of}")
    days = np.unique(np.concatenate([paid for paid, _ in by_end.values()]))
    flows = np.zeros((len(by_end), len(days)))
    for row, (paid, amounts) in enumerate(by_end.values()):
        np.add.at(flows[row], np.searchsorted(days, paid), amounts)
    pillars = np.array(sorted(by_end))
    smooth = Forwards(forwards) is Forwards.CUBIC_SPLINE and len(pillars) > 2
    integrals = _spline_integrals if smooth else time_in_segments
    rates = _solve(flows, integrals(pillars / 365, days / 365).T, currency)
    # A spline is kept as monthly points and every payment date, so that all quotes still reprice exactly.
    knots = np.union1d(days[days > 0], np.arange(30, pillars[-1], 30)) / 365 if smooth else pillars / 365
    return DiscountCurve(knots, np.exp(-rates @ integrals(pillars / 365, knots)))


def _spline_integrals(pillars: FloatArray, times: FloatArray) -> FloatArray:
    """Integrals of natural cubic-spline forwards (Eckner 2009, section 1.2), with a node in the middle of each segment."""
    from scipy.interpolate import CubicSpline

    nodes = (pillars + np.concatenate([[0.0], pillars[:-1]])) / 2
    identity = np.eye(len(nodes))
    inside = CubicSpline(nodes, identity, bc_type="natural").antiderivative()(np.clip(times, nodes[0], nodes[-1])).T
    before, after = np.minimum(times, nodes[0]), np.maximum(times - nodes[-1], 0.0)
    return np.asarray(inside + np.outer(identity[0], before) + np.outer(identity[-1], after))


def _solve(flows: FloatArray, integrals: FloatArray, currency: str) -> FloatArray:
    rates = np.zeros(len(flows))
    for _ in range(60):
        discounted = flows * np.exp(-integrals @ rates)
        values = discounted.sum(axis=1)
        if np.abs(values).max() < 1e-14:
            return rates
        try:
            rates = rates + np.clip(np.linalg.solve(discounted @ integrals, values), -0.5, 0.5)
        except np.linalg.LinAlgError:
            break
    raise ValueError(f"no positive discount factors reprice the {currency} rates")


def _cash_flows(as_of: date, currency: str, quote: RateQuote) -> tuple[FloatArray, FloatArray]:
    """Days from `as_of` and amounts that together are worth nothing."""
    if quote.instrument == Instrument.ZERO:
        days = (dates.add_tenor(as_of, quote.tenor) - as_of).days
        return np.array([0.0, days]), np.array([-1.0, np.exp(quote.rate * days / 365)])
    if currency not in _CURRENCIES:
        raise ValueError(
            f"{currency} has no {quote.instrument} conventions ({', '.join(_CURRENCIES)} do): give zero rates"
        )
    months, days = dates.split_tenor(quote.tenor)
    period = {
        Instrument.DEPOSIT: max(months, 1),
        Instrument.SWAP: _CURRENCIES[currency].swap_months,
        Instrument.OIS: 12,
    }
    ends = [(0, 0), *([(count, 0) for count in range(months, 0, -period[quote.instrument])][::-1] or [(0, days)])]
    paid, accruals = np.array(
        [_period(as_of, currency, quote.instrument, *pair) for pair in pairwise([ends[0], *ends])]
    ).T
    amounts = quote.rate * accruals
    amounts[[0, -1]] += -1, 1
    return paid, amounts


@lru_cache(maxsize=1024)
def _period(
    as_of: date, currency: str, instrument: Instrument, start: tuple[int, int], end: tuple[int, int]
) -> tuple[int, float]:
    """The day of payment and the accrual. Longer swaps repeat the periods of shorter ones."""
    terms, (first, last) = _CURRENCIES[currency], (_after_spot(as_of, currency, *offset) for offset in (start, end))
    basis = {
        Instrument.DEPOSIT: terms.deposit_basis,
        Instrument.SWAP: terms.swap_basis,
        Instrument.OIS: terms.ois_basis,
    }
    return last - _quantlib_date(as_of), basis[instrument].yearFraction(first, last)


@lru_cache(maxsize=1024)
def _after_spot(as_of: date, currency: str, months: int, days: int) -> ql.Date:
    calendar = _CURRENCIES[currency].calendar
    spot = calendar.advance(_quantlib_date(as_of), _SPOT_DAYS, ql.Days).to_date()
    end = _quantlib_date(dates.add_months(spot, months) + timedelta(days=days))
    return calendar.adjust(end, ql.Following if days else ql.ModifiedFollowing)


def _quantlib_date(day: date) -> ql.Date:
    return ql.Date(day.day, day.month, day.year)
