"""An index's pool in a state of the market: its members on their curves, scaled to the index's levels."""

from dataclasses import replace
from datetime import date
from functools import cached_property, lru_cache

import numpy as np

from tranchery.book.market.state import BookFit, IndexState, Level, MarketState
from tranchery.market.dates import ONE_DAY
from tranchery.market.index_basis import index_legs, intrinsic_spread
from tranchery.market.index_contract import IndexContract
from tranchery.market.index_market import IndexMarket
from tranchery.market.pool import Pool
from tranchery.market.schedule import Conventions, Schedule
from tranchery.market.tranche import Quote


@lru_cache(4096)
def _schedule(conventions: Conventions, day: date, maturity: date, currency: str) -> Schedule:
    return conventions.schedule(day, "", maturity, currency)


# Most shifts leave a level's terms as they were, and converting it to an upfront takes a bootstrap.
_contract = lru_cache(32)(IndexContract)


@lru_cache(32)
def _quote(contract: IndexContract, spread: float) -> Quote:
    quote = contract.quote(1e4 * spread, None)
    assert quote is not None
    return quote


@lru_cache(8)
def _still_running(fitted: IndexMarket, conventions: Conventions, day: date, currency: str) -> list[Quote]:
    """A fitted market's tranche quotes, on their schedules from this date."""
    ends = {quote: fitted.maturity_of(quote.tranche.schedule) for quote in fitted.tranche_quotes}
    return [
        replace(quote, tranche=replace(quote.tranche, schedule=_schedule(conventions, day, end, currency)))
        for quote, end in ends.items()
        if end > day
    ]


class IndexPools:
    """Raises `ValueError` where no pool can be had."""

    def __init__(self, state: MarketState, index: IndexState) -> None:
        self.state, self.index, self.discount = state, index, state.discounts[index.currency]
        self._matched: dict[tuple[Level, ...], IndexMarket] = {}

    def schedule(self, maturity: date) -> Schedule:
        return _schedule(self.index.conventions, self.state.day, maturity, self.index.currency)

    @cached_property
    def unadjusted(self) -> Pool:
        index, table = self.index, self.state.names
        if index.is_equal:
            return index.survivors
        knots, every_curve = self.state.hazards
        rows = np.array([table.rows[key] if key else -1 for key in index.curves])
        hazards, recoveries, quoted = every_curve[rows], table.recoveries[rows], rows >= 0
        if np.isnan(hazards[quoted]).any():
            raise ValueError(f"no hazard reprices {table.names[rows[quoted][np.isnan(hazards[quoted, 0]).argmax()]]}")
        hazards[~quoted], recoveries[~quoted] = hazards[quoted].mean(axis=0), recoveries[quoted].mean()
        return replace(index.survivors, knots=knots, hazards=hazards, recoveries=recoveries)

    def contract(self, level: Level) -> IndexContract:
        return _contract(
            day=self.state.day,
            tenor=level.tenor,
            maturity=level.maturity,
            schedule=self.schedule(level.maturity),
            coupon=level.coupon,
            recovery=self.index.recovery,
            discount=self.discount,
            conventions=self.index.conventions,
        )

    def live(self, levels: tuple[Level, ...]) -> tuple[Level, ...]:
        return tuple(level for level in levels if level.maturity > self.state.day + ONE_DAY)

    def quote(self, level: Level) -> Quote:
        return _quote(self.contract(level), level.spread)

    def matched(self, levels: tuple[Level, ...]) -> IndexMarket:
        if levels not in self._matched:
            quotes, conventions = list(map(self.quote, self.live(levels))), self.index.conventions
            if self.index.is_equal and not quotes:
                raise ValueError("neither the index nor its members are quoted")
            self._matched[levels] = IndexMarket.build(
                self.state.day, self.discount, self.unadjusted, quotes, conventions=conventions
            )
        return self._matched[levels]

    def intrinsic(self, level: Level) -> float:
        return intrinsic_spread(self.unadjusted, self.schedule(level.maturity), self.discount)

    def levels_of(self, pool: Pool, levels: tuple[Level, ...]) -> tuple[Level, ...]:
        """Where the same contracts would be quoted on this pool."""
        implied = []
        for level in self.live(levels):
            legs = index_legs(pool, self.schedule(level.maturity), self.discount)
            spread = self.contract(level).level(float(legs.par_spread), float(legs.annuity))
            implied.append(level._replace(spread=spread))
        return tuple(implied)

    def market_for(self, fit: BookFit) -> IndexMarket:
        """The fit's own quoted contracts, on this date and pool. They place its skews and nodes in time."""
        now, then = self.matched(self.index.fitted), fit.market
        index = [
            Quote(q.tranche, intrinsic_spread(now.pool, q.tranche.schedule, self.discount)) for q in now.index_quotes
        ]
        tranches = [
            quote
            for quote in _still_running(then, self.index.conventions, self.state.day, self.index.currency)
            if fit.lender or now.pool.remaining_notional(quote.tranche.attach, quote.tranche.detach) > 0
        ]
        unadjusted = now.pool if self.index.is_equal else now.unadjusted_pool
        return replace(
            now,
            unadjusted_pool=unadjusted,
            index_quotes=tuple(index),
            tranche_quotes=tuple(tranches),
            cds_tenors=then.cds_tenors,
            fitted_pool=then.fitted_pool,
            pool_at_fit=None if then.fitted_pool else then.pool,
        )
