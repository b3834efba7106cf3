"""What every credit default swap shares: a running coupon, and a notional that defaults pay out and write down."""

from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import ClassVar, Self

from tranchery.book.market.built import Market
from tranchery.book.market.factors import Kind
from tranchery.book.notes import Note, Standing
from tranchery.book.products.protocol import Contract, DefaultEvent
from tranchery.market.dates import ONE_DAY, accrued_fraction, coupon_periods
from tranchery.market.holidays import Holidays

_periods, _accrued = lru_cache(4096)(coupon_periods), lru_cache(4096)(accrued_fraction)
_holidays = lru_cache(Holidays.of)


@dataclass(frozen=True, kw_only=True)
class CreditSwap(Contract):
    """Bought protection. `defaults` are all that are recorded, past or future."""

    factor_kinds: ClassVar[frozenset[Kind]] = frozenset(Kind) - {Kind.CORRELATION}

    coupon: float
    defaults: tuple[DefaultEvent, ...] = ()

    @property
    def strikes(self) -> tuple[float, float]:
        """The part of its pool's losses that it covers."""
        return 0.0, 1.0

    def known_by(self, day: date) -> Self:
        return replace(self, defaults=self._defaults_by(day)) if self.defaults else self

    def _defaults_by(self, day: date) -> tuple[DefaultEvent, ...]:
        return tuple(event for event in self.defaults if event.day <= day)

    def _pool_loss(self, day: date) -> float:
        return sum(event.share * (1 - event.recovery) for event in self._defaults_by(day))

    def paid_for(self, pool_loss: float) -> float:
        attach, detach = self.strikes
        return (min(pool_loss, detach) - min(pool_loss, attach)) / (detach - attach)

    def remaining(self, day: date) -> float:
        """Losses eat it from below, and recoveries from above."""
        if not self.defaults:
            return 1.0
        attach, detach = self.strikes
        top = 1 - sum(event.share * event.recovery for event in self._defaults_by(day))
        left = (min(detach, top) - max(attach, self._pool_loss(day))) / (detach - attach)
        return left if left > 1e-12 else 0.0

    def accrued(self, day: date, currency: str) -> float:
        if day >= self.maturity:
            return 0.0
        return -self.coupon * self.remaining(day) * _accrued(day, self.maturity, _holidays(currency))

    def cash(self, first: date, last: date, currency: str) -> dict[str, float]:
        """A coupon counts from the close at which it leaves the accrued.

        `defaults` are payouts, less the coupon that had accrued on the notional which they took away.
        """
        holidays, coupons, payouts = _holidays(currency), 0.0, 0.0
        for start, end, _ in _periods(first, self.maturity, holidays):
            if (close := end - ONE_DAY) > last:
                break
            coupons -= self.coupon * (end - start).days / 360 * self.remaining(close - ONE_DAY)
        for day in sorted({event.day for event in self.defaults if first < event.day <= min(last, self.maturity)}):
            before = day - ONE_DAY
            earned = _accrued(day, self.maturity, holidays) if day < self.maturity else 0.0
            paid = self.paid_for(self._pool_loss(day)) - self.paid_for(self._pool_loss(before))
            payouts += paid - self.coupon * earned * (self.remaining(before) - self.remaining(day))
        return {"coupons": coupons, "defaults": payouts}

    def notes(self, market: Market) -> list[Note]:
        """Once nothing is left of it, no fault in the market can reach its value."""
        of_market, day = super().notes(market), market.state.day
        if self.remaining(day) and not self.is_over(market.state):
            return self.live_notes(market, of_market)
        gone = ", ".join(f"{event.name} on {event.day}" for event in self._defaults_by(day))
        assumptions = [note for note in of_market if note.standing is Standing.OK]
        return [Note(Standing.OK, f"defaults have left nothing of it: {gone}"), *assumptions]

    def live_notes(self, market: Market, of_market: list[Note]) -> list[Note]:
        """All the notes of a contract that has notional left, with those of its market among them."""
        return of_market
