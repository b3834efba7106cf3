"""Stress: a named shift of the whole market, and a full repricing."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isnan
from typing import NamedTuple

from tranchery.book.engine import Valuer
from tranchery.book.market.between import Period
from tranchery.book.market.replay import Replay
from tranchery.book.market.shifts import Move, Shift
from tranchery.book.market.slopes import Slopes
from tranchery.book.products.protocol import Contract


class Stressed(NamedTuple):
    """The change in value, payouts included. With None, the remark says why it cannot be repriced."""

    change: float | None
    remark: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Shock:
    """The moves of a past `period`, then those of `chosen` names with their indices, then the `moves`, with the `slopes`.

    Every currency gains `fx` against the `reporting` one. The `remark` goes with every result.
    """

    period: Period | None = None
    chosen: tuple[Move, ...] = ()
    moves: tuple[Move, ...] = ()
    slopes: Slopes = field(default_factory=Slopes)
    fx: float = 0.0
    reporting: str = ""
    remark: str = ""

    def with_fx(self, result: Stressed, full_value: float, currency: str | None) -> Stressed:
        """Still in the position's currency, so that at today's rate it is the change in the reporting one."""
        if not self.fx or result.change is None or currency == self.reporting:
            return result
        said = f"{currency} moves {self.fx:+.1%} against {self.reporting}"
        return Stressed(
            result.change + self.fx * (full_value + result.change), "; ".join(filter(None, [result.remark, said]))
        )


def stressed(base: Valuer, contracts: Sequence[Contract], shock: Shock) -> dict[Contract, Stressed]:
    """Per unit bought."""
    replay = Replay(shock.period, base.state) if shock.period else None
    after, stand_ins, results = base.after(replay.shift) if replay else base, replay.remarks if replay else {}, {}
    if shock.chosen:
        after = after.after(Shift(shock.chosen, holds_basis=True))
    after = after.after(Shift((*shock.slopes.moves(after.state), *shock.moves)))
    for contract, change in zip(contracts, base.changes_to(after, contracts).tolist(), strict=True):
        fit = contract.fit and base.state.fits.get(contract.fit)
        if isnan(change):
            results[contract] = Stressed(None, after.causes.get(contract) or base.causes[contract])
        elif shock.slopes.skew and fit and not fit.skew:
            results[contract] = Stressed(None, f"{fit.model.name} has no skew to move")
        else:
            remarks = [shock.remark] if shock.remark else []
            for subject in filter(None, (*contract.needs, contract.fit)):
                remarks += stand_ins.get(subject, ())
            results[contract] = Stressed(change, "; ".join(remarks))
    return results
