"""A product and two measures that the engine has never heard of."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tests.book import twin
from tranchery.book.market.factors import Kind, NameKey
from tranchery.book.market.shifts import BASIS_POINT, Shift
from tranchery.book.measures import MEASURES, AddsUp, Measure
from tranchery.book.products.protocol import Contract
from tranchery.book.products.registry import PRODUCTS
from tranchery.market.curves import HazardCurve


@dataclass(frozen=True, kw_only=True)
class SurvivalBond(Contract):
    """It pays one at maturity, unless its name has defaulted. It gives nothing but its value."""

    columns: ClassVar = ("name",)

    curve: NameKey

    @classmethod
    def booked(cls, trade):
        reference = trade.on_name()
        return cls(curve=reference.key, maturity=reference.maturity)

    @property
    def underlyings(self):
        return (self.curve,)

    @classmethod
    def values(cls, contracts, market):
        state, key = market.state, contracts[0].curve
        knots, hazards = state.hazards
        years = np.array([(contract.maturity - state.day).days / 365 for contract in contracts])
        survival = HazardCurve(knots, hazards[state.names.rows[key]]).survival(years) * (key not in state.defaulted)
        return survival * state.discounts[state.currencies[key]].discount(years)


def twin_bond(market, name, maturity):
    """The same from the twin's curves, whose discount factors are to cash settlement."""
    days, factors = (maturity - market.day).days, twin.discounts(market.day, market.zeros)
    return 0.0 if name in market.gone else twin.survival(market.hazards(name))[days] * factors[days] / factors[0]


RATE_BUCKETS = Measure(name="toy_ir01", unit="1 bp", shift=Shift.adding(BASIS_POINT, Kind.RATE), by=("tenor",))
BLOW_OUT = Measure(
    name="toy_blow_out",
    unit="100 bp",
    shift=Shift.adding(100 * BASIS_POINT, Kind.SPREAD, holds_basis=True),
    by=("name",),
    adds_up=AddsUp.WITHIN_NAME,
)


def with_toys():
    """For a fixture. Registering each takes one line."""
    PRODUCTS["survival_bond"] = SurvivalBond
    MEASURES.extend([RATE_BUCKETS, BLOW_OUT])
    try:
        yield
    finally:
        del PRODUCTS["survival_bond"], MEASURES[-2:]
