"""Take defaulted names out of a state of the market."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tranchery.book.market.factors import CurveKey, NameKey
from tranchery.book.market.pools import IndexPools
from tranchery.book.market.shifts import Move
from tranchery.book.market.state import Claim, IndexState, MarketState
from tranchery.market.pool import Pool


def with_defaults(state: MarketState, moves: Sequence[Move]) -> MarketState:
    """In each index the survivors keep the curves that they had, and its levels move to match."""
    table, defaulted = state.names, dict(state.defaulted)

    def marked(claim: Claim) -> float:
        return next(
            (move.applied(claim.recovery) for move in moves if move.factor.covers(claim.member)), claim.recovery
        )

    after = state = replace(state, indices={name: with_claims(index, marked) for name, index in state.indices.items()})
    for move in moves:
        for row in table.rows_named(move.factor.name):
            if isinstance(key := table.keys[row], NameKey):
                defaulted.setdefault(key, move.applied(float(table.recoveries[row])))
    for name, index in state.indices.items():
        hits = {at: move for at, member in enumerate(index.members) for move in moves if move.factor.covers(member)}
        if not hits:
            continue
        try:
            pools = IndexPools(state, index)
            finals = {at: move.applied(float(pools.unadjusted.recoveries[at])) for at, move in hits.items()}
            after = replace(after, indices={**after.indices, name: _survivors_of(pools, finals)})
        except ValueError as error:
            after = without_index(after, name, str(error))
        else:
            gone: dict[CurveKey, float] = {index.members[at]: recovery for at, recovery in finals.items()}
            defaulted |= gone
    return replace(after, defaulted=defaulted)


def with_claims(index: IndexState, recovery_of: Callable[[Claim], float]) -> IndexState:
    """The survivors are as they were, and the strikes of their tranches move."""
    claims = tuple(claim._replace(recovery=recovery_of(claim)) for claim in index.claims)
    if claims == index.claims:
        return index
    gain = sum(new.share * (new.recovery - old.recovery) for old, new in zip(index.claims, claims, strict=True))
    pool = index.survivors
    pool = replace(pool, realised_loss=pool.realised_loss - gain, realised_recovery=pool.realised_recovery + gain)
    return replace(index, survivors=pool, claims=claims)


def without_index(state: MarketState, name: str, cause: str) -> MarketState:
    indices = {other: index for other, index in state.indices.items() if other != name}
    return replace(state, indices=indices, absent={**state.absent, name: cause})


def _survivors_of(pools: IndexPools, finals: Mapping[int, float]) -> IndexState:
    """`finals` has the recovery of each defaulted name, by its place in the pool."""
    index = pools.index
    quoted, fitted = (
        pools.levels_of(_without(pools.matched(levels).pool, finals), levels) for levels in (index.quoted, index.fitted)
    )
    curves = tuple(key for at, key in enumerate(index.curves) if at not in finals)
    survivors = _without(pools.unadjusted, finals)
    shocked = index.shocked_loss + survivors.realised_loss - index.survivors.realised_loss
    return replace(index, survivors=survivors, curves=curves, quoted=quoted, fitted=fitted, shocked_loss=shocked)


def _without(pool: Pool, finals: Mapping[int, float]) -> Pool:
    staying = [at for at in range(pool.size) if at not in finals]
    if not staying:
        raise ValueError("every member has defaulted")
    shares, recoveries = pool.factor * pool.weights[list(finals)], np.array(list(finals.values()))
    return Pool(
        names=tuple(pool.names[at] for at in staying),
        weights=pool.weights[staying] / pool.weights[staying].sum(),
        recoveries=pool.recoveries[staying],
        knots=pool.knots,
        hazards=pool.hazards[staying],
        sectors=tuple(pool.sectors[at] for at in staying),
        realised_loss=pool.realised_loss + float(shares @ (1 - recoveries)),
        realised_recovery=pool.realised_recovery + float(shares @ recoveries),
    )
