"""The shift from one date's market to another's."""

from collections.abc import Iterable, Iterator
from datetime import date
from math import isclose
from typing import NamedTuple

import numpy as np

from tranchery.book.market.factors import CurveKey, Factor, Kind
from tranchery.book.market.moving import FIELDS, shifted
from tranchery.book.market.name_curves import NameTable
from tranchery.book.market.shifts import Move, Reset, Shift
from tranchery.book.market.state import BookFit, MarketState
from tranchery.market.cds import many_cds_legs
from tranchery.market.dates import ONE_DAY, standard_maturity, tenor_years

_QUARTER_DAYS, _WEEKEND_DAYS = 91, 3


class Typical(NamedTuple):
    """The ratio of the median spread. One that `has_the_roll` could not be told apart from the change in maturity."""

    ratio: float
    has_the_roll: bool = False


class Period(NamedTuple):
    """How the market moved. It holds only keys and figures, so neither date's market need be kept.

    `typical` is for whatever was not quoted on both dates. The moves of the curves
    that `rolled` could not be told apart from the change in their maturity.
    """

    first: date
    last: date
    shift: Shift
    typical: Typical | None = None
    rolled: frozenset[CurveKey] = frozenset()


def period_between(first: MarketState, last: MarketState, typical: Typical | None = None) -> Period:
    """Of what both dates quote: spreads and levels in proportion, and rates and base correlations by difference."""
    # A name that leaves an index is no rally, so both dates' levels are taken on the same survivors.
    survivors = _without_defaults_of(first, last), _without_defaults_of(last, first)
    ratios = _spread_ratios(first, last)
    spreads = (
        Move(Factor(Kind.SPREAD, key, tenor), scale=ratio)
        for key, by_tenor in ratios.items()
        if key not in last.defaulted
        for tenor, ratio in by_tenor.items()
    )
    moves = (
        *spreads,
        *_levels(*survivors, (last.day - first.day).days),
        *_rates(first, last),
        *_correlations(first, last),
        *_volatilities(first, last),
    )
    lone = (key for key in ratios if len(last.names.quoted(key)) == 1) if has_rolled(first.day, last.day) else ()
    return Period(first.day, last.day, Shift(moves), typical, frozenset(lone))


def shift_towards(first: MarketState, last: MarketState, kinds: Iterable[Kind]) -> Shift:
    """It makes these kinds of factor exactly what they are on the last date, with that date's tenors and members."""
    moves, resets = [], []
    for kind in kinds:
        if kind is Kind.TIME:
            moves.append(Move(Factor(kind), add=(last.day - first.day).days))
        elif kind is Kind.DEFAULT:
            for key, recovery in last.defaulted.items():
                if first.defaulted.get(key) != recovery:
                    moves.append(Move(Factor(kind, key), scale=0.0, add=recovery))
            resets.append(Reset(kind, last.events_by))
        elif kind is Kind.RATE:
            # The first date's curves are still in use, in currencies that the last may lack.
            resets.append(Reset(kind, {**first.rates, **last.rates}))
        elif kind is Kind.VOLATILITY:
            resets.append(Reset(kind, {**first.smiles, **last.smiles}))
        elif kind in FIELDS:
            resets.append(Reset(kind, getattr(last, FIELDS[kind])))
    return Shift(tuple(moves), tuple(resets))


def _without_defaults_of(state: MarketState, other: MarketState) -> MarketState:
    gone = [Move(Factor(Kind.DEFAULT, key), 0.0, r) for key, r in other.defaulted.items() if key not in state.defaulted]
    # As in the P&L, time passes first.
    waited = (
        [Move(Factor(Kind.TIME), add=(other.day - state.day).days)] if gone and _is_short(state.day, other.day) else []
    )
    return shifted(state, Shift((*waited, *gone)))


def _is_short(first: date, last: date) -> bool:
    """Over a longer period time has passed too, and a tenor is the fairer match."""
    return abs((last - first).days) < _QUARTER_DAYS


def has_rolled(first: date, last: date) -> bool:
    return _is_short(first, last) and standard_maturity(first, "5Y") != standard_maturity(last, "5Y")


def _spread_ratios(first: MarketState, last: MarketState) -> dict[CurveKey, dict[str, float]]:
    """By curve and tenor. Across a roll, the last curve is read at the first one's maturities, as the book values it."""
    rolled, ratios = _par_spreads(last, first.names) if has_rolled(first.day, last.day) else {}, {}
    for key in (key for key in first.names.keys if key in last.names.rows):
        starts, ends = first.names.quoted(key), last.names.quoted(key)
        tenors = [tenor for tenor, start in starts.items() if start > 0 and tenor in ends]
        if len(starts) > 1 and len(ends) > 1:
            ends |= rolled.get(key, {})
        ratios[key] = {tenor: ends[tenor] / starts[tenor] for tenor in tenors}
    return ratios


def _par_spreads(state: MarketState, other: NameTable) -> dict[CurveKey, dict[str, float]]:
    """Of each of the state's curves that has hazards, under the tenors of another table and to its maturities."""
    live = {tenor: end for tenor, end in zip(other.tenors, other.maturities, strict=True) if end > state.day + ONE_DAY}
    table, (knots, hazards), found = state.names, state.hazards, {}
    for currency in set(table.currencies).intersection(state.discounts) if live else ():
        rows = [row for row, own in enumerate(table.currencies) if own == currency and not np.isnan(hazards[row, 0])]
        paid, annuities = many_cds_legs(state.day, [*live.values()], knots, hazards[rows], state.discounts[currency])
        for row, spreads in zip(rows, (1 - table.recoveries[rows, None]) * paid / annuities, strict=True):
            found[table.keys[row]] = dict(zip(live, spreads.tolist(), strict=True))
    return found


def _levels(first: MarketState, last: MarketState, days: int) -> Iterator[Move]:
    """A name that means the current series is another index after a roll, and has no move across it."""
    for name, index in first.indices.items():
        for kind, levels in index.levels.items() if name in last.indices else ():
            ends = {level.tenor: level for level in last.indices[name].levels[kind]}
            for level in (level for level in levels if level.tenor in ends):
                moved_on = abs((ends[level.tenor].maturity - level.maturity).days) - abs(days)
                if moved_on <= _WEEKEND_DAYS or abs(days) >= _QUARTER_DAYS:
                    yield Move(Factor(kind, name, level.tenor), scale=ends[level.tenor].spread / level.spread)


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
    """A default moves every strike within its pool, so the skews on either side of one are not compared."""
    for key, fit in first.fits.items():
        is_comparable = key in last.fits and (_is_one_pool(fit, last.fits[key]) or not _is_short(first.day, last.day))
        ends = last.fits[key].skew if is_comparable else {}
        for point in sorted(fit.skew.keys() & ends.keys()):
            yield Move(Factor(Kind.CORRELATION, key, *point), add=ends[point] - fit.skew[point])


def _is_one_pool(first: BookFit, last: BookFit) -> bool:
    """The fits themselves say, since a state has a lender's defaults only if some position is on that index too."""
    before, after = (fit.market.pool.realised_loss + fit.market.pool.realised_recovery for fit in (first, last))
    return isclose(before, after, abs_tol=1e-9)


def _volatilities(first: MarketState, last: MarketState) -> Iterator[Move]:
    for key in (key for key in first.smiles if key in last.smiles):
        ends = last.smiles[key].at_the_money
        for horizon, start in first.smiles[key].at_the_money.items():
            yield Move(Factor(Kind.VOLATILITY, key, horizon), add=ends[horizon] - start)
