"""A payer or a receiver on an index, on the day's smile. The smile stays with moneyness when spreads move."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import ClassVar, Self

import numpy as np

from tranchery.book.market.built import Market
from tranchery.book.market.factors import Calibrated, Kind, SmileKey, Underlying
from tranchery.book.market.state import Level, MarketState
from tranchery.book.measures import CS01, JUMP_TO_DEFAULT, Measure, Risk
from tranchery.book.notes import Note, Standing
from tranchery.book.products.index import IndexCds
from tranchery.book.products.protocol import Contract, Repricer, Trade
from tranchery.market import index_option_forward
from tranchery.market.index_basis import name_legs
from tranchery.market.index_option import IndexOption, OptionType, QuotedAs, intrinsic_values
from tranchery.market.index_option_forward import Forward
from tranchery.numerics.arrays import FloatArray

USUAL_COUPON = 0.01
# Of the index's upfront, for the slope of an option's value in it.
_STEP = 1e-5


@dataclass(frozen=True, kw_only=True)
class OptionOnIndex(Contract):
    """`maturity` is the index's, and a `coupon` of None its own. The notional is the index's original one.

    Of that, a share had `gone_before` the version that it was dealt on, for a loss that was `lost_before`.
    """

    columns: ClassVar[tuple[str, ...]] = ("index", "expiry", "option_type")
    factor_kinds: ClassVar[frozenset[Kind]] = frozenset(Kind) - {Kind.CORRELATION}

    index: str
    expiry: date
    option: IndexOption
    coupon: float | None = None
    gone_before: float = 0.0
    lost_before: float = 0.0

    @classmethod
    def booked(cls, trade: Trade) -> Self:
        index, maturity, defaults = trade.on_index()
        before = [event for event in defaults if event.day < trade.dealt and event.waits_for is None]
        spread, price = trade.stated("strike_bp"), trade.stated("strike_price_pct")
        strike = (price / 100, QuotedAs.PRICE) if spread is None else (spread / 1e4, QuotedAs.SPREAD)
        return cls(
            index=index,
            maturity=maturity,
            expiry=trade.stated("expiry"),
            option=IndexOption(OptionType(trade.stated("option_type")), *strike),
            coupon=trade.stated("coupon_bp") / 1e4 or None,
            gone_before=sum(event.share for event in before),
            lost_before=sum(event.share * (1 - event.recovery) for event in before),
        )

    @property
    def underlyings(self) -> tuple[Underlying, ...]:
        return (self.index,)

    @property
    def calibrations(self) -> tuple[Calibrated, ...]:
        return (SmileKey(self.index),)

    @property
    def expires(self) -> date:
        return self.expiry

    @property
    def model_name(self) -> str:
        return SmileKey(self.index).model

    def remaining(self, day: date) -> float:
        return 1 - self.gone_before

    def batch(self, state: MarketState) -> Hashable:
        return self.index, self.maturity, self.expiry, self.coupon

    def forward(self, market: Market) -> Forward:
        """On the flat hazard of the index's own quote. After the expiry, it is that of the market's date."""
        return market.once((Forward, self.batch(market.state)), lambda: self._forward(market))

    def _forward(self, market: Market) -> Forward:
        pools, day = market.pools(self.index), market.state.day
        levels = pools.index.quoted
        if (level := next((level for level in levels if level.maturity == self.maturity), None)) is None:
            between = Level("", self.maturity, levels[0].coupon if levels else None, 0.0)
            (level,) = pools.levels_of(pools.matched(levels).pool, (between,))
        coupon = self.coupon or level.coupon or USUAL_COUPON
        terms = (day, max(self.expiry, day), self.maturity, coupon, pools.index.recovery, pools.discount)
        return Forward.from_spread(index_option_forward.Underlying(*terms), level.spread)

    def after(self, factor: float, loss: float) -> IndexOption:
        """With the defaults that it owns, where the series has this factor and has lost this much."""
        size = 1 - self.gone_before
        if factor > size - 1e-12:
            return self.option
        return replace(self.option, surviving=factor / size, loss=max(loss - self.lost_before, 0.0) / size)

    @classmethod
    def _values_on(
        cls, forward: Forward, factor: float, loss: float, contracts: Sequence[Self], state: MarketState
    ) -> FloatArray:
        first, options = contracts[0], [contract.after(factor, loss) for contract in contracts]
        sizes = np.array([1 - contract.gone_before for contract in contracts])
        if state.day >= first.expiry:
            return sizes * intrinsic_values(forward, options)
        if (smile := state.smiles.get(SmileKey(first.index))) is None:
            raise ValueError(f"{first.index} has no usable option_smile fit on {state.day}, or just before")
        return sizes * smile.surface.premiums(forward, options, 100 * smile.shift_at(first.expiry))

    @classmethod
    def values(cls, contracts: Sequence[Self], market: Market) -> FloatArray:
        pool = market.state.indices[contracts[0].index].survivors
        return cls._values_on(contracts[0].forward(market), pool.factor, pool.realised_loss, contracts, market.state)

    def index_notes(self, market: Market) -> list[Note]:
        state, index = market.state, market.state.indices[self.index]
        notes = [*state.notes.get(self.index, ()), *index.notes_at(self.maturity)]
        if not (self.coupon or any(level.coupon for level in index.quoted)):
            notes.append(
                Note(Standing.OK, f"the index's coupon is taken to be {1e4 * USUAL_COUPON:g} bp; give coupon_bp")
            )
        return notes

    def notes(self, market: Market) -> list[Note]:
        state, index, notes = market.state, market.state.indices[self.index], self.index_notes(market)
        if state.day > self.expiry:
            notes.append(Note(Standing.EXTRAPOLATED, f"it had no value on its expiry, so {state.day}'s level is used"))
        if state.day >= self.expiry:
            return notes
        smile = state.smiles[key := SmileKey(self.index)]
        doubts = smile.surface.warnings(
            self.forward(market), self.after(index.survivors.factor, index.survivors.realised_loss)
        )
        if smile.maturity != self.maturity:
            doubts.append(f"the smile is that of options on the contract to {smile.maturity}")
        return [*notes, *state.notes.get(key, ()), *(Note(Standing.EXTRAPOLATED, doubt) for doubt in doubts)]

    @classmethod
    def adjoint(cls, measure: Measure, contracts: Sequence[Self], base: Repricer) -> Mapping[Self, list[Risk]] | None:
        """A name reaches an option only through the index's price and its losses."""
        first, state = contracts[0], base.market.state
        if measure is JUMP_TO_DEFAULT:
            return cls._jumps(contracts, base)
        if measure is not CS01 or state.indices[first.index].is_equal:
            return None
        forward, pool = first.forward(base.market), state.indices[first.index].survivors
        index = IndexCds(index=first.index, maturity=first.maturity, coupon=forward.underlying.coupon)
        up, down = (
            cls._values_on(_moved(forward, step), pool.factor, pool.realised_loss, contracts, state)
            for step in (_STEP, -_STEP)
        )
        of_index = (IndexCds.adjoint(CS01, [index], base) or {})[index]
        deltas = zip(contracts, ((up - down) / (2 * _STEP * pool.factor)).tolist(), strict=True)
        return {contract: [risk._replace(value=delta * risk.value) for risk in of_index] for contract, delta in deltas}

    @classmethod
    def _jumps(cls, contracts: Sequence[Self], base: Repricer) -> dict[Self, list[Risk]]:
        first, market = contracts[0], base.market
        pools, forward, values = market.pools(first.index), first.forward(market), base.values(contracts)
        pool, schedule = pools.matched(pools.index.quoted).pool, pools.schedule(first.maturity)
        legs = name_legs(
            pool.default_probabilities(schedule.times), pool.recoveries, schedule.leg_weights(pools.discount)
        )
        upfronts = legs.upfront(forward.underlying.coupon)
        changes = pool.weights * (pool.weights @ upfronts - upfronts) / (1 - pool.weights)
        risks: dict[Self, list[Risk]] = {contract: [] for contract in contracts}
        for label, at in {label: at for at, label in enumerate(pools.index.labels)}.items():
            after = pool.factor * (1 - pool.weights[at]), pool.realised_loss + pool.factor * pool.losses[at]
            jumps = cls._values_on(_moved(forward, changes[at]), *after, contracts, market.state) - values
            for contract, jump in zip(contracts, jumps.tolist(), strict=True):
                risks[contract].append(Risk(JUMP_TO_DEFAULT.name, label, None, jump))
        return risks


def _moved(forward: Forward, change: float) -> Forward:
    """With this added to the index's upfront."""
    return Forward.from_price(forward.underlying, 1 - forward.index_upfront - change)
