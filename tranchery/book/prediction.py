"""The P&L that the earlier date's risks predict from the day's moves. What they miss is the residual.

Each part is a slope or a curvature of the earlier date's value along those moves, which is the sum of its risks by bucket
times their moves. So it needs no stored result, and dates can be valued in any order.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from tranchery.book.engine import Valuer
from tranchery.book.market.between import period_between
from tranchery.book.market.factors import Factor, Kind, MemberKey, NameKey
from tranchery.book.market.replay import Replay
from tranchery.book.market.shifts import SPREAD_KINDS, Move, Shift
from tranchery.book.market.state import MarketState
from tranchery.book.pnl import Explained
from tranchery.book.products.protocol import Contract
from tranchery.numerics.arrays import FloatArray

PREDICTED = ("names", "basis", "gamma", "rates", "correlation", "theta")
# Of the day's moves. It is small enough to give the earlier date's risks, and large enough to be clear of rounding.
_SHARE = 0.1


def predictions(before: Valuer, after: MarketState, contracts: Sequence[Contract]) -> dict[Contract, dict[str, float]]:
    """Per unit bought. A part that no risk stands for is absent."""
    state, start = before.state, before.values(contracts)
    moves = list(_as_differences(Replay(period_between(state, after), state).shift.moves, state))

    def change(shift: Shift, share: float, *kinds: Kind) -> FloatArray:
        """For the contracts that have any of these kinds of factor."""
        places = [
            at for at, contract in enumerate(contracts) if shift.moves and contract.factor_kinds.intersection(kinds)
        ]
        changes = np.zeros(len(contracts))
        if places:
            changes[places] = before.changes_to(before.after(shift.times(share)), [contracts[at] for at in places])
        return changes

    def of(*kinds: Kind) -> Shift:
        return Shift(tuple(move for move in moves if move.factor.kind in kinds))

    up, down = (change(of(*SPREAD_KINDS), share, *SPREAD_KINDS) for share in (_SHARE, -_SHARE))
    with_indices = Shift((*of(Kind.SPREAD).moves, *_of_equal_pools(moves, state)), holds_basis=True)
    spreads, has_basis = (up - down) / (2 * _SHARE), [Kind.INDEX_LEVEL in c.factor_kinds for c in contracts]
    names = np.where(has_basis, change(with_indices, _SHARE / 10, Kind.INDEX_LEVEL) / (_SHARE / 10), spreads)
    parts = {"names": names, "basis": spreads - names, "gamma": (up + down) / (2 * _SHARE**2)}
    for name, kind in {"rates": Kind.RATE, "correlation": Kind.CORRELATION, "volatility": Kind.VOLATILITY}.items():
        parts[name] = change(of(kind), _SHARE, kind) / _SHARE
    gone = tuple(Move(Factor(Kind.DEFAULT, key)) for key in after.defaulted if key not in state.defaulted)
    parts["defaults"] = change(Shift(gone), 1, Kind.DEFAULT)
    with_skew = {move.factor.name for move in moves if move.factor.kind is Kind.CORRELATION}
    found = {}
    for contract, row in zip(contracts, np.nan_to_num(np.array([*parts.values()]) + 0 * start).T.tolist(), strict=True):
        figures = found[contract] = dict(zip(parts, row, strict=True))
        if contract.fit not in with_skew:
            del figures["correlation"]
        if Kind.VOLATILITY not in contract.factor_kinds:
            del figures["volatility"]
        if not gone or not any(_reaches(move, contract) for move in gone):
            del figures["defaults"]
    return found


def set_prediction(explained: Explained, per_unit: Mapping[str, float], notional: float) -> None:
    """What no risk stands for is taken as it was repriced: trades, an auction, and a model that has no skew."""
    actual = explained.components
    parts = dict.fromkeys(PREDICTED, 0.0) | {"theta": actual["carry"], "correlation": actual["correlation"]}
    parts |= {name: actual[name] for name in ("defaults", "trades") if abs(actual[name]) > 1e-6}
    parts |= {name: notional * figure + 0.0 for name, figure in per_unit.items()}
    explained.predicted = parts | {"residual": sum(actual.values()) - sum(parts.values())}


def _reaches(default: Move, contract: Contract) -> bool:
    key = default.factor.name
    return (key.index_name if isinstance(key, MemberKey) else key) in contract.underlyings


def _as_differences(moves: Sequence[Move], state: MarketState) -> Iterator[Move]:
    """A risk is per basis point, so a move in proportion becomes one by difference."""
    table, spreads = state.names, state.names.spreads.tolist()
    columns = {tenor: column for column, tenor in enumerate(table.tenors)}
    for move in moves:
        kind, name, tenor, _ = move.factor
        if isinstance(name, NameKey | MemberKey) and tenor:
            figure = spreads[table.rows[name]][columns[tenor]]
        elif kind in SPREAD_KINDS and isinstance(name, str):
            figure = next(level.spread for level in state.indices[name].levels[kind] if level.tenor == tenor)
        else:
            yield move
            continue
        if move.scale != 1 and figure > 0:
            yield Move(move.factor, add=figure * (move.scale - 1))


def _of_equal_pools(moves: Sequence[Move], state: MarketState) -> Iterator[Move]:
    """An index with no quoted members stands for its names."""
    for move in moves:
        if move.factor.kind is Kind.INDEX_LEVEL and state.indices[str(move.factor.name)].is_equal:
            yield move._replace(factor=move.factor._replace(kind=Kind.SPREAD))
