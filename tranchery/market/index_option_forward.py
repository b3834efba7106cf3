"""What an index option delivers, and its forward value with front-end protection."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import Self

import numpy as np

from tranchery.market import dates
from tranchery.market.cds import PillarStatus, bootstrap_hazards, value_quoted_cds
from tranchery.market.curves import DiscountCurve, HazardCurve
from tranchery.market.holidays import Holidays
from tranchery.numerics import forward_legs
from tranchery.numerics.arrays import FloatArray

_ONE_KNOT = np.ones(1)


@lru_cache(maxsize=4096)
def _schedule(day: date, dealt: date, maturity: date, currency: str | None) -> forward_legs.Schedule:
    holidays = Holidays.of(currency)
    periods = [[(end - dealt).days for end in period] for period in dates.coupon_periods(dealt, maturity, holidays)]
    settlement = dates.years_between(dealt, dates.settlement_date(dealt, holidays))
    return np.array(periods, dtype=float), dates.years_between(day, dealt), settlement


@dataclass(frozen=True, eq=False)
class Underlying:
    """The index contract delivered at `expiry`, seen from `day`. `recovery` is the index's conventional one."""

    day: date
    expiry: date
    maturity: date
    coupon: float
    recovery: float
    discount: DiscountCurve

    def __post_init__(self) -> None:
        if self.expiry < self.day:
            raise ValueError(f"the option expired on {self.expiry}, before {self.day}")
        if self.expiry >= self.maturity:
            raise ValueError(f"the expiry, {self.expiry}, is not before the index's maturity, {self.maturity}")
        if not (0 <= self.recovery < 1 and self.coupon >= 0):
            raise ValueError("the recovery must be from 0 to below 100%, and the coupon must not be negative")

    @property
    def years(self) -> float:
        return dates.years_between(self.day, self.expiry)

    def schedule(self, dealt: date) -> forward_legs.Schedule:
        """Of the index contract dealt on a date."""
        return _schedule(self.day, dealt, self.maturity, self.discount.currency)


@dataclass(frozen=True, eq=False)
class Forward:
    """`upfront` (F) and `annuity` (B) are clean, at exercise settlement, and not conditioned on survival.

    `discount` (D) runs to exercise settlement, and is one on the expiry date. `is_given` marks an F that was stated
    outright, to which a surface adds no basis.
    """

    underlying: Underlying
    upfront: float
    annuity: float
    discount: float
    knots: FloatArray
    hazards: FloatArray
    contract: forward_legs.Contract
    is_given: bool = False

    @classmethod
    def from_curve(cls, underlying: Underlying, curve: HazardCurve) -> Self:
        rates, years, loss = underlying.discount, underlying.years, 1 - underlying.recovery
        schedule, knots, hazards = underlying.schedule(underlying.expiry), curve.times, curve.hazards
        contract, discount = forward_legs.lay_contract(schedule, rates.times, rates.factors, knots[:-1])
        upfront, annuity = forward_legs.curve_forward(contract, years, knots, hazards, loss, underlying.coupon)
        if not annuity > 0:
            raise ValueError(f"the index's hazard curve leaves no annuity after {underlying.expiry}")
        return cls(underlying, upfront, annuity, discount if years else 1.0, knots, hazards, contract)

    @classmethod
    def from_spread(cls, underlying: Underlying, spread: float) -> Self:
        """On the flat hazard of today's quoted spread."""
        return cls._from_level(underlying, spread, 0.0)

    @classmethod
    def from_price(cls, underlying: Underlying, price: float) -> Self:
        """On the flat hazard of today's clean price, where par is 1."""
        return cls._from_level(underlying, underlying.coupon, 1 - price)

    @classmethod
    def _from_level(cls, underlying: Underlying, running: float, upfront: float) -> Self:
        day, expiry, rates = underlying.day, underlying.expiry, underlying.discount
        terms = 1.0 - underlying.recovery, float(underlying.coupon), float(running), float(upfront)
        contract, discount, hazards, forward, annuity = forward_legs.flat_forward(
            underlying.schedule(day), underlying.schedule(expiry), rates.times, rates.factors, terms
        )
        if not annuity > 0:
            raise ValueError(f"no hazard gives an upfront of {upfront:.2%} on {1e4 * running:g} bp")
        return cls(underlying, forward, annuity, discount if expiry > day else 1.0, _ONE_KNOT, hazards, contract)

    @classmethod
    def from_spreads(cls, underlying: Underlying, maturities: Sequence[date], spreads: Sequence[float]) -> Self:
        """From quoted spreads by tenor. They are not par spreads: each stands for an upfront."""
        day, recovery, discount = underlying.day, underlying.recovery, underlying.discount
        prices = [
            1 - value_quoted_cds(day, maturity, spread, recovery, discount).upfront(underlying.coupon)
            for maturity, spread in zip(maturities, spreads, strict=True)
        ]
        return cls.from_prices(underlying, maturities, prices)

    @classmethod
    def from_prices(cls, underlying: Underlying, maturities: Sequence[date], prices: Sequence[float]) -> Self:
        """From clean prices by tenor, with rising maturities."""
        upfronts = 1 - np.array([prices], dtype=float)
        if upfronts.size != len(maturities) or not np.isfinite(upfronts).all():
            raise ValueError("each maturity needs one price")
        coupons, recoveries = np.full(upfronts.shape, underlying.coupon), np.array([underlying.recovery])
        curves = bootstrap_hazards(underlying.day, maturities, coupons, recoveries, underlying.discount, upfronts)
        for pillar, maturity in enumerate(maturities):
            if curves.status(0, pillar) is not PillarStatus.OK:
                raise ValueError(f"no positive hazard matches the index's quote to {maturity}")
        return cls.from_curve(underlying, HazardCurve(curves.times, curves.hazards[0]))

    def with_upfront(self, upfront: float) -> Self:
        """With F as given. A surface adds no basis to it."""
        return replace(self.shifted(upfront - self.upfront), is_given=True)

    def shifted(self, amount: float) -> Self:
        """With an amount added to F."""
        if not math.isfinite(amount):
            raise ValueError("the forward upfront must be a number")
        return replace(self, upfront=self.upfront + amount)

    def widened(self, factor: float) -> Self:
        """With every hazard scaled. Whatever was added to F stays added."""
        added = self.upfront - self.from_curve(self.underlying, self.curve).upfront
        moved = self.from_curve(self.underlying, HazardCurve(self.knots, factor * self.hazards))
        return replace(moved, upfront=moved.upfront + added, is_given=self.is_given)

    @property
    def curve(self) -> HazardCurve:
        return HazardCurve(self.knots, self.hazards)

    @property
    def spread(self) -> float:
        """The adjusted forward spread, S."""
        return self.underlying.coupon + self.upfront / self.annuity

    @property
    def index_upfront(self) -> float:
        """The clean upfront of the index itself, today."""
        return self.from_curve(replace(self.underlying, expiry=self.underlying.day), self.curve).upfront

    @property
    def at_the_money_strike(self) -> float:
        """The spread strike at which a payer and a receiver are worth the same. It is not S."""
        coupon = self.underlying.coupon
        _, annuity = forward_legs.flat_hazard(self.contract, 1 - self.underlying.recovery, coupon, self.upfront)
        if math.isnan(annuity):
            raise ValueError(f"no spread gives the forward upfront of {self.upfront:.2%}")
        return coupon + self.upfront / annuity
