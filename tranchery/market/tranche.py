"""Tranches, their quotes, and the legs that turn expected losses into quotes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from tranchery.market.curves import DiscountCurve
from tranchery.market.pool import Pool
from tranchery.market.schedule import Schedule
from tranchery.numerics.arrays import FloatArray

_EQUITY_COUPON, _LEAST_SPREAD = 0.05, 1e-5


@dataclass(frozen=True, eq=False)
class Tranche:
    """Contractual strikes, as fractions of the original notional. The index itself is the tranche from 0 to 1."""

    attach: float
    detach: float
    schedule: Schedule
    tenor: str = ""

    def __post_init__(self) -> None:
        if not 0 <= self.attach < self.detach <= 1:
            raise ValueError(
                f"strikes must satisfy 0 <= attach < detach <= 100%, not {100 * self.attach:g}% and {100 * self.detach:g}%"
            )

    def __str__(self) -> str:
        return f"{self.tenor} {100 * self.attach:g}-{100 * self.detach:g}%".strip()


@dataclass(frozen=True, eq=False)
class Quote:
    """A clean `upfront` on the coupon `running`; with no upfront, `running` is the par spread.

    Both are per unit of the tranche's remaining notional. `bid` and `ask` are in the quoted figure's terms. With an
    estimate of its `annuity`, errors weigh the same in either style. A quote that is `carried_from` an earlier date was
    not given: it is the price at that date's correlation.
    """

    tranche: Tranche
    running: float
    upfront: float | None = None
    bid: float | None = None
    ask: float | None = None
    annuity: float | None = None
    carried_from: date | None = None

    @property
    def value(self) -> float:
        return self.running if self.upfront is None else self.upfront

    @property
    def unit(self) -> str:
        return "bp" if self.upfront is None else "upfront_pct"

    @property
    def unit_factor(self) -> float:
        """From a fraction to `unit`."""
        return 1e4 if self.upfront is None else 1e2

    @property
    def scale(self) -> float:
        """What a relative error divides by, in the quoted figure's terms."""
        return self.scale_at(self.annuity)

    @property
    def is_in_usual_style(self) -> bool:
        """As in the papers: the equity as an upfront on 500 bp, and every other tranche as a par spread."""
        if self.tranche.attach == 0 and self.tranche.detach < 1:
            return self.upfront is not None and self.running == _EQUITY_COUPON
        return self.upfront is None

    def scale_at(self, annuity: float | None) -> float:
        """That of the same contract in the usual style. An upfront passes through zero, hence the coupon's floor."""
        years, upfront = self.tranche.schedule.maturity, self.upfront or 0.0
        if annuity is None or self.is_in_usual_style:
            return self.running if self.upfront is None else max(abs(upfront), self.running * years)
        if self.tranche.attach == 0 and self.tranche.detach < 1:
            size = max(abs(upfront + (self.running - _EQUITY_COUPON) * annuity), _EQUITY_COUPON * years)
            return size / annuity if self.upfront is None else size
        return max(upfront + self.running * annuity, _LEAST_SPREAD * annuity)


@dataclass(frozen=True, eq=False)
class Legs:
    """Values per unit of remaining tranche notional; the last axis runs over tranches."""

    protection: FloatArray
    annuity: FloatArray

    @property
    def par_spread(self) -> FloatArray:
        return self.protection / self.annuity

    def upfront(self, coupon: float | FloatArray) -> FloatArray:
        """What the protection buyer pays, clean."""
        return self.protection - coupon * self.annuity

    def quoted_as(self, quotes: Sequence[Quote]) -> FloatArray:
        """Each tranche's upfront or par spread, whichever its quote gives."""
        is_running = np.array([quote.upfront is None for quote in quotes])
        return np.where(is_running, self.par_spread, self.upfront(np.array([quote.running for quote in quotes])))


@lru_cache(256)
class _Slices:
    """How tranches' losses and pay-downs follow from base losses. Every scenario of a book has the same ones."""

    def __init__(self, remaining_strikes: tuple[tuple[float, float], ...], recoverable: float) -> None:
        attach, detach = edges = np.array(remaining_strikes).T
        self.widths, self.per_loss = detach - attach, recoverable / (1 - recoverable)
        # min(recovered, 1 - strike) is per_loss * min(loss, mirror), or all that is recovered where it cannot bind.
        binds = 1 - edges < recoverable - 1e-12
        paid_down = binds[1]
        mirrors = np.where(binds & paid_down, (1 - edges) / max(self.per_loss, 1e-12), 0.0)
        self.takes_all_recovery = (paid_down & ~binds[0]) / self.widths
        wanted = np.concatenate([attach, detach, mirrors.ravel(), [float(paid_down.any())]])
        self.strikes = np.unique(wanted[wanted > 0])
        pick = self.strikes[:, None]
        self.loss = ((pick == detach).astype(float) - (pick == attach)) / self.widths
        self.pay_down = self.per_loss * ((pick == mirrors[0]).astype(float) - (pick == mirrors[1])) / self.widths


def _leg_weights(tranches: Sequence[Tranche], discount: DiscountCurve) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Every schedule's times, and the weights of each leg as [times, tranches]."""
    weights = {schedule: schedule.leg_weights(discount) for schedule in dict.fromkeys(t.schedule for t in tranches)}
    first, *others = weights.values()
    if not others and (first.times[1:] > first.times[:-1]).all():
        each = np.ones(len(tranches))
        return first.times, first.protection[:, None] * each, first.annuity[:, None] * each
    times = np.unique(np.concatenate([leg.times for leg in weights.values()]))
    protection, annuity = np.zeros((2, len(times), len(tranches)))
    for schedule, leg in weights.items():
        rows, is_own = np.searchsorted(times, leg.times), [t.schedule is schedule for t in tranches]
        protection[:, is_own] = np.bincount(rows, leg.protection, len(times))[:, None]
        annuity[:, is_own] = np.bincount(rows, leg.annuity, len(times))[:, None]
    return times, protection, annuity


class TrancheBook:
    """Tranches on one pool, priced together from *base losses*.

    Base losses are E[min(L(t), K)] as [..., times, strikes] on this book's `times` and `strikes`, with L and K as
    fractions of the surviving notional. Recoveries pay down the top of the capital structure. That is exact for a
    tranche that detaches at 100%, and for equal recoveries; otherwise it uses the pool's mean recovery.
    """

    def __init__(self, tranches: Sequence[Tranche], pool: Pool, discount: DiscountCurve) -> None:
        self.tranches = tuple(tranches)
        edges = tuple((pool.remaining_strike(t.attach), pool.remaining_strike(t.detach)) for t in tranches)
        for tranche, (attach, detach) in zip(tranches, edges, strict=True):
            if detach <= attach:
                raise ValueError(f"defaults have already used up the {tranche} tranche")
        self._slices = _Slices(edges, float(pool.weights @ pool.recoveries))
        self.widths, self.strikes = self._slices.widths, self._slices.strikes
        self.times, self._protection, self._annuity = _leg_weights(self.tranches, discount)
        defaults = pool.default_probabilities(self.times)
        lost = pool.losses @ defaults
        self._recovery_per_loss = np.divide(
            pool.weights @ defaults - lost, lost, out=np.full_like(lost, self._slices.per_loss), where=lost > 0
        )

    def tranche_losses(self, base_losses: FloatArray) -> FloatArray:
        """Expected loss per unit of tranche, as [..., times, tranches]."""
        return base_losses @ self._slices.loss

    def legs(self, base_losses: FloatArray) -> Legs:
        change = self.leg_changes(base_losses, self._recovery_per_loss * base_losses[..., -1])
        return Legs(change.protection, change.annuity + self._annuity.sum(axis=0))

    def leg_slopes(self) -> tuple[FloatArray, FloatArray]:
        """Both legs are linear in the base losses. These are their slopes, as [times, strikes, tranches]."""
        retired = np.repeat((self._slices.loss + self._slices.pay_down)[None], len(self.times), axis=0)
        retired[:, -1] += np.outer(self._recovery_per_loss, self._slices.takes_all_recovery)
        return self._protection[:, None] * self._slices.loss, -self._annuity[:, None] * retired

    def leg_changes(self, base_losses: FloatArray, recovered: FloatArray) -> Legs:
        """How the legs move with a change in base losses and in the expected amount recovered, [..., times]."""
        lost = self.tranche_losses(base_losses)
        retired = lost + base_losses @ self._slices.pay_down + recovered[..., None] * self._slices.takes_all_recovery
        over_times = "...tk,tk->...k"
        return Legs(np.einsum(over_times, lost, self._protection), -np.einsum(over_times, retired, self._annuity))
