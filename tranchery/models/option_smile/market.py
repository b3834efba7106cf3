"""What a smile is fitted to. Figures are fractions, and a price of par is 1."""

import math
from dataclasses import dataclass
from datetime import date

from tranchery.market.curves import DiscountCurve
from tranchery.market.index_option import IndexOption, OptionType, QuotedAs
from tranchery.market.index_option_forward import Forward, Underlying


@dataclass(frozen=True, kw_only=True)
class OptionQuote:
    """A premium is preferred to a volatility, and `bid` and `ask` are in the terms of the one that is used.

    With no `volatility_of`, a volatility is of whatever the strike is. A reference price is preferred to a reference
    spread, and with neither the quote is taken to be at the close.
    """

    id: int
    expiry: date
    option_type: OptionType
    strike: float
    strike_type: QuotedAs = QuotedAs.SPREAD
    premium: float | None = None
    volatility: float | None = None
    volatility_of: QuotedAs | None = None
    bid: float | None = None
    ask: float | None = None
    reference_spread: float | None = None
    reference_price: float | None = None

    def option(self) -> IndexOption:
        return IndexOption(self.option_type, self.strike, self.strike_type)

    def figure(self) -> float:
        """The premium or the volatility. Raises `ValueError` if there is none to use."""
        figure = self.volatility if self.premium is None else self.premium
        if figure is None or not 0 <= figure < math.inf:
            raise ValueError("it needs a premium or a volatility that is not negative")
        if not all(side is None or math.isfinite(side) for side in (self.bid, self.ask)):
            raise ValueError("its bid or ask is not a number")
        return figure

    def __str__(self) -> str:
        strike = f"{100 * self.strike:g}%" if self.strike_type == QuotedAs.PRICE else f"{1e4 * self.strike:g} bp"
        return f"the {self.expiry} {strike} {self.option_type}"


@dataclass(frozen=True, eq=False, kw_only=True)
class OptionMarket:
    """One series on one date. `spread` is the index's quoted spread at the close."""

    day: date
    discount: DiscountCurve
    coupon: float
    recovery: float
    maturity: date
    spread: float
    quotes: tuple[OptionQuote, ...]

    def forward(self, expiry: date, spread: float | None = None, price: float | None = None) -> Forward:
        """On one flat hazard: at a price, else at a spread, else at the close."""
        underlying = Underlying(self.day, expiry, self.maturity, self.coupon, self.recovery, self.discount)
        if price is not None:
            return Forward.from_price(underlying, price)
        return Forward.from_spread(underlying, self.spread if spread is None else spread)
