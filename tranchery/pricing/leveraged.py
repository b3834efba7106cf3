"""Leveraged super seniors under the jump model: Hull and White (2008), section IV.C.

The paper's tree tracks jumps alone and weighs every step by the unconditional chance of no trigger, so its price
drifts with the step size. This tracks jumps and defaults. The seller's payment is min(V + 1 - E, x), where the paper
prints -V.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy.optimize import brentq

from tranchery.market.curves import DiscountCurve
from tranchery.market.index_market import IndexMarket
from tranchery.market.pool import Pool
from tranchery.market.schedule import Schedule
from tranchery.market.tranche import Tranche
from tranchery.models.fit import Parameter
from tranchery.models.hull_white import JumpPricer, jump_pricer
from tranchery.models.hull_white.chain import DefaultChain
from tranchery.models.protocol import Model
from tranchery.numerics.arrays import FloatArray, IntArray

_MOST_STEPS = 256


class TriggerKind(StrEnum):
    #: Defaults from today, among the surviving names.
    DEFAULTS = "defaults"
    #: The pool's loss, past defaults included, as a fraction of its original notional.
    LOSS = "loss"


@dataclass(frozen=True)
class Trigger:
    """The deal ends on reaching a level. `levels[k]` holds through `changes[k]`, in years, and the last to maturity."""

    kind: TriggerKind
    levels: tuple[float, ...]
    changes: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if len(self.levels) != len(self.changes) + 1:
            raise ValueError("a trigger needs one level more than it has dates of change")
        if not all(a < b for a, b in itertools.pairwise((0.0, *self.changes))):
            raise ValueError("a trigger's dates of change must be positive and rise")
        if TriggerKind(self.kind) is TriggerKind.LOSS:
            if not all(0 < level <= 1 for level in self.levels):
                raise ValueError("a loss trigger must be above 0 and at most 100%")
        elif not all(level >= 1 and float(level).is_integer() for level in self.levels):
            raise ValueError("a default trigger must be a whole number of defaults, from 1")

    def level(self, time: float) -> float:
        return self.levels[int(np.searchsorted(self.changes, time - 1e-9))]


@dataclass(frozen=True)
class LeveragedValue:
    """Break-even spreads on the whole tranche notional, with and without the trigger and cap.

    `upfront` is the clean value to the protection buyer at the coupon asked for, if any.
    """

    spread: float
    unleveraged_spread: float
    trigger_probability: float
    upfront: float | None


def price_leveraged(
    model: Model,
    market: IndexMarket,
    parameters: Sequence[Parameter],
    tranche: Tranche,
    trigger: Trigger,
    cap: float,
    coupon: float | None = None,
    steps_per_period: int = 8,
) -> LeveragedValue:
    """A tranche that is closed out at its market value on the trigger, and whose seller pays at most `cap` in all.

    `cap` is a fraction of today's tranche notional. The trigger is tested `steps_per_period` times a coupon period.
    """
    pricer = jump_pricer(model, market, parameters, "leveraged super seniors")
    if not 0 < cap <= 1:
        raise ValueError(f"the cap must be above 0 and at most 100% of the tranche, not {100 * cap:g}%")
    if coupon is not None and not 0 <= coupon < np.inf:
        raise ValueError(f"the coupon must be at least zero, not {1e4 * coupon:g} bp")
    if steps_per_period not in range(1, _MOST_STEPS + 1):
        raise ValueError(f"steps_per_period must be a whole number from 1 to {_MOST_STEPS}, not {steps_per_period}")
    if tranche.schedule.times[0] > 0:
        raise ValueError("a leveraged super senior must start today")
    if trigger.kind == TriggerKind.LOSS and market.pool.realised_loss >= trigger.level(0.0) - 1e-12:
        raise ValueError(f"the pool's loss of {market.pool.realised_loss:.2%} has already reached the trigger")
    deal = _Deal(pricer, tranche, _Steps(tranche.schedule, market.discount, int(steps_per_period)))
    protection, annuity, hits = deal.until_trigger(trigger, cap)
    (chances, discounts, lost, later_protection, later_annuity), plain_spread = deal.close_outs(hits)

    def upfront(spread: float) -> float:
        owed = np.minimum(lost + (later_protection - spread * later_annuity) / discounts, cap) - np.minimum(lost, cap)
        return float(protection + (chances * discounts) @ owed - spread * annuity)

    # The close-out is at the deal's own spread, so the break-even is a fixed point.
    spread = brentq(upfront, 0.0, 2 * upfront(0.0) / annuity, xtol=1e-15) if upfront(0.0) > 1e-14 else 0.0
    return LeveragedValue(
        float(spread), plain_spread, float(chances.sum()), None if coupon is None else upfront(coupon)
    )


class _Steps:
    """Coupon periods cut into steps. Values are discounted to settlement, and defaults fall in mid-step."""

    def __init__(self, schedule: Schedule, discount: DiscountCurve, per_period: int) -> None:
        parts = np.arange(1, per_period + 1) / per_period
        self.times = np.append(0.0, schedule.times[:-1, None] + np.diff(schedule.times)[:, None] * parts)
        self.rebate = schedule.accrued
        settled = discount.discount(schedule.settlement_time)
        self.at_end = discount.discount(self.times[1:]) / settled
        self.at_default = discount.discount((self.times[:-1] + self.times[1:]) / 2) / settled
        opening = np.zeros((len(schedule.accruals), 1))
        opening[0] = schedule.accrued
        earned = schedule.accruals[:, None] - opening
        self.accrued_at_default = (opening + earned * (parts - 0.5 / per_period)).ravel() * self.at_default
        self.accrued_at_end = ((opening + earned * parts) * (parts < 1)).ravel() * self.at_end
        paid = schedule.accruals * discount.discount(schedule.payment_times) / settled
        self.coupons = np.outer(paid, parts == 1).ravel()


class _Deal:
    """One tranche on the chain. Arrays are [jumps, defaults]; `hits` are each step's triggered states and chances."""

    def __init__(self, pricer: JumpPricer, tranche: Tranche, steps: _Steps) -> None:
        self.pool: Pool = pricer.pool
        self.steps, self.chain = steps, DefaultChain(pricer, steps.times)
        self.attach, self.detach = (self.pool.remaining_strike(k) for k in (tranche.attach, tranche.detach))
        if self.detach <= self.attach:
            raise ValueError(f"defaults have already used up the {tranche} tranche")
        self.counts = np.arange(self.pool.size + 1)

    def until_trigger(self, trigger: Trigger, cap: float) -> tuple[float, float, list[tuple[IntArray, FloatArray]]]:
        """The protection and clean annuity that are paid before the close-out, and the hits."""
        steps, pool = self.steps, self.pool
        surviving = 1 - pool.realised_loss - pool.realised_recovery
        alive, (_, lost, left) = self.chain.distribution(0), self._balances(0)
        protection, annuity, hits = 0.0, -steps.rebate, []
        for step, time in enumerate(steps.times[1:]):
            paid_before, left_before = np.vdot(alive, np.minimum(lost, cap)), np.vdot(alive, left)
            alive = self.chain.roll_forward(step, alive[:, :, None])[:, :, 0]
            pool_loss, lost, left = self._balances(step + 1)
            protection += steps.at_default[step] * (np.vdot(alive, np.minimum(lost, cap)) - paid_before)
            annuity += steps.accrued_at_default[step] * (left_before - np.vdot(alive, left))
            annuity += steps.coupons[step] * np.vdot(alive, left)
            watched = pool.realised_loss + surviving * pool_loss if trigger.kind == TriggerKind.LOSS else self.counts
            hit = alive * (watched >= trigger.level(time) - 1e-12)
            annuity += steps.accrued_at_end[step] * np.vdot(hit, left)
            alive = alive - hit
            likely = np.flatnonzero(hit > 1e-18)
            hits.append((likely, hit.ravel()[likely]))
        return protection, annuity, hits

    def close_outs(self, hits: list[tuple[IntArray, FloatArray]]) -> tuple[FloatArray, float]:
        """For every hit, its chance, discount factor, loss so far, and the plain tranche's protection and clean annuity
        from then on, as [5, hits]. Also the plain tranche's par spread today."""
        steps, (_, lost, left) = self.steps, self._balances(len(hits))
        legs, rows = np.zeros((*lost.shape, 2)), []
        for step in range(len(hits) - 1, -1, -1):
            where, chances = hits[step]
            marks = lost, legs[..., 0], legs[..., 1] - steps.accrued_at_end[step] * left
            rows.append([chances, np.full(len(where), steps.at_end[step]), *(mark.ravel()[where] for mark in marks)])
            legs[..., 0] += steps.at_default[step] * lost
            legs[..., 1] += (steps.coupons[step] - steps.accrued_at_default[step]) * left
            legs = self.chain.roll_back(step, legs)
            _, lost, left = self._balances(step)
            legs[..., 0] -= steps.at_default[step] * lost
            legs[..., 1] += steps.accrued_at_default[step] * left
        return np.hstack(rows), max(float(legs[0, 0, 0] / (legs[0, 0, 1] - steps.rebate)), 0.0)

    def _balances(self, i: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The pool's loss, and the tranche's loss and outstanding notional, at time `i`."""
        below, through, pool_loss = np.moveaxis(
            self.chain.base_losses(i, np.array([self.attach, self.detach, 1.0])), 2, 0
        )
        width = self.detach - self.attach
        paid_down = np.clip(self.counts / self.pool.size - pool_loss - (1 - self.detach), 0.0, width)
        return pool_loss, (through - below) / width, np.maximum(1 - (through - below + paid_down) / width, 0.0)
