"""Stress: a named shift of the whole market, and a full repricing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isnan
from typing import NamedTuple

from tranchery.book.engine import Valuer
from tranchery.book.market.between import Period
from tranchery.book.market.factors import Entity, Factor, Kind
from tranchery.book.market.replay import Replay
from tranchery.book.market.shifts import SPREAD_KINDS, Move, Shift
from tranchery.book.products.protocol import Contract


class Stressed(NamedTuple):
    """The change in value, payouts included. With None, the remark says why it cannot be repriced."""

    change: float | None
    remark: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Shock:
    """The moves of a past `period`, and then these `moves`. The `remark` goes with every result."""

    period: Period | None = None
    moves: tuple[Move, ...] = ()
    remark: str = ""


def parallel_moves(
    *, spread_factor: float, spread: float, rate: float, recovery: float, correlation: float, defaults: Sequence[str]
) -> Iterator[Move]:
    """In the order in which a scenario makes them, so that names default at their stressed recoveries."""
    for kind in SPREAD_KINDS:
        yield Move(Factor(kind), spread_factor, spread)
    for kind, amount in {Kind.RATE: rate, Kind.RECOVERY: recovery, Kind.CORRELATION: correlation}.items():
        if amount:
            yield Move(Factor(kind), add=amount)
    for name in defaults:
        yield Move(Factor(Kind.DEFAULT, Entity(name.casefold())))


def stressed(base: Valuer, contracts: Sequence[Contract], shock: Shock) -> dict[Contract, Stressed]:
    """Per unit bought."""
    replay = Replay(shock.period, base.state) if shock.period else None
    shift, stand_ins = (replay.shift, replay.remarks) if replay else (Shift(), {})
    after, results = base.after(shift.then(shock.moves)), {}
    for contract, change in zip(contracts, base.changes_to(after, contracts).tolist(), strict=True):
        if isnan(change):
            results[contract] = Stressed(None, after.causes.get(contract) or base.causes[contract])
            continue
        remarks = [shock.remark] if shock.remark else []
        for subject in filter(None, (*contract.underlyings, contract.fit)):
            remarks += stand_ins.get(subject, ())
        results[contract] = Stressed(change, "; ".join(remarks))
    return results
