"""Single-name CDS under the ISDA standard model: prices, quote conversions and hazard curves."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import lru_cache

import numpy as np

from tranchery.market import dates
from tranchery.market.curves import DiscountCurve, HazardCurve, time_in_segments
from tranchery.market.holidays import Holidays
from tranchery.numerics import hazard_bootstrap
from tranchery.numerics.arrays import FloatArray, IntArray

# The standard model places a default in the middle of its day.
_HALF_DAY = 1 / 730


class NegativeHazard(StrEnum):
    """What to do with a quote that needs a negative forward hazard. The quote is flagged either way."""

    FLOOR = "floor"
    REJECT = "reject"


class PillarStatus(StrEnum):
    OK = "ok"
    FLOORED = "floored"
    UNMATCHED = "unmatched"


@dataclass(frozen=True)
class CdsValue:
    """Per unit notional, at cash settlement, for the protection buyer."""

    protection: float
    annuity: float
    accrual: float

    @property
    def par_spread(self) -> float:
        return self.protection / self.annuity

    def upfront(self, coupon: float) -> float:
        """Clean."""
        return self.protection - coupon * self.annuity

    def cash_amount(self, coupon: float) -> float:
        """What the buyer pays: the clean upfront less the accrued coupon."""
        return self.upfront(coupon) - coupon * self.accrual


@dataclass(frozen=True, eq=False)
class HazardCurves:
    """Many names' curves, as [names, maturities], with NaN where a name has no pillar.

    `repricing_errors` are model less market, as running spread.
    """

    times: FloatArray
    hazards: FloatArray
    par_spreads: FloatArray
    repricing_errors: FloatArray
    outcomes: IntArray

    def status(self, name: int, pillar: int) -> PillarStatus:
        return _STATUSES[self.outcomes[name, pillar]]

    def curve(self, name: int) -> HazardCurve | None:
        known = ~np.isnan(self.hazards[name])
        return HazardCurve(self.times[known], self.hazards[name, known]) if known.any() else None

    def survival(self) -> FloatArray:
        """To each pillar. An unquoted pillar takes the hazard of the next quoted one."""
        hazards = self.hazards.copy()
        for pillar in range(len(self.times) - 2, -1, -1):
            hazards[:, pillar] = np.where(np.isnan(hazards[:, pillar]), hazards[:, pillar + 1], hazards[:, pillar])
        return np.exp(-np.nan_to_num(hazards) @ time_in_segments(self.times, self.times))


_STATUSES = {
    hazard_bootstrap.MATCHED: PillarStatus.OK,
    hazard_bootstrap.NEGATIVE: PillarStatus.FLOORED,
    hazard_bootstrap.UNREACHABLE: PillarStatus.UNMATCHED,
}


@lru_cache(maxsize=4096)
def _period_days(as_of: date, maturity: date, holidays: Holidays) -> IntArray:
    today = as_of.toordinal()
    return np.array(
        [[day.toordinal() - today for day in own] for own in dates.coupon_periods(as_of, maturity, holidays)]
    )


class _Layout:
    """What of `_Contracts` no rate changes. `rows`, `observed`, `fractions` and `paid` run over all their periods."""

    def __init__(self, as_of: date, maturities: tuple[date, ...], holidays: Holidays, knots: tuple[float, ...]):
        schedules = [_period_days(as_of, maturity, holidays) for maturity in maturities]
        start, end, paid = np.concatenate(schedules).T
        # Survival is observed at the end of a day, so a period covers (start - 1, end - 1].
        times = np.unique(np.concatenate([[0.0], knots, (end - 1) / 365]))
        self.maturities = np.array([dates.years_between(as_of, maturity) for maturity in maturities])
        self.times = times[times <= self.maturities.max()]
        self.ends = np.searchsorted(self.times, self.maturities)
        self.rows = np.repeat(np.arange(len(schedules)), [len(schedule) for schedule in schedules])
        self.observed = np.searchsorted(self.times, (end - 1) / 365)
        self.fractions, self.paid = (end - start) / 360, paid / 365
        self.origins = np.zeros((len(schedules), len(self.times)))
        for row, own in enumerate(self.rows == np.arange(len(schedules))[:, None]):
            observed = self.observed[own]
            self.origins[row, : observed[-1]] = np.repeat(
                (start[own] - 1) / 365 - _HALF_DAY, np.diff(observed, prepend=0)
            )
        self.settlement = dates.years_between(as_of, dates.settlement_date(as_of, holidays))
        self.accruals = np.array([(1 - schedule[0, 0]) / 360 for schedule in schedules])


# Every scenario of a date has the same one.
_layout = lru_cache(maxsize=64)(_Layout)


class _Contracts:
    """Standard contracts of several maturities, laid on one grid that holds every knot of both curves."""

    def __init__(self, as_of: date, maturities: Sequence[date], discount: DiscountCurve, knots: Sequence[float] = ()):
        layout = _layout(as_of, tuple(maturities), discount.holidays, (*knots, *discount.times.tolist()))
        self.maturities, self.times, self.ends = layout.maturities, layout.times, layout.ends
        self.origins, self.accruals = layout.origins, layout.accruals
        factors = discount.discount(self.times)
        self.forwards = -np.diff(np.log(factors)) / np.diff(self.times)
        self.coupons = np.zeros(self.origins.shape)
        self.coupons[layout.rows, layout.observed] = (
            layout.fractions * discount.discount(layout.paid) / factors[layout.observed]
        )
        self.settled = float(discount.discount(layout.settlement))


def value_cds(as_of: date, maturity: date, curve: HazardCurve, recovery: float, discount: DiscountCurve) -> CdsValue:
    grid = _Contracts(as_of, [maturity], discount, curve.times.tolist())
    hazards = curve.hazards_until(grid.times[1:])
    protection, annuity, _ = hazard_bootstrap.span_legs(
        grid.times, grid.forwards, grid.coupons[0], grid.origins[0], hazards, 0, int(grid.ends[0]), 1.0
    )
    accrual = float(grid.accruals[0])
    return CdsValue((1 - recovery) * protection / grid.settled, annuity / grid.settled - accrual, accrual)


def many_cds_legs(
    as_of: date, maturities: Sequence[date], knots: FloatArray, hazards: FloatArray, discount: DiscountCurve
) -> tuple[FloatArray, FloatArray]:
    """As `value_cds`, for `hazards[name, knot]`: a unit paid at default and the clean annuity, as [names, maturities]."""
    grid = _Contracts(as_of, maturities, discount, knots.tolist())
    widths, starts = np.diff(grid.times), grid.times[:-1]
    own = hazards[:, np.minimum(np.searchsorted(knots, grid.times[1:] - 1e-12), len(knots) - 1)]
    paid, timed, weights = hazard_bootstrap.legs_by_interval(widths, grid.forwards, np.ascontiguousarray(own))
    covered = np.arange(len(widths)) < grid.ends[:, None]
    at_default = timed @ covered.T + paid @ (covered * (starts - grid.origins[:, :-1])).T
    annuity = at_default * (365 / 360) + weights @ grid.coupons[:, 1:].T
    return paid @ covered.T / grid.settled, annuity / grid.settled - grid.accruals


def bootstrap_hazards(
    as_of: date,
    maturities: Sequence[date],
    running: FloatArray,
    recoveries: FloatArray,
    discount: DiscountCurve,
    upfronts: FloatArray | None = None,
    floor: float = 0.0,
) -> HazardCurves:
    """Curves for all names from `running[name, maturity]`: par spreads, or coupons where a clean upfront is given.

    Maturities rise, and NaN marks a missing quote. Hazards have no cap; one below `floor` is held there and flagged.
    """
    if any(a >= b for a, b in itertools.pairwise(maturities)):
        raise ValueError("maturities must rise")
    grid = _Contracts(as_of, maturities, discount)
    running = np.ascontiguousarray(running, dtype=float)
    paid = np.zeros(running.shape) if upfronts is None else np.nan_to_num(upfronts) * grid.settled
    hazards, protection, annuity, outcomes = hazard_bootstrap.bootstrap_names(
        *(grid.times, grid.forwards, grid.coupons, grid.origins, grid.ends, grid.accruals * grid.settled),
        *(running, np.ascontiguousarray(paid), np.array(recoveries, dtype=float), float(floor)),
    )
    par_spreads = protection / annuity
    return HazardCurves(grid.maturities, hazards, par_spreads, par_spreads - running - paid / annuity, outcomes)


def value_quoted_cds(
    as_of: date, maturity: date, running: float, recovery: float, discount: DiscountCurve, upfront: float = 0.0
) -> CdsValue:
    """The market's conversion between a quoted spread and an upfront: one flat hazard that reprices the quote."""
    quote = np.array([[running]]), np.array([recovery]), discount, np.array([[upfront]])
    curves = bootstrap_hazards(as_of, [maturity], *quote)
    curve = curves.curve(0)
    if curve is None or curves.status(0, 0) is not PillarStatus.OK:
        raise ValueError(
            f"no hazard gives an upfront of {upfront:.2%} on {1e4 * running:g} bp at {recovery:.0%} recovery"
        )
    return value_cds(as_of, maturity, curve, recovery, discount)
