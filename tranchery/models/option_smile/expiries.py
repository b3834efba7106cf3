"""Each expiry's quotes as premiums, with the forward that payers and receivers imply."""

import statistics
from collections import defaultdict
from dataclasses import dataclass
from datetime import date

import numpy as np

from tranchery.market.index_option import IndexOption, QuotedAs, exercise_upfronts
from tranchery.market.index_option_forward import Forward
from tranchery.market.index_option_pricing import QuotingModel, premiums
from tranchery.models.option_smile.market import OptionMarket, OptionQuote

LEAST_WIDTH = 1e-4
# As a share of the forward protection, S times B. It is about what dealers quote in a calm market.
ASSUMED_WIDTH = 0.01
# One or two pairs cannot outvote a wrong quote, so they are believed only this near the flat forward, in the same unit.
_LARGEST_LONE_BASIS = 0.05


@dataclass(frozen=True, eq=False)
class Placed:
    """A quote with the flat forward at its own reference level, and its G."""

    quote: OptionQuote
    option: IndexOption
    forward: Forward
    upfront: float

    @property
    def protection(self) -> float:
        return self.forward.spread * self.forward.annuity

    def premiums_at(self, figures: list[float], basis: float, spread_model: QuotingModel) -> list[float]:
        """Figures in the quote's own terms, as premiums."""
        if self.quote.premium is not None:
            return figures
        of_price = (self.quote.volatility_of or self.quote.strike_type) == QuotedAs.PRICE
        model = QuotingModel.BLACK_PRICE if of_price else spread_model
        return list(premiums(self.forward.shifted(basis), [self.option] * len(figures), figures, model).tolist())


@dataclass(frozen=True, eq=False)
class Priced(Placed):
    """`width` is the unit in which a miss is measured."""

    premium: float
    bid: float | None
    ask: float | None
    width: float

    def strike(self) -> float:
        """K', the strike of Black on the spread."""
        return self.forward.underlying.coupon + self.upfront / self.forward.annuity

    def spread(self, basis: float) -> float:
        return self.forward.spread + basis / self.forward.annuity


@dataclass(frozen=True, eq=False)
class Expiry:
    """`basis` is the parity forward less the flat one. Without `has_parity` it comes from other expiries, or is zero."""

    expiry: date
    years: float
    quotes: list[Priced]
    basis: float
    has_parity: bool


def read_expiries(market: OptionMarket, spread_model: QuotingModel) -> tuple[list[Expiry], dict[OptionQuote, str]]:
    """The expiries in order, and why each other quote cannot be used."""
    placed, unusable = _place(market)
    bases = {expiry: basis for expiry in sorted(placed) if (basis := _parity_basis(placed[expiry])) is not None}
    known_days = [0, *((expiry - market.day).days for expiry in bases)]
    expiries = []
    for expiry in sorted(placed):
        days = (expiry - market.day).days
        basis = float(np.interp(days, known_days, [0.0, *bases.values()]))
        quotes = []
        for row in placed[expiry]:
            try:
                quotes.append(_price(row, basis, spread_model))
            except ValueError as error:
                unusable[row.quote] = str(error)
        if quotes:
            expiries.append(Expiry(expiry, days / 365, quotes, basis, expiry in bases))
    return expiries, unusable


def _place(market: OptionMarket) -> tuple[dict[date, list[Placed]], dict[OptionQuote, str]]:
    forwards: dict[tuple[date, float | None, float | None], Forward] = {}
    placed, unusable = defaultdict(list), {}
    for quote in market.quotes:
        key = quote.expiry, quote.reference_spread, quote.reference_price
        try:
            if quote.expiry <= market.day:
                raise ValueError("it has expired")
            quote.figure()
            if key not in forwards:
                forwards[key] = market.forward(*key)
            option = quote.option()
            upfront = float(exercise_upfronts(forwards[key], [option])[0])
        except ValueError as error:
            unusable[quote] = str(error)
        else:
            placed[quote.expiry].append(Placed(quote, option, forwards[key], upfront))
    return placed, unusable


def parity_pairs(rows: list[Placed] | list[Priced]) -> list[tuple[int, int, float]]:
    """Where a payer and a receiver share a strike and a reference level: their places, and the basis that they imply."""
    sides: dict[tuple[Forward, float], dict[float, int]] = defaultdict(dict)
    for place, row in enumerate(rows):
        if row.quote.premium is not None:
            sides[row.forward, row.upfront][row.option.sign] = place
    pairs = []
    for (forward, upfront), places in sides.items():
        if len(places) == 2:
            payer, receiver = places[1.0], places[-1.0]
            difference = rows[payer].quote.figure() - rows[receiver].quote.figure()
            pairs.append((payer, receiver, upfront + difference / forward.discount - forward.upfront))
    return pairs


def _parity_basis(rows: list[Placed]) -> float | None:
    bases = [basis for _, _, basis in parity_pairs(rows)]
    if len(bases) < 3:
        bases = [basis for basis in bases if abs(basis) <= _LARGEST_LONE_BASIS * rows[0].protection]
    return statistics.median(bases) if bases else None


def _price(row: Placed, basis: float, spread_model: QuotingModel) -> Priced:
    quote = row.quote
    sides = [max(side, 0.0) for side in (quote.bid, quote.ask) if side is not None]
    premium, *sides = row.premiums_at([quote.figure(), *sides], basis, spread_model)
    bid, ask = None if quote.bid is None else sides[0], None if quote.ask is None else sides[-1]
    # A bid equal to the ask is a mid with no width given, and not a quote of perfect precision.
    is_two_way = bid is not None and ask is not None and (quote.ask or 0.0) > (quote.bid or 0.0)
    width = sides[1] - sides[0] if is_two_way else ASSUMED_WIDTH * row.protection
    return Priced(quote, row.option, row.forward, row.upfront, premium, bid, ask, max(width, LEAST_WIDTH))
