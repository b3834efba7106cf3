"""Apply a shift to a state of the market. Each kind of factor has one function here, which gives a new state."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import lru_cache
from itertools import groupby

import numpy as np

from tranchery.book.market.defaults import with_claims, with_defaults, without_index
from tranchery.book.market.factors import Factor, Kind, Subject
from tranchery.book.market.pools import IndexPools
from tranchery.book.market.shifts import BASIS_POINT, Move, Shift
from tranchery.book.market.state import SKEW, BookFit, IndexState, Level, MarketState
from tranchery.market.rate_curves import RateQuote
from tranchery.models.option_smile.readings import HORIZONS

# A spread is not moved below this, nor a recovery above that.
_TIGHTEST, _HIGHEST_RECOVERY = 1e-6, 0.99
#: The field of the state that a `Reset` replaces. Recoveries go with their curves, and fitted levels with their index.
FIELDS = {
    Kind.DEFAULT: "events_by",
    Kind.RATE: "rates",
    Kind.SPREAD: "names",
    Kind.INDEX_LEVEL: "indices",
    Kind.VOLATILITY: "smiles",
    Kind.CORRELATION: "fits",
}


def shifted(state: MarketState, shift: Shift) -> MarketState:
    """An index that cannot take the shift becomes absent, and holds up nothing else."""
    moved = replace(state, **{FIELDS[reset.kind]: reset.value for reset in shift.resets}) if shift.resets else state
    for kind, moves in groupby(shift.moves, key=lambda move: move.factor.kind):
        moved = _MOVERS[kind](moved, list(moves))
    return _with_basis_held(state, moved, shift) if shift.holds_basis else moved


def _moved(
    figure: float, moves: Sequence[Move], subject: Subject, tenor: str | None = None, strike: float | None = None
) -> float:
    for move in moves:
        if move.factor.covers(subject, tenor, strike):
            figure = move.applied(figure)
    return figure


def _with_time(state: MarketState, moves: Sequence[Move]) -> MarketState:
    """Spreads stay with their maturities, and rates with their tenors."""
    passed = timedelta(days=sum(move.add for move in moves))

    def later(quote: RateQuote) -> RateQuote:
        spot = quote.terms.spot_date
        return replace(quote, terms=replace(quote.terms, spot_date=spot + passed)) if spot else quote

    rates = {currency: tuple(map(later, quotes)) for currency, quotes in state.rates.items()}
    return replace(state, day=state.day + passed, rates=rates)


def _with_rates(state: MarketState, moves: Sequence[Move]) -> MarketState:
    rates = {
        currency: tuple(replace(quote, rate=_moved(quote.rate, moves, currency, quote.tenor)) for quote in quotes)
        for currency, quotes in state.rates.items()
    }
    return replace(state, rates=rates)


def _with_spreads(state: MarketState, moves: Sequence[Move]) -> MarketState:
    table, spreads = state.names, state.names.spreads.tolist()
    for move in moves:
        columns = [column for column, tenor in enumerate(table.tenors) if move.factor.tenor in (None, tenor)]
        for row in table.rows_named(move.factor.name):
            for column in columns:
                # An unquoted tenor stays NaN, since `max` keeps its first argument.
                spreads[row][column] = max(move.applied(spreads[row][column]), _TIGHTEST)
    return replace(state, names=replace(table, spreads=np.reshape(spreads, table.spreads.shape)))


def _with_levels(state: MarketState, moves: Sequence[Move]) -> MarketState:
    def moved(index: IndexState, kind: Kind) -> tuple[Level, ...]:
        of_kind = [move for move in moves if move.factor.kind is kind]
        return tuple(
            level._replace(spread=max(_moved(level.spread, of_kind, index.name, level.tenor), _TIGHTEST))
            for level in index.levels[kind]
        )

    indices = {
        name: replace(index, quoted=moved(index, Kind.INDEX_LEVEL), fitted=moved(index, Kind.FITTED_LEVEL))
        for name, index in state.indices.items()
    }
    return replace(state, indices=indices)


def _with_recoveries(state: MarketState, moves: Sequence[Move]) -> MarketState:
    """Spreads stay as they are, so hazards move."""

    def moved(recovery: float, subject: Subject) -> float:
        return min(max(_moved(recovery, moves, subject), 0.0), _HIGHEST_RECOVERY)

    indices = {}
    for name, index in state.indices.items():
        recoveries = np.array(list(map(moved, index.survivors.recoveries.tolist(), index.members)))
        survivors = replace(index.survivors, recoveries=recoveries)
        index = replace(index, survivors=survivors, recovery=moved(index.recovery, name))
        indices[name] = with_claims(index, lambda claim: moved_claim(claim.recovery, moves, claim.member))
    recoveries = np.array(list(map(moved, state.names.recoveries.tolist(), state.names.keys)))
    return replace(
        state,
        names=replace(state.names, recoveries=recoveries),
        indices=indices,
        claim_moves=(*state.claim_moves, *moves),
    )


def moved_claim(recovery: float, moves: Sequence[Move], subject: Subject) -> float:
    return min(max(_moved(recovery, moves, subject), 0.0), 1.0)


def _with_correlations(state: MarketState, moves: Sequence[Move]) -> MarketState:
    """Any model with a correlation can add to the whole of it. Other moves are to the points of a skew."""
    whole: list[Move] = []
    by_point: list[Move] = []
    for move in moves:
        is_whole = move.factor.tenor is None and move.factor.strike is None and move.scale == 1
        (whole if is_whole else by_point).append(move)

    def moved(key: Subject, fit: BookFit) -> BookFit:
        parameters = tuple(
            replace(point, value=_moved(point.value, by_point, key, point.tenor, point.detach))
            if by_point and point.name == SKEW
            else point
            for point in fit.parameters
        )
        return replace(fit, parameters=parameters, correlation_shift=_moved(fit.correlation_shift, whole, key))

    stated = _moved(state.stated_correlation_shift, [move for move in whole if move.factor.name is None], "")
    fits = {key: moved(key, fit) for key, fit in state.fits.items()}
    return replace(state, fits=fits, stated_correlation_shift=stated)


def _with_volatilities(state: MarketState, moves: Sequence[Move]) -> MarketState:
    smiles = {}
    for key, smile in state.smiles.items():
        shifts = (_moved(shift, moves, key, tenor) for tenor, shift in zip(HORIZONS, smile.shifts, strict=True))
        smiles[key] = replace(smile, shifts=tuple(shifts))
    return replace(state, smiles=smiles)


@lru_cache(4)
def _a_basis_point_wider(state: MarketState) -> MarketState:
    return replace(state, names=replace(state.names, spreads=state.names.spreads + BASIS_POINT))


def _with_basis_held(before: MarketState, after: MarketState, shift: Shift) -> MarketState:
    spread_moves = [move for move in shift.moves if move.factor.kind is Kind.SPREAD]
    table, level_moves, state = after.names, [], after
    reached = {table.keys[row] for move in spread_moves for row in table.rows_named(move.factor.name)}
    for name, index in after.indices.items():
        if not index.is_equal and reached.isdisjoint(index.curves):
            continue
        try:
            old, new = IndexPools(before, before.indices[name]), IndexPools(after, index)
            wider = IndexPools(_a_basis_point_wider(before), before.indices[name])
            for kind, levels in index.levels.items():
                for level in new.live(levels):
                    if index.is_equal:
                        change = _moved(level.spread, spread_moves, name, level.tenor) - level.spread
                    else:
                        start = old.intrinsic(level)
                        change = BASIS_POINT * (new.intrinsic(level) - start) / (wider.intrinsic(level) - start)
                    level_moves.append(Move(Factor(kind, name, level.tenor), add=change))
        except ValueError as error:
            state = without_index(state, name, str(error))
    return _with_levels(state, level_moves)


_MOVERS: dict[Kind, Callable[[MarketState, Sequence[Move]], MarketState]] = {
    Kind.TIME: _with_time,
    Kind.DEFAULT: with_defaults,
    Kind.RATE: _with_rates,
    Kind.SPREAD: _with_spreads,
    Kind.RECOVERY: _with_recoveries,
    Kind.INDEX_LEVEL: _with_levels,
    Kind.FITTED_LEVEL: _with_levels,
    Kind.VOLATILITY: _with_volatilities,
    Kind.CORRELATION: _with_correlations,
}
