"""Two indices in one jump model, and tranches on names from both: Hull and White (2008), section V.C.

Each index meets its own jumps and common ones, and the size of a jump depends on how many of either kind that index
has met. Its quotes fix only the total intensity, so the common share is an input and changes none of its own prices.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tranchery.market.index_market import IndexMarket
from tranchery.market.pool import Pool
from tranchery.market.tranche import Tranche, TrancheBook
from tranchery.models.fit import Parameter
from tranchery.models.hull_white import JumpPricer, jump_pricer
from tranchery.models.hull_white.counts import poisson_weights
from tranchery.models.hull_white.representative import capped_means, lattice_points
from tranchery.models.protocol import Model, Pricer
from tranchery.numerics.arrays import FloatArray

# The two intensities are compared over spans of this many years.
_SPAN = 1 / 48


@dataclass(frozen=True)
class TwoIndexValue:
    """Per unit of tranche notional. `expected_loss` is at maturity, and not discounted."""

    protection: float
    annuity: float
    expected_loss: float

    @property
    def par_spread(self) -> float:
        return self.protection / self.annuity

    def upfront(self, coupon: float) -> float:
        """What the protection buyer pays, clean."""
        return self.protection - coupon * self.annuity


def price_on_two_indices(
    model: Model,
    market: IndexMarket,
    parameters: Sequence[Parameter],
    tranche: Tranche,
    other_market: IndexMarket,
    other_parameters: Sequence[Parameter],
    common_share: float,
    weight: float = 0.5,
    names: Sequence[str] | None = None,
    other_names: Sequence[str] | None = None,
    other_model: Model | None = None,
) -> TwoIndexValue:
    """A tranche on a new pool: `weight` of its notional in `names` of the first index, the rest in the other's.

    Names are by default all survivors. `common_share` is the part of the lower jump intensity that both indices meet.
    Cash flows are discounted on the first market's curve.
    """
    if market.as_of != other_market.as_of:
        raise ValueError(f"both indices must be of one date, not {market.as_of} and {other_market.as_of}")
    first = jump_pricer(model, _drawn(market, names), parameters, "two indices together")
    second = jump_pricer(
        other_model or model, _drawn(other_market, other_names), other_parameters, "two indices together"
    )
    pricer = TwoIndexPricer(first, second, common_share, weight)
    book = TrancheBook([tranche], pricer.pool, market.discount)
    losses = pricer.base_losses(book.times, book.strikes)
    legs = book.legs(losses)
    return TwoIndexValue(float(legs.protection[0]), float(legs.annuity[0]), float(book.tranche_losses(losses)[-1, 0]))


@dataclass(frozen=True, eq=False)
class TwoIndexPricer(Pricer):
    """Given both jump counts the two parts are independent, so their losses convolve with no common lattice."""

    first: JumpPricer
    second: JumpPricer
    common_share: float
    weight: float

    def __post_init__(self) -> None:
        for label, value in (("common share", self.common_share), ("first index's weight", self.weight)):
            if not 0 <= value <= 1:
                raise ValueError(f"the {label} must be from 0 to 1, not {value:g}")

    @cached_property
    def pool(self) -> Pool:
        """Both parts' names. One that is in both indices counts as two."""
        first, second = (
            self.first.pool.with_knots(self.second.pool.knots),
            self.second.pool.with_knots(self.first.pool.knots),
        )
        return Pool(
            names=first.names + second.names,
            weights=np.concatenate([self.weight * first.weights, (1 - self.weight) * second.weights]),
            recoveries=np.concatenate([first.recoveries, second.recoveries]),
            knots=first.knots,
            hazards=np.vstack([first.hazards, second.hazards]),
            sectors=first.sectors + second.sectors,
        )

    def widened(self, factor: float) -> "TwoIndexPricer":
        return replace(self, first=self.first.widened(factor), second=self.second.widened(factor))

    def base_losses(self, times: FloatArray, strikes: FloatArray) -> FloatArray:
        first, second = _Part(self.first, times, self.weight), _Part(self.second, times, 1 - self.weight)
        result = np.zeros((len(times), len(strikes)))
        for row, common in enumerate(self._common_clock(times)):
            shared = poisson_weights(np.array([common]), max(first.count, second.count))[0]
            joint = first.jumps_given_common(row, common, len(shared)).T * shared
            joint = joint @ second.jumps_given_common(row, common, len(shared))
            own, others = first.distributions(row), second.distributions(row)
            for jumps in np.flatnonzero(joint.sum(axis=1) > 1e-15):
                points = np.flatnonzero(own[:, jumps] > 1e-16)
                lost = points * first.units[row, jumps]
                # min(x + y, K) is x + min(y, K - x), with y counted in the second part's own units.
                caps = (strikes[:, None] - lost).reshape(-1, 1) / second.units[row]
                rest = capped_means(others, 1.0, caps) @ (joint[jumps] * second.units[row])
                result[row] += (joint[jumps].sum() * lost + rest.reshape(len(strikes), -1)) @ own[points, jumps]
        return result

    def _common_clock(self, times: FloatArray) -> FloatArray:
        """The expected number of common jumps. Either intensity may slow to keep its drift from going negative."""
        spans = np.floor(times / _SPAN).astype(np.int64)
        grid = _SPAN * np.arange(spans.max() + 1)
        clocks = np.array([part.states(np.concatenate([grid, times])).clock for part in (self.first, self.second)])
        whole = np.append(0.0, np.cumsum(np.diff(clocks[:, : len(grid)]).min(axis=0)))
        return self.common_share * np.maximum(
            whole[spans] + (clocks[:, len(grid) :] - clocks[:, spans]).min(axis=0), 0.0
        )


class _Part:
    """One index's names at some dates. `units[time, J]` is one lattice step, as a fraction of the joint pool."""

    def __init__(self, pricer: JumpPricer, times: FloatArray, weight: float) -> None:
        states = pricer.states(times)
        self.clock, self.count, self.lattice = states.clock, len(states.totals), pricer.pool.lattice
        self.defaults = pricer.default_probabilities(states)
        self.units = max(weight, 1e-100) * self.lattice.unit * pricer.loss_scales(states)

    def distributions(self, row: int) -> FloatArray:
        """[points, J]"""
        return self.lattice.distribution(self.defaults[:, row].copy(), lattice_points(self.lattice))

    def jumps_given_common(self, row: int, common_clock: float, common_states: int) -> FloatArray:
        """P(J jumps in all | c common ones), as [c, J]."""
        own_clock, chances = np.array([max(self.clock[row] - common_clock, 0.0)]), np.zeros((common_states, self.count))
        for common in range(common_states):
            least = min(common, self.count - 1)
            chances[common, least:] = poisson_weights(own_clock, self.count - least)[0]
        return chances


def _drawn(market: IndexMarket, names: Sequence[str] | None) -> IndexMarket:
    """The market with only these names, at their relative weights."""
    if names is None:
        return market
    pool = market.pool
    if unknown := sorted(set(names) - set(pool.names)):
        raise ValueError(f"the index has no surviving member {', '.join(unknown)}")
    if not names or len(set(names)) < len(names):
        raise ValueError("draw at least one name from each index, and none twice")
    rows = [pool.names.index(name) for name in names]
    weights, sectors = pool.weights[rows] / pool.weights[rows].sum(), tuple(pool.sectors[row] for row in rows)
    return replace(
        market, pool=Pool(tuple(names), weights, pool.recoveries[rows], pool.knots, pool.hazards[rows], sectors)
    )
