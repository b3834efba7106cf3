"""What every credit default swap shares: a running coupon, and a notional that defaults pay out and write down."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import ClassVar, Self

from tranchery.book.market.built import Market
from tranchery.book.market.factors import CurveKey, Kind, MemberKey
from tranchery.book.market.moving import moved_claim
from tranchery.book.market.state import MarketState
from tranchery.book.notes import Note, Standing
from tranchery.book.products.protocol import Contract, DefaultEvent
from tranchery.market.dates import ONE_DAY, accrued_fraction, coupon_periods
from tranchery.market.holidays import Holidays

_periods, _accrued = lru_cache(4096)(coupon_periods), lru_cache(4096)(accrued_fraction)
_holidays = lru_cache(Holidays.of)


@dataclass(frozen=True, kw_only=True)
class CreditSwap(Contract):
    """Bought protection. A default takes its notional on the date of its event, and pays on that of its auction."""

    factor_kinds: ClassVar[frozenset[Kind]] = Contract.factor_kinds - {Kind.CORRELATION}

    coupon: float
    defaults: tuple[DefaultEvent, ...] = ()

    @property
    def strikes(self) -> tuple[float, float]:
        """The part of its pool's losses that it covers."""
        return 0.0, 1.0

    @property
    def running(self) -> float:
        return self.coupon

    def with_coupon(self, change: float) -> Self:
        return replace(self, coupon=self.coupon + change)

    def known_by(self, day: date) -> Self:
        return replace(self, defaults=self._defaults_by(day)) if self.defaults else self

    def _defaults_by(self, day: date) -> tuple[DefaultEvent, ...]:
        return tuple(event.on(day) for event in self.defaults if event.day <= min(day, self.maturity))

    def _settled_by(self, day: date) -> list[DefaultEvent]:
        return [event for event in self._defaults_by(day) if event.paid <= day]

    def _waiting_on(self, day: date) -> list[DefaultEvent]:
        return sorted(event for event in self._defaults_by(day) if event.paid > day)

    def paid_for(self, pool_loss: float) -> float:
        attach, detach = self.strikes
        return (min(pool_loss, detach) - min(pool_loss, attach)) / (detach - attach)

    def _left_after(self, events: Sequence[DefaultEvent]) -> float:
        """Losses eat it from below, and recoveries from above."""
        attach, detach = self.strikes
        top = 1 - sum(event.share * event.recovery for event in events)
        left = (min(detach, top) - max(attach, _loss(events))) / (detach - attach)
        return left if left > 1e-12 else 0.0

    def remaining(self, day: date) -> float:
        return self._left_after(self._defaults_by(day)) if self.defaults else 1.0

    def dealt_on(self, day: date) -> float:
        return self._left_after(self._settled_by(day)) if self.defaults else 1.0

    @property
    def ends(self) -> date:
        return max([self.maturity, *(event.paid for event in self.defaults if event.day <= self.maturity)])

    def has_claim(self, day: date) -> bool:
        return bool(self.defaults and self._waiting_on(day))

    def claim(self, state: MarketState) -> float:
        if not self.has_claim(state.events_by):
            return 0.0
        waiting = [
            event._replace(recovery=moved_claim(event.recovery, state.claim_moves, self._subject(event)))
            for event in self._waiting_on(state.events_by)
        ]
        settled = _loss(self._settled_by(state.events_by))
        return self.paid_for(settled + _loss(waiting)) - self.paid_for(settled)

    def _subject(self, event: DefaultEvent) -> CurveKey:
        underlying = self.underlyings[0]
        return MemberKey(underlying, event.name.casefold()) if isinstance(underlying, str) else underlying

    def accrued(self, day: date, currency: str) -> float:
        """Coupons run on until the auction, which hands back what has accrued on a defaulted notional since its event."""
        running = _accrued(day, self.maturity, _holidays(currency)) if day < self.maturity else 0.0
        if not self.defaults:
            return -self.coupon * running
        rebate = self._rebate(self._settled_by(day), self._waiting_on(day), day)
        return rebate - self.coupon * running * self.dealt_on(day)

    def _rebate(self, settled: Sequence[DefaultEvent], events: Sequence[DefaultEvent], day: date) -> float:
        rebate, gone = 0.0, list(settled)
        for event in events:
            taken = self._left_after(gone) - self._left_after([*gone, event])
            rebate += self.coupon * taken * (min(day, self.maturity) - event.day).days / 360
            gone.append(event)
        return rebate

    def cash(self, first: date, last: date, currency: str) -> dict[str, float]:
        """A coupon counts from the close at which it leaves the accrued.

        `defaults` are payouts, less the coupon that had accrued by each event on the notional which it took away.
        """
        holidays, coupons, payouts = _holidays(currency), 0.0, 0.0
        for start, end, _ in _periods(first, self.maturity, holidays) if first < self.maturity else ():
            if (close := end - ONE_DAY) > last:
                break
            coupons -= self.coupon * (end - start).days / 360 * self.dealt_on(close - ONE_DAY)
        for day in sorted({event.paid for event in self.defaults if first < event.paid <= last}):
            after = self._settled_by(day)
            before = [event for event in after if event.paid < day]
            earned = _accrued(day, self.maturity, holidays) if day < self.maturity else 0.0
            payouts += self.paid_for(_loss(after)) - self.paid_for(_loss(before))
            payouts -= self.coupon * earned * (self._left_after(before) - self._left_after(after))
            payouts += self._rebate(before, sorted(event for event in after if event.paid == day), day)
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


def _loss(events: Sequence[DefaultEvent]) -> float:
    return sum(event.share * (1 - event.recovery) for event in events)
