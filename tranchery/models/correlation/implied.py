"""Correlations implied by tranche quotes: Ge (2007), section 3.4.

His eq. 3.22 holds for absolute losses, which is what base losses are, and not for percentages of each tranche.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from tranchery.market.index_market import IndexMarket
from tranchery.market.tranche import Quote, TrancheBook
from tranchery.models.correlation.copula import Copula
from tranchery.models.correlation.skew import HIGHEST_CORRELATION, Skew
from tranchery.models.protocol import Checkpoint
from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.roots import all_roots, falling_root

# Tranche values change fastest at both ends.
_SCAN = np.array([0.0, 0.01, 0.04, 0.1, 0.18, 0.28, 0.4, 0.53, 0.66, 0.78, 0.88, 0.95, 0.985, HIGHEST_CORRELATION])


@dataclass
class Bootstrap:
    """Base correlations found, and why other quotes give none."""

    correlations: dict[Quote, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unsolved: bool = False


class TenorSolver:
    """The quotes of one tenor, from junior to senior."""

    def __init__(self, market: IndexMarket, quotes: Sequence[Quote], copula: type[Copula], checkpoint: Checkpoint):
        self.quotes, self.pool, self.checkpoint = quotes, market.pool, checkpoint
        self._books = {quote: market.book([quote.tranche]) for quote in quotes}
        self.copula = copula(market.pool, self._books[quotes[0]].times)
        if any(not np.array_equal(book.times, self.copula.times) for book in self._books.values()):
            raise ValueError(f"the {quotes[0].tranche.tenor} tranches do not share one maturity")
        self._values = {quote: _linear_value(quote, book) for quote, book in self._books.items()}
        self._scanned: list[float] = []

    def scan(self, shared: Copula) -> None:
        """A flat correlation's losses are the same for every tenor, so they are found once, on all their dates."""
        strikes = {strike for book in self._books.values() for strike in book.strikes.tolist()}
        self.copula.adopt(shared, product(strikes, _SCAN.tolist()))
        self._scanned = _SCAN.tolist()

    def _mismatch(self, quote: Quote, correlations: Sequence[float]) -> float:
        """The value of protection bought at the quote, from a correlation for each strike of its book."""
        self.checkpoint()
        strikes, without_losses, per_loss = self._values[quote]
        losses = map(self.copula.base_loss, strikes, correlations)
        return without_losses + float(sum(map(np.dot, per_loss, losses)))

    def base_correlations(self, guesses: Mapping[float, float]) -> Bootstrap:
        """Solve upward from the equity tranche. `guesses` are by contractual detachment."""
        result, strikes = Bootstrap(), [0.0]
        for quote in self.quotes:
            tranche = quote.tranche
            attach, detach = (self.pool.remaining_strike(strike) for strike in (tranche.attach, tranche.detach))
            if attach not in strikes:
                result.notes.append(
                    f"{tranche} is priced and not fitted: there is no base correlation at {100 * tranche.attach:g}%"
                )
                continue
            # No loss reaches the top of such a tranche, so its price is already fixed by the point below it.
            if detach >= self.copula.largest_loss or detach <= strikes[-1]:
                continue
            known = list(result.correlations.values())

            def mismatch(correlation: float, quote: Quote = quote, top: float = detach, known: list = known) -> float:
                skew = Skew(np.array([*strikes[1:], top]), np.array([*known, correlation]))
                return self._mismatch(quote, skew.at(self._books[quote].strikes).tolist())

            guess = guesses.get(tranche.detach, known[-1] + 0.1 if known else 0.3)
            root = falling_root(mismatch, guess, 0.0, HIGHEST_CORRELATION, self._scanned)
            if root is None:
                side = "more than it is worth at zero" if mismatch(0.0) < 0 else "less than it is worth at the highest"
                result.notes.append(f"{tranche} has no base correlation: it is quoted at {side} correlation")
                result.unsolved = True
                continue
            result.correlations[quote] = root
            strikes.append(detach)
        return result

    def compound_correlations(self, quote: Quote) -> list[float]:
        """Every flat correlation that reprices the quote. The whole pool's price depends on none."""
        strikes = self._books[quote].strikes
        if strikes[0] >= self.copula.largest_loss:
            return []
        return all_roots(lambda flat: self._mismatch(quote, [flat] * len(strikes)), _SCAN, 1e-7)


def _linear_value(quote: Quote, book: TrancheBook) -> tuple[list[float], float, FloatArray]:
    """The book's strikes, the quote's value with no losses, and its slope in each base loss as [strikes, times]."""
    protection, annuity = (slopes[..., 0].T for slopes in book.leg_slopes())
    without_losses = book.legs(np.zeros((len(book.times), len(book.strikes)))).upfront(quote.running)[0]
    return book.strikes.tolist(), float(without_losses) - (quote.upfront or 0.0), protection - quote.running * annuity
