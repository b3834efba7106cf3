"""A slow, plain valuation of CDS, indices and tranches, which imports nothing from Tranchery.

Dates are QuantLib's. CDS legs are summed day by day, and tranches come from a count of defaults under one Gaussian factor.
Spreads and correlations are keyed by maturity, and every figure is a fraction.
"""

from dataclasses import dataclass, replace
from datetime import date
from functools import cache, cached_property

import numpy as np
import QuantLib as ql
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

INDEX_COUPON = 0.01
DAYS = np.arange(12 * 366)
FACTOR = np.linspace(-7, 7, 281)
FACTOR_WEIGHTS = np.exp(-(FACTOR**2) / 2) / np.exp(-(FACTOR**2) / 2).sum()


def maturity_of(day, tenor):
    return ql.cdsMaturity(ql.Date.from_date(day), ql.Period(tenor), ql.DateGeneration.CDS2015).to_date()


@cache
def periods(day, maturity):
    """Start, end and payment of each coupon that a buyer pays, in days from `day`. The last includes the maturity."""
    weekends = ql.WeekendsOnly()
    twentieths = (
        ql.Date(20, month, year) for year in range(day.year - 1, maturity.year + 1) for month in (3, 6, 9, 12)
    )
    coupon_days = [(weekends.adjust(twentieth).to_date() - day).days for twentieth in twentieths]
    last = (maturity - day).days
    starts = [max(d for d in coupon_days if d <= 1), *(d for d in coupon_days if 1 < d < last)]
    last_payment = (weekends.adjust(ql.Date.from_date(maturity)).to_date() - day).days
    return list(zip(starts, [*starts[1:], last + 1], [*starts[1:], last_payment], strict=True))


def accrual(day, maturity):
    return (1 - periods(day, maturity)[0][0]) / 360


@cache
def discounts(day, zeros):
    """To each day, per unit paid at cash settlement. `zeros` are pairs of tenor and continuous rate."""
    today = ql.Date.from_date(day)
    ends = [0, *(today + ql.Period(tenor) - today for tenor, _ in zeros)]
    logs = [0.0, *(rate * end / 365 for (_, rate), end in zip(zeros, ends[1:], strict=True))]
    factors = np.exp(-np.interp(DAYS, ends, logs))
    return factors / factors[ql.WeekendsOnly().advance(today, 3, ql.Days) - today]


def survival(hazards):
    """To each day, from the hazard on each."""
    return np.exp(-(np.cumsum(hazards, axis=-1) - hazards) / 365)


def isda_upfront(day, zeros, hazards, recovery, maturity, coupon):
    factors, alive = discounts(day, zeros), survival(hazards)
    defaults = -np.diff(alive) * np.sqrt(factors[:-1] * factors[1:])
    annuity = -accrual(day, maturity)
    for start, end, paid in periods(day, maturity):
        days = np.arange(max(start - 1, 0), end - 1)
        annuity += (end - start) / 360 * factors[paid] * alive[end - 1] + defaults[days] @ (days + 2 - start) / 360
    return (1 - recovery) * defaults[: (maturity - day).days].sum() - coupon * annuity


def bootstrap(day, maturities, shape, mismatch):
    """`shape` times one number up to each maturity, such that `mismatch(hazards, maturity)` is zero there."""
    hazards, start = shape.copy(), 0

    def trial(factor, maturity):
        hazards[..., start:] = factor * shape[..., start:]
        return mismatch(hazards, maturity)

    for maturity in maturities:
        trial(brentq(trial, 0, 20, args=(maturity,), xtol=1e-14), maturity)
        start = (maturity - day).days
    return hazards


@cache
def name_hazards(day, zeros, spreads, recovery):
    quoted = dict(spreads)
    return bootstrap(
        day, quoted, np.full(len(DAYS), 0.1), lambda h, end: isda_upfront(day, zeros, h, recovery, end, quoted[end])
    )


@dataclass(frozen=True)
class Deal:
    """A CDS has a `name`, a tranche has `strikes`, and the index has neither."""

    maturity: date
    coupon: float
    name: str | None = None
    strikes: tuple[float, float] | None = None


@dataclass(frozen=True)
class Market:
    """`members` is the index's whole list, equally weighted. `gone` has the final recovery of each defaulted name.

    `skews` give the base correlation at each quoted detachment. The index's `levels` are quoted spreads.
    """

    day: date
    zeros: tuple
    spreads: dict
    recoveries: dict
    members: tuple
    index_recovery: float
    levels: dict
    skews: dict
    gone: dict

    def hazards(self, name):
        return name_hazards(self.day, self.zeros, tuple(self.spreads[name].items()), self.recoveries[name])

    @cached_property
    def survivors(self):
        return [name for name in self.members if name not in self.gone]

    @cached_property
    def recovery(self):
        (shared,) = {self.recoveries[name] for name in self.survivors}
        return shared

    @cached_property
    def own_curves(self):
        return np.array([self.hazards(name) for name in self.survivors])

    @cached_property
    def pool(self):
        """The survivors' hazards, scaled until the index is worth its quotes."""
        quoted = {end: self.quoted_upfront(level, end) for end, level in self.levels.items()}
        return bootstrap(
            self.day, quoted, self.own_curves, lambda h, end: self.index_upfront(h, end, INDEX_COUPON) - quoted[end]
        )

    def quoted_upfront(self, level, maturity):
        flat = name_hazards(self.day, self.zeros, ((maturity, level),), self.index_recovery)
        return isda_upfront(self.day, self.zeros, flat, self.index_recovery, maturity, INDEX_COUPON)

    def observed(self, maturity):
        return [0, *(end - 1 for _, end, _ in periods(self.day, maturity))]

    def swap(self, maturity, coupon, lost, left):
        """From the expected loss and notional on the `observed` days. Defaults fall in the middle of their periods."""
        factors, days, earned = discounts(self.day, self.zeros), self.observed(maturity), accrual(self.day, maturity)
        value = coupon * earned * left[0]
        for k, (start, end, paid) in enumerate(periods(self.day, maturity)):
            middle = np.exp(np.interp((days[k] + days[k + 1]) / 2, DAYS, np.log(factors)))
            owed = ((end - start) / 360 + (earned if k == 0 else 0)) / 2
            value += middle * (lost[k + 1] - lost[k] - coupon * owed * (left[k] - left[k + 1]))
            value -= coupon * (end - start) / 360 * factors[paid] * left[k + 1]
        return value

    def index_upfront(self, hazards, maturity, coupon):
        left = survival(hazards)[:, self.observed(maturity)].mean(axis=0)
        return self.swap(maturity, coupon, (1 - self.recovery) * (1 - left), left)

    def intrinsic(self, maturity):
        protection, less_annuity = (self.index_upfront(self.own_curves, maturity, coupon) for coupon in (0, 1))
        return protection / (protection - less_annuity)

    def realised(self):
        """The index's loss and recovery so far."""
        recovered = [recovery for name, recovery in self.gone.items() if name in self.members]
        return (len(recovered) - sum(recovered)) / len(self.members), sum(recovered) / len(self.members)

    def lost_and_left(self, deal):
        """What defaults have paid on a unit of it, and the notional that they have left."""
        if deal.name:
            return (1 - self.gone[deal.name], 0.0) if deal.name in self.gone else (0.0, 1.0)
        (attach, detach), (loss, recovered) = deal.strikes or (0, 1), self.realised()
        low, high = np.clip([loss, 1 - recovered], attach, detach)
        return (low - attach) / (detach - attach), (high - low) / (detach - attach)

    def base_loss(self, maturity, strike):
        """E[min(loss, strike)], with the losses that have happened."""
        skew, loss = self.skews[maturity], self.realised()[0]
        correlation = np.interp(strike, list(skew), list(skew.values()))
        thresholds = ndtri(1 - survival(self.pool)[:, self.observed(maturity)])
        counts = np.zeros((len(self.survivors) + 1, thresholds.shape[1], len(FACTOR)))
        counts[0] = 1
        for threshold in thresholds:
            chance = ndtr((threshold[:, None] - np.sqrt(correlation) * FACTOR) / np.sqrt(1 - correlation))
            counts = counts * (1 - chance) + np.roll(counts, 1, axis=0) * chance
        losses = loss + np.arange(len(counts)) * (1 - self.recovery) / len(self.members)
        return np.minimum(losses, strike) @ (counts @ FACTOR_WEIGHTS)

    def clean(self, deal):
        """To the buyer of one unit of original notional."""
        left = self.lost_and_left(deal)[1]
        if not left:
            return 0.0
        if deal.name:
            curve = self.hazards(deal.name), self.recoveries[deal.name]
            return isda_upfront(self.day, self.zeros, *curve, deal.maturity, deal.coupon)
        if not deal.strikes:
            return left * self.index_upfront(self.pool, deal.maturity, deal.coupon)
        attach, detach = deal.strikes
        lost = (self.base_loss(deal.maturity, detach) - self.base_loss(deal.maturity, attach)) / (detach - attach)
        lost -= lost[0]
        defaulted = (1 - survival(self.pool)[:, self.observed(deal.maturity)]).sum(axis=0) / len(self.members)
        paid_down = self.recovery * defaulted / (detach - attach) if detach == 1 else 0
        return self.swap(deal.maturity, deal.coupon, lost, left - lost - paid_down)

    def accrued(self, deal):
        return -deal.coupon * accrual(self.day, deal.maturity) * self.lost_and_left(deal)[1]

    def coupon_by(self, deal, later):
        """The one that is paid by the morning after `later`, if any."""
        start, end, _ = periods(self.day, deal.maturity)[0]
        is_due = end - 1 <= (later - self.day).days
        return -deal.coupon * (end - start) / 360 * self.lost_and_left(deal)[1] if is_due else 0.0

    def with_spreads(self, move):
        """`move` takes every name's spread and every index level."""
        spreads = {name: {end: move(s) for end, s in curve.items()} for name, curve in self.spreads.items()}
        return replace(self, spreads=spreads, levels={end: move(level) for end, level in self.levels.items()})

    def with_one_spread(self, name, maturity, amount):
        """The index follows its members."""
        curve = self.spreads[name] | {maturity: self.spreads[name][maturity] + amount}
        moved = replace(self, spreads=self.spreads | {name: curve})
        levels = {end: level + moved.intrinsic(end) - self.intrinsic(end) for end, level in self.levels.items()}
        return replace(moved, levels=levels)

    def with_rates(self, amount):
        return replace(self, zeros=tuple((tenor, rate + amount) for tenor, rate in self.zeros))

    def with_recoveries(self, amount):
        recoveries = {name: recovery + amount for name, recovery in self.recoveries.items()}
        return replace(self, recoveries=recoveries, index_recovery=self.index_recovery + amount)

    def with_correlations(self, amount):
        return replace(self, skews={end: {k: c + amount for k, c in skew.items()} for end, skew in self.skews.items()})

    def with_default(self, name, recovery=None):
        """The other members keep their scaled curves, and the index is quoted at what those are worth."""
        after = replace(self, gone=self.gone | {name: self.recoveries[name] if recovery is None else recovery})
        pool = self.pool[[member != name for member in self.survivors]]

        def level(end):
            upfront = after.index_upfront(pool, end, INDEX_COUPON)
            return brentq(lambda spread: self.quoted_upfront(spread, end) - upfront, 1e-5, 0.5, xtol=1e-15)

        return replace(after, levels={end: level(end) for end in self.levels})


def change(deal, before, after):
    """In clean value, with the payouts of the defaults between the two."""
    return after.clean(deal) - before.clean(deal) + after.lost_and_left(deal)[0] - before.lost_and_left(deal)[0]
