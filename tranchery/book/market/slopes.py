"""Moves that turn a curve or a skew, and so depend on the tenors and strikes that a market has."""

from collections.abc import Iterator
from dataclasses import dataclass

from tranchery.book.market.factors import Factor, Kind, Subject
from tranchery.book.market.shifts import SPREAD_KINDS, Move
from tranchery.book.market.state import MarketState
from tranchery.market.dates import tenor_years

_PIVOT_YEARS = 5


@dataclass(frozen=True)
class Slopes:
    """`curve` is added to 10Y spreads, in a line through nothing at 5Y, for these `subjects`; None stands for all.

    `skew` is added to each tenor's highest base correlation, in equal steps from nothing at its lowest.
    """

    curve: float = 0.0
    skew: float = 0.0
    subjects: tuple[Subject | None, ...] = (None,)

    def moves(self, state: MarketState) -> Iterator[Move]:
        if self.curve:
            levels = (level for index in state.indices.values() for level in (*index.quoted, *index.fitted))
            tenors = dict.fromkeys([*state.names.tenors, *(level.tenor for level in levels)])
            for kind in SPREAD_KINDS:
                yield from (turned(Factor(kind, name, tenor), self.curve) for name in self.subjects for tenor in tenors)
        for key, fit in state.fits.items() if self.skew else ():
            for tenor, strike in fit.skew:
                strikes = sorted(other for of_tenor, other in fit.skew if of_tenor == tenor)
                step = self.skew / max(len(strikes) - 1, 1)
                yield Move(Factor(Kind.CORRELATION, key, tenor, strike), add=step * strikes.index(strike))


def turned(factor: Factor, amount: float) -> Move:
    return Move(factor, add=amount * (tenor_years(factor.tenor or "") / _PIVOT_YEARS - 1))
