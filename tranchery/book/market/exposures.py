"""The factors that an underlying rests on, for a risk that is given factor by factor."""

from collections.abc import Iterator

from tranchery.book.market.factors import CurveKey, Entity, Factor, FitKey, Kind, NameKey, Underlying
from tranchery.book.market.state import IndexState, MarketState

#: A factor, and the name that results give it.
Labelled = tuple[Factor, str | None]


def factors_behind(state: MarketState, underlying: Underlying) -> Iterator[Labelled]:
    """A name's factors are its `Entity`'s, so that one which a contract meets on two curves has one row."""
    currency = state.currencies[underlying]
    yield Factor(Kind.TIME), None
    for quote in state.rates[currency]:
        yield Factor(Kind.RATE, currency, quote.tenor), currency
    if isinstance(underlying, NameKey):
        yield Factor(Kind.DEFAULT, Entity(underlying.name)), state.label(underlying)
        yield from _of_curve(state, underlying)
    else:
        yield from _of_index(state, state.indices[underlying])


def factors_of_fit(state: MarketState, key: FitKey) -> Iterator[Labelled]:
    """Each point of its skew, or the whole correlation of a model that has no skew."""
    for tenor, strike in state.fits[key].skew or [(None, None)]:
        yield Factor(Kind.CORRELATION, key, tenor, strike), key.index_name


def tightest_spread(state: MarketState, underlying: Underlying) -> float:
    """Within an index a tight name is made up for by the scaling to the index, so only its levels count."""
    if isinstance(underlying, NameKey):
        return min(state.names.quoted(underlying).values())
    index = state.indices[underlying]
    if index.quoted and index.fitted:
        return min(level.spread for level in (*index.quoted, *index.fitted))
    spreads = (spread for key in index.curves if key for spread in state.names.quoted(key).values())
    return min(spreads, default=float("inf"))


def _of_curve(state: MarketState, key: CurveKey) -> Iterator[Labelled]:
    entity, label = Entity(key.name), state.names.names[state.names.rows[key]]
    yield Factor(Kind.RECOVERY, entity), label
    for tenor in state.names.quoted(key):
        yield Factor(Kind.SPREAD, entity, tenor), label


def _of_index(state: MarketState, index: IndexState) -> Iterator[Labelled]:
    for kind, levels in index.levels.items():
        for level in levels:
            yield Factor(kind, index.name, level.tenor), index.name
            if index.is_equal:
                yield Factor(Kind.SPREAD, index.name, level.tenor), index.name
    if index.is_equal:
        yield Factor(Kind.RECOVERY, index.name), index.name
    # Numbered names are all alike, so one of them stands for any.
    for label, member in dict(zip(index.labels, index.members, strict=True)).items():
        yield Factor(Kind.DEFAULT, Entity(member.name)), label
    for key in filter(None, index.curves):
        yield from _of_curve(state, key)
