"""Prices for any strike and expiry, from a date's stored smiles."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np

from tranchery.market.dates import years_between
from tranchery.market.index_option import IndexOption, surviving_upfronts, terms_and_upfronts
from tranchery.market.index_option_forward import Forward
from tranchery.market.index_option_pricing import index_deltas
from tranchery.models.fit import Parameter
from tranchery.models.option_smile.smile import Smile, stored_smiles
from tranchery.numerics import smiles as kernels
from tranchery.numerics.arrays import FloatArray

# In a payer's slope against G. Anything less is rounding.
ARBITRAGE_TOLERANCE = 1e-7
_GRID_POINTS = 81
# In moneyness. Rates or rounding move a quoted strike by less than this, and that is not extrapolation.
_EDGE_SLACK = 0.01


@dataclass(frozen=True, eq=False)
class Surface:
    """Volatilities of Black on the spread, by expiry date and by moneyness, ln(K'/S).

    So the smile follows the forward when spreads move, and on a later date an expiry keeps its volatilities.
    A `volatility_shift` is in points: 1 takes 50% to 51%.
    """

    day: date
    smiles: tuple[Smile, ...]

    def __post_init__(self) -> None:
        if not self.smiles or self.smiles[0].expiry <= self.day:
            raise ValueError(f"a surface of {self.day} needs smiles that expire after that date")

    @classmethod
    def from_parameters(cls, day: date, parameters: Iterable[Parameter]) -> Self:
        """`day` is the date of the fit."""
        return cls(day, stored_smiles(parameters))

    def premiums(self, forward: Forward, options: Sequence[IndexOption], volatility_shift: float = 0.0) -> FloatArray:
        """Per unit of notional as traded. The basis is added here."""
        return self._priced(forward, options, volatility_shift)[0]

    def volatilities(self, forward: Forward, options: Sequence[IndexOption]) -> FloatArray:
        """NaN where K' is not positive, since the premium then depends on no volatility."""
        return self._priced(forward, options, 0.0)[1]

    def deltas(self, forward: Forward, options: Sequence[IndexOption], volatility_shift: float = 0.0) -> FloatArray:
        """Each option's change in value over that of protection bought on the index, with the smile following."""
        return index_deltas(forward, lambda moved: self.premiums(moved, options, volatility_shift))

    def adjusted(self, forward: Forward) -> Forward:
        """The forward on which the surface prices, to report or to give to a quoting model."""
        return forward.with_upfront(forward.upfront + self.basis(forward))

    def basis(self, forward: Forward) -> float:
        """What is added to F. It runs off as the expiry nears, and a forward that was given outright takes none."""
        underlying = forward.underlying
        if forward.is_given or underlying.expiry <= self.day:
            return 0.0
        days = (underlying.expiry - self.day).days
        share_left = min((underlying.expiry - underlying.day).days / days, 1.0)
        before_days, before = 0, 0.0
        for smile in self.smiles:
            smile_days = (smile.expiry - self.day).days
            if days <= smile_days:
                return share_left * (
                    before + (smile.basis - before) * (days - before_days) / (smile_days - before_days)
                )
            before_days, before = smile_days, smile.basis
        return share_left * before

    def volatility_at(self, expiry: date, moneyness: float) -> float:
        return kernels.surface_volatility(self._rows, years_between(self.day, expiry), float(moneyness))

    def has_arbitrage(self, expiry: date, lowest: float, highest: float) -> bool:
        """Whether, between two moneynesses, a payer fails to fall with G, falls faster than D, or is not convex."""
        years = years_between(self.day, expiry)
        return kernels.largest_arbitrage(self._rows, years, lowest, highest, _GRID_POINTS) > ARBITRAGE_TOLERANCE

    def warnings(self, forward: Forward, option: IndexOption) -> list[str]:
        """What someone who prices this strike, at this forward's expiry and level, should know."""
        expiry, first, last = forward.underlying.expiry, self.smiles[0].expiry, self.smiles[-1].expiry
        if expiry == forward.underlying.day:
            return []
        found = []
        if expiry < first:
            found.append(f"the expiry is before the first quoted, {first}")
        if expiry > last:
            found.append(f"the expiry is after the last quoted, {last}")
        adjusted = self.adjusted(forward)
        strike = forward.underlying.coupon + float(surviving_upfronts(forward, [option])[0]) / forward.annuity
        if strike <= 0 or adjusted.spread <= 0:
            return [*found, "the strike or the forward is at a spread below zero, so the option has no time value"]
        moneyness = math.log(strike / adjusted.spread)
        around = [smile for smile in self.smiles if smile.expiry <= expiry][-1:]
        around += [smile for smile in self.smiles if smile.expiry >= expiry][:1]
        if not any(smile.lowest - _EDGE_SLACK <= moneyness <= smile.highest + _EDGE_SLACK for smile in around):
            found.append(f"a strike of {option.strike_text} is outside the quoted range of moneyness")
        if expiry > self.day and self.has_arbitrage(expiry, moneyness - 0.1, moneyness + 0.1):
            found.append(f"the surface shows an arbitrage across strikes near {option.strike_text}")
        return found

    @cached_property
    def _rows(self) -> FloatArray:
        return np.array([smile.row(self.day) for smile in self.smiles])

    def _priced(self, forward: Forward, options: Sequence[IndexOption], shift: float) -> tuple[FloatArray, FloatArray]:
        underlying = forward.underlying
        figures = forward.upfront + self.basis(forward), forward.annuity, forward.discount, float(underlying.coupon)
        years = years_between(self.day, underlying.expiry)
        terms, upfronts = terms_and_upfronts(forward, options)
        return kernels.surface_premiums(self._rows, years, underlying.years, shift / 100, figures, terms, upfronts)
