"""An index's or a tranche's risk to each of its names, from one adjoint pass.

When a name's spread moves, the index moves by that name's share in its members' intrinsic spread, and the pool is scaled to
the index again. So a basis point on every name is a basis point on the index.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tranchery.book.market.factors import Factor, Kind
from tranchery.book.market.pools import IndexPools
from tranchery.book.market.shifts import BASIS_POINT, Move, Shift
from tranchery.book.market.state import Level
from tranchery.book.products.protocol import Repricer
from tranchery.market.curves import time_in_segments
from tranchery.market.index_basis import index_legs
from tranchery.market.pool import Pool
from tranchery.market.schedule import Schedule
from tranchery.market.tranche import Legs
from tranchery.numerics.arrays import FloatArray

#: From each name's change in default probability, [names, times], to what that alone does to values, [names, contracts].
Response = Callable[[FloatArray], FloatArray]


def tenor_bump(tenor: str) -> Shift:
    """A basis point on one tenor of every name, with the indices where they were."""
    return Shift((Move(Factor(Kind.SPREAD, tenor=tenor), add=BASIS_POINT),))


def name_bumps(base: Repricer, index: str, levels: tuple[Level, ...]) -> "NameBumps":
    def build() -> NameBumps:
        tenors = base.market.state.names.tenors
        bumped = {tenor: base.shifted(tenor_bump(tenor)).market.pools(index).unadjusted for tenor in tenors}
        return NameBumps(base.market.pools(index), levels, bumped)

    return base.market.once((NameBumps, index, levels), build)


@dataclass(frozen=True, eq=False)
class NameBumps:
    """`bumped` has, by tenor, the members' own curves with a basis point on that tenor of every name."""

    pools: IndexPools
    levels: tuple[Level, ...]
    bumped: Mapping[str, Pool]

    @cached_property
    def pool(self) -> Pool:
        return self.pools.matched(self.levels).pool

    def cs01(self, schedule: Schedule, respond: Response) -> dict[str, FloatArray]:
        """By tenor, as [names, contracts]."""
        survival = np.exp(-self.pool.cumulative_hazards(schedule.times))
        spent = time_in_segments(self.pool.knots, schedule.times)
        figures = np.array([respond(survival * (change @ spent)) for change in self._direct_changes])
        if self._segments:
            scalings = np.array([respond(survival * (change @ spent)).sum(axis=0) for change in self._segments])
            figures += self._rescalings @ scalings
        return dict(zip(self.bumped, figures, strict=True))

    def index_cs01(self, schedule: Schedule, coupons: FloatArray) -> dict[str, FloatArray]:
        """That of the index itself, per unit of original notional, with a contract for each coupon."""
        by_tenor = self.cs01(schedule, _index_response(self.pool, schedule, self.pools, coupons))
        return {tenor: self.pool.factor * figures for tenor, figures in by_tenor.items()}

    def _on_pool_knots(self, pool: Pool) -> FloatArray:
        return pool.with_knots(self.pool.knots).hazards

    @cached_property
    def _direct_changes(self) -> list[FloatArray]:
        """In each name's hazards, at the pool's present scaling."""
        plain = self._on_pool_knots(self.pools.unadjusted)
        factors = self.pool.hazards.sum(axis=0) / np.maximum(plain.sum(axis=0), 1e-300)
        return [factors * (self._on_pool_knots(pool) - plain) for pool in self.bumped.values()]

    @cached_property
    def _segments(self) -> list[FloatArray]:
        """The hazards' slope in the logarithm of each level's factor."""
        ends = [self.pools.schedule(level.maturity).maturity for level in self.pools.live(self.levels)]
        segment = np.minimum(np.searchsorted(ends, self.pool.knots - 1e-12), len(ends) - 1)
        return [self.pool.hazards * (segment == number) for number in range(len(ends))]

    @cached_property
    def _rescalings(self) -> FloatArray:
        """How far each factor moves when one name is bumped, as [tenors, names, levels]."""
        pools, plain, slopes, gaps = self.pools, self.pools.unadjusted, [], []
        for level in pools.live(self.levels):
            schedule, quote = pools.schedule(level.maturity), pools.quote(level)
            survival = np.exp(-self.pool.cumulative_hazards(schedule.times))
            spent = time_in_segments(self.pool.knots, schedule.times)
            respond = _index_response(self.pool, schedule, pools, np.array([quote.running]))
            slopes.append([respond(survival * (change @ spent)).sum() for change in self._segments])
            direct = np.array([respond(survival * (change @ spent))[:, 0] for change in self._direct_changes])
            legs, before = index_legs(plain, schedule, pools.discount), plain.default_probabilities(schedule.times)
            at_par = _index_response(plain, schedule, pools, np.array([legs.par_spread]))
            intrinsic = np.array(
                [at_par(pool.default_probabilities(schedule.times) - before)[:, 0] for pool in self.bumped.values()]
            )
            # With a distressed member, a basis point on every name is less than one on the intrinsic spread.
            gaps.append(self._upfront_per_spread(level) * BASIS_POINT * intrinsic / intrinsic.sum() - direct)
        return np.stack(gaps, axis=-1) @ np.linalg.pinv(np.array(slopes)).T

    def _upfront_per_spread(self, level: Level) -> float:
        before, after = (self.pools.quote(level._replace(spread=level.spread + x)) for x in (0, BASIS_POINT))
        if before.upfront is None or after.upfront is None:
            return float(index_legs(self.pool, before.tranche.schedule, self.pools.discount).annuity)
        return (after.upfront - before.upfront) / BASIS_POINT


def _index_response(pool: Pool, schedule: Schedule, pools: IndexPools, coupons: FloatArray) -> Response:
    """Per unit of surviving notional."""
    weights = schedule.leg_weights(pools.discount)

    def respond(change: FloatArray) -> FloatArray:
        legs = Legs(
            (pool.losses * (change @ weights.protection))[:, None],
            -(pool.weights * (change @ weights.annuity))[:, None],
        )
        return legs.upfront(coupons)

    return respond
