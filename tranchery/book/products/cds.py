"""A single-name CDS, on the name's ISDA curve."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from tranchery.book.market.built import Market
from tranchery.book.market.factors import Kind, NameKey, Underlying
from tranchery.book.market.shifts import Shift
from tranchery.book.market.state import MarketState
from tranchery.book.measures import CS01, IR01_BUCKET, JUMP_TO_DEFAULT, NEGLIGIBLE, Measure, Risk
from tranchery.book.notes import Note, Standing
from tranchery.book.products.look_through import tenor_bump
from tranchery.book.products.protocol import Repricer, Trade
from tranchery.book.products.swap import CreditSwap
from tranchery.market.cds import many_cds_legs
from tranchery.numerics.arrays import FloatArray

# A standard contract is up to this many days shorter than its tenor's, having been dealt before the last roll.
_ROLL_DAYS = 185
_USUAL_TENOR = "5Y"


@dataclass(frozen=True, kw_only=True)
class SingleNameCds(CreditSwap):
    columns: ClassVar[tuple[str, ...]] = ("name",)

    factor_kinds: ClassVar[frozenset[Kind]] = CreditSwap.factor_kinds - {Kind.INDEX_LEVEL, Kind.FITTED_LEVEL}

    curve: NameKey

    @classmethod
    def booked(cls, trade: Trade) -> Self:
        curve, maturity, defaults = trade.on_name()
        return cls(curve=curve, maturity=maturity, coupon=trade.stated("coupon_bp") / 1e4, defaults=defaults)

    @property
    def underlyings(self) -> tuple[Underlying, ...]:
        return (self.curve,)

    def batch(self, state: MarketState) -> Hashable:
        return state.currencies[self.curve]

    def is_over(self, state: MarketState) -> bool:
        """A defaulted name that has a curve stays in its batch, so that the others' values do not change by rounding."""
        return state.day >= self.maturity or (self.curve in state.defaulted and self.curve not in state.names.rows)

    @classmethod
    def values(cls, contracts: Sequence[Self], market: Market) -> FloatArray:
        state, (knots, hazards) = market.state, market.state.hazards
        terms = market.of_batch(contracts, lambda: _Terms(contracts, state))
        discount = state.discounts[state.currencies[contracts[0].curve]]
        at_default, annuities = many_cds_legs(state.day, terms.maturities, knots, hazards[terms.rows], discount)
        values = terms.losses * at_default[terms.cells] - terms.coupons * annuities[terms.cells]
        return np.where(terms.has_defaulted, 0.0, values)

    def payout(self, before: MarketState, after: MarketState) -> float:
        has_defaulted = self.curve in after.defaulted and self.curve not in before.defaulted
        return 1 - after.defaulted[self.curve] if has_defaulted else 0.0

    def own_quote(self, market: Market) -> tuple[float, float] | None:
        table = market.state.names
        tenor = dict(zip(table.maturities, table.tenors, strict=True)).get(self.maturity, "")
        spread = table.quoted(self.curve).get(tenor)
        return None if spread is None else (0.0, spread - self.coupon)

    def live_notes(self, market: Market, of_market: list[Note]) -> list[Note]:
        table = market.state.names
        tenors, maturities = list(table.quoted(self.curve)), dict(zip(table.tenors, table.maturities, strict=True))
        if tenors == [_USUAL_TENOR] and self.maturity != maturities[_USUAL_TENOR]:
            return [*of_market, Note(Standing.OK, f"only {_USUAL_TENOR} is quoted, so its curve is taken to be flat")]
        if self.maturity > maturities[tenors[-1]]:
            return [*of_market, Note(Standing.EXTRAPOLATED, f"the name is not quoted beyond {tenors[-1]}")]
        if (maturities[tenors[0]] - self.maturity).days > _ROLL_DAYS:
            return [*of_market, Note(Standing.EXTRAPOLATED, f"the name is not quoted below {tenors[0]}")]
        return of_market

    @classmethod
    def adjoint(cls, measure: Measure, contracts: Sequence[Self], base: Repricer) -> Mapping[Self, list[Risk]] | None:
        """Names do not affect each other, so all are moved at once. The `cs01` is for a whole basis point up."""
        state = base.market.state
        if measure is CS01:
            labels = [state.label(contract.curve) for contract in contracts]
            return cls._by_tenor(measure, contracts, base, {t: tenor_bump(t) for t in state.names.tenors}, labels)
        if measure is IR01_BUCKET:
            quotes = state.rates[state.currencies[contracts[0].curve]]
            shifts = {quote.tenor: measure.shift.only(tenor=quote.tenor) for quote in quotes}
            return cls._by_tenor(measure, contracts, base, shifts, [None] * len(contracts))
        if measure is JUMP_TO_DEFAULT:
            recoveries = state.names.recoveries[[state.names.rows[contract.curve] for contract in contracts]]
            jumps = zip(contracts, (1 - recoveries - base.values(contracts)).tolist(), strict=True)
            return {contract: [Risk(measure.name, state.label(contract.curve), None, jump)] for contract, jump in jumps}
        return None

    @classmethod
    def _by_tenor(
        cls,
        measure: Measure,
        contracts: Sequence[Self],
        base: Repricer,
        shifts: Mapping[str, Shift],
        labels: Sequence[str | None],
    ) -> dict[Self, list[Risk]]:
        """No such shift ends a contract or changes its batch, so the engine need not look at each one again."""
        values = cls.values(contracts, base.market)
        changes = np.array([cls.values(contracts, base.shifted(shift).market) - values for shift in shifts.values()])
        return {
            contract: [
                Risk(measure.name, label, tenor, change)
                for tenor, change in zip(shifts, by_tenor, strict=True)
                if not abs(change) < NEGLIGIBLE
            ]
            for contract, label, by_tenor in zip(contracts, labels, changes.T.tolist(), strict=True)
        }


class _Terms:
    """A batch as arrays. `cells` place each contract among the distinct `rows` of curves and `maturities`."""

    def __init__(self, contracts: Sequence[SingleNameCds], state: MarketState) -> None:
        curves, self.maturities = [contract.curve for contract in contracts], sorted({c.maturity for c in contracts})
        self.rows, row_of = np.unique([state.names.rows[curve] for curve in curves], return_inverse=True)
        column_of = {maturity: column for column, maturity in enumerate(self.maturities)}
        self.cells = row_of, np.array([column_of[contract.maturity] for contract in contracts])
        self.losses = 1 - state.names.recoveries[self.rows][row_of]
        self.coupons = np.array([contract.coupon for contract in contracts])
        self.has_defaulted = np.array([curve in state.defaulted for curve in curves] if state.defaulted else False)
