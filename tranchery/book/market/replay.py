"""Fit the moves of a past period to another date's market, which may have other names, tenors and strikes."""

from collections.abc import Iterable, Iterator
from statistics import median

import numpy as np

from tranchery.book.market.between import Period
from tranchery.book.market.factors import CurveKey, Factor, FitKey, Kind, MemberKey, Subject
from tranchery.book.market.shifts import Move, Shift
from tranchery.book.market.state import MarketState
from tranchery.market.dates import tenor_years


class Replay:
    """`shift` has a move for each factor of the state. One that the period lacks takes a stand-in, or stays as it is,
    and `remarks` say which, by curve, index or fit."""

    def __init__(self, period: Period, state: MarketState) -> None:
        self._state, self._span = state, f"on both {period.first} and {period.last}"
        self._observed: dict[tuple[Kind, Subject | None], list[Move]] = {}
        for move in period.shift.moves:
            self._observed.setdefault((move.factor.kind, move.factor.name), []).append(move)
        self._ratios = {key: self._spread_ratios(key) for key in state.names.keys}
        self._typical, self._stand_in = 1.0, "does not move"
        if period.typical:
            self._typical, self._stand_in = period.typical.ratio, "moves with the median name"
            self._stand_in += ", whose move includes the roll" * period.typical.has_the_roll
        #: The names and indices that rest on the typical move.
        self.stood_in: set[Subject] = set()
        self.remarks: dict[Subject, list[str]] = {}
        for key in period.rolled:
            self._remark(key, "it has one tenor, so its move includes the roll of that maturity")
        self.shift = Shift(
            (*self._spreads(), *self._levels(), *self._correlations(), *self._rates(), *self._volatilities())
        )

    def _moves(self, kind: Kind, name: Subject) -> list[Move]:
        return self._observed.get((kind, name), [])

    def _remark(self, subject: Subject, text: str) -> None:
        if text not in self.remarks.setdefault(subject, []):
            self.remarks[subject].append(text)

    def _spread_ratios(self, key: CurveKey) -> dict[str | None, float]:
        tenors = self._state.names.tenors
        return {move.factor.tenor: move.scale for move in self._moves(Kind.SPREAD, key) if move.factor.tenor in tenors}

    def _spreads(self) -> Iterator[Move]:
        """A tenor with no move of its own takes the median of its name's."""
        for key, ratios in self._ratios.items():
            if not ratios:
                self.stood_in.add(key.index_name if isinstance(key, MemberKey) else key)
                self._remark(key, f"it was not quoted {self._span}, and {self._stand_in}")
            usual = median(ratios.values()) if ratios else self._typical
            for tenor in self._state.names.tenors:
                yield Move(Factor(Kind.SPREAD, key, tenor), scale=ratios.get(tenor, usual))

    def _levels(self) -> Iterator[Move]:
        """Each moves as the nearest tenor did. A fitted level that is the index's quote moves as the quote did."""
        for name, index in self._state.indices.items():
            for kind, levels in index.levels.items():
                for level in levels:
                    moves = self._moves(Kind.INDEX_LEVEL if level in index.quoted else kind, name)
                    ratios = {move.factor.tenor or "": move.scale for move in moves}
                    if not ratios:
                        self.stood_in.add(name)
                        self._remark(name, f"{name} was not quoted {self._span}, and {self._stand_in}")
                    ratio = ratios[_nearest(level.tenor, ratios)] if ratios else self._typical
                    yield Move(Factor(kind, name, level.tenor), scale=ratio)

    def _correlations(self) -> Iterator[Move]:
        """Each point moves as the nearest tenor's skew did at that strike."""
        for key, fit in self._state.fits.items():
            changes: dict[str, list[tuple[float, float]]] = {}
            # A borrowed skew moves as its lender's did.
            strikes_of = fit.lender.strikes if fit.lender else {}
            for move in self._moves(Kind.CORRELATION, FitKey(fit.lender.index_name, key.model) if fit.lender else key):
                changes.setdefault(move.factor.tenor or "", []).append((move.factor.strike or 0.0, move.add))
            if not changes:
                self._remark(
                    key, f"its model's parameters are held, with no base correlations on one pool {self._span}"
                )
                continue
            for tenor, strike in fit.skew:
                strikes, amounts = zip(*changes[_nearest(tenor, changes)], strict=True)
                amount = float(np.interp(strikes_of.get((tenor, strike), strike), strikes, amounts))
                yield Move(Factor(Kind.CORRELATION, key, tenor, strike), add=amount)

    def _volatilities(self) -> Iterator[Move]:
        for key in self._state.smiles:
            if not (moves := self._moves(Kind.VOLATILITY, key)):
                self._remark(key, f"its volatilities are held, with none {self._span}")
            yield from moves

    def _rates(self) -> Iterator[Move]:
        for subject, currency in self._state.currencies.items():
            if not self._moves(Kind.RATE, currency):
                self._remark(subject, f"its rates are held, with none {self._span}")
        for currency, quotes in self._state.rates.items():
            if moves := self._moves(Kind.RATE, currency):
                years, amounts = [tenor_years(move.factor.tenor or "") for move in moves], [move.add for move in moves]
                for quote in quotes:
                    amount = float(np.interp(tenor_years(quote.tenor), years, amounts))
                    yield Move(Factor(Kind.RATE, currency, quote.tenor), add=amount)


def _nearest(tenor: str, tenors: Iterable[str]) -> str:
    return min(sorted(tenors), key=lambda other: abs(tenor_years(other) - tenor_years(tenor)))
