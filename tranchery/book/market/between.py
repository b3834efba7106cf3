"""The shift from one date's market to another's."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from tranchery.book.market.factors import Factor, Kind
from tranchery.book.market.moving import FIELDS
from tranchery.book.market.shifts import Move, Reset, Shift
from tranchery.book.market.state import MarketState
from tranchery.market.dates import tenor_years


class Period(NamedTuple):
    """How the market moved. It holds only keys and figures, so neither date's market need be kept.

    `typical` is the ratio of the median spread, for whatever was not quoted on both dates.
    """

    first: date
    last: date
    shift: Shift
    typical: float | None = None


def period_between(first: MarketState, last: MarketState, typical: float | None = None) -> Period:
    """Of what both dates quote: spreads and levels in proportion, and rates and base correlations by difference."""
    moves = (*_spreads(first, last), *_levels(first, last), *_rates(first, last), *_correlations(first, last))
    return Period(first.day, last.day, Shift(moves), typical)


def shift_towards(first: MarketState, last: MarketState, kinds: Iterable[Kind]) -> Shift:
    """It makes these kinds of factor exactly what they are on the last date, with that date's tenors and members."""
    moves, resets = [], []
    for kind in kinds:
        if kind is Kind.TIME:
            moves.append(Move(Factor(kind), add=(last.day - first.day).days))
        elif kind is Kind.DEFAULT:
            for key, recovery in last.defaulted.items():
                if key not in first.defaulted:
                    moves.append(Move(Factor(kind, key), scale=0.0, add=recovery))
        elif kind is Kind.RATE:
            # The first date's curves are still in use, in currencies that the last may lack.
            resets.append(Reset(kind, {**first.rates, **last.rates}))
        elif kind in FIELDS:
            resets.append(Reset(kind, getattr(last, FIELDS[kind])))
    return Shift(tuple(moves), tuple(resets))


def _spreads(first: MarketState, last: MarketState) -> Iterator[Move]:
    for key in first.names.keys:
        ends = last.names.quoted(key) if key in last.names.rows else {}
        for tenor, start in first.names.quoted(key).items():
            if start > 0 and tenor in ends:
                yield Move(Factor(Kind.SPREAD, key, tenor), scale=ends[tenor] / start)


def _levels(first: MarketState, last: MarketState) -> Iterator[Move]:
    for name, index in first.indices.items():
        for kind, levels in index.levels.items() if name in last.indices else ():
            ends = {level.tenor: level.spread for level in last.indices[name].levels[kind]}
            for level in levels:
                if level.tenor in ends:
                    yield Move(Factor(kind, name, level.tenor), scale=ends[level.tenor] / level.spread)


def _rates(first: MarketState, last: MarketState) -> Iterator[Move]:
    """At every tenor that either date quotes, with the other's rate interpolated where it must be."""
    for currency in sorted(first.rates.keys() & last.rates.keys()):
        curves = first.rates[currency], last.rates[currency]
        tenors = {tenor_years(quote.tenor): quote.tenor for quotes in curves for quote in quotes}
        years = sorted(tenors)
        start, end = (
            np.interp(years, [tenor_years(quote.tenor) for quote in quotes], [quote.rate for quote in quotes])
            for quotes in curves
        )
        for length, change in zip(years, (end - start).tolist(), strict=True):
            yield Move(Factor(Kind.RATE, currency, tenors[length]), add=change)


def _correlations(first: MarketState, last: MarketState) -> Iterator[Move]:
    for key, fit in first.fits.items():
        ends = last.fits[key].skew if key in last.fits else {}
        for point in sorted(fit.skew.keys() & ends.keys()):
            yield Move(Factor(Kind.CORRELATION, key, *point), add=ends[point] - fit.skew[point])
