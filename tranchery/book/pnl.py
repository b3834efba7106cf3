"""The change in full value plus cash from one date to another, by one full repricing after each step.

A step that cannot be priced is left unexplained.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from tranchery.book.engine import Valuer
from tranchery.book.holdings import Holding
from tranchery.book.market.between import shift_towards
from tranchery.book.market.factors import Kind
from tranchery.book.products.protocol import Contract
from tranchery.book.terms import COMPONENTS

#: In order. Each step takes its kinds of factor to the later date's, and every kind is in one step.
STEPS = {
    "carry": (Kind.TIME,),
    "defaults": (Kind.DEFAULT,),
    "rates": (Kind.RATE,),
    "spreads": (Kind.SPREAD, Kind.RECOVERY, Kind.INDEX_LEVEL, Kind.FITTED_LEVEL),
    "correlation": (Kind.CORRELATION,),
}


@dataclass(frozen=True, eq=False)
class Explained:
    """In money, for the holder, and by name. `since` is None for a position's first date."""

    since: date | None
    components: dict[str, float]
    cash: dict[str, float]
    assumptions: list[str] = field(default_factory=list)


def step_changes(before: Valuer, after: Valuer, contracts: Sequence[Contract]) -> dict[Contract, dict[str, float]]:
    """Each contract's change in clean value, by step."""
    valuer, values = before, [before.values(contracts)]
    # The last step arrives at the later market, which has been priced already.
    for kinds in list(STEPS.values())[:-1]:
        shift = shift_towards(before.state, after.state, kinds)
        valuer = valuer.after(shift) if shift.kinds else valuer
        values.append(valuer.values(contracts))
    changes = np.nan_to_num(np.diff([*values, after.values(contracts)], axis=0)).T.tolist()
    return {contract: dict(zip(STEPS, row, strict=True)) for contract, row in zip(contracts, changes, strict=True)}


def held_through(
    holding: Holding, days: tuple[date, date], cleans: tuple[float, float], steps: Mapping[str, float], currency: str
) -> Explained:
    """For a position that was held on the first of the `days`, with these clean values on each."""
    contract, (first, last), components = holding.contract, days, dict(steps)
    cash, accrued = contract.cash(first, last, currency), contract.accrued(last, currency)
    beside_clean = accrued - contract.accrued(first, currency) + sum(cash.values())
    had_defaults = contract.known_by(last) != contract.known_by(first)
    income = contract.income(first, last, currency) if had_defaults else beside_clean
    components["carry"] += income
    components["defaults"] += beside_clean - income
    components["unexplained"] = cleans[1] - cleans[0] + beside_clean - sum(components.values())
    return _in_money(holding, Explained(first, components, cash), last, cleans[1] + accrued)


def newly_traded(holding: Holding, day: date, clean: float, currency: str) -> Explained:
    """All that it has made by its first valuation is put down to the trade."""
    contract, traded, assumptions = holding.contract, holding.trade_date, []
    if holding.upfront is None:
        upfront = clean
        assumptions.append("with no upfront_pct, it is taken to be dealt at its first value")
    else:
        upfront = holding.upfront * contract.remaining(traded)
    cash = contract.cash(traded, day, currency) | {"upfront": -upfront - contract.accrued(traded, currency)}
    full = clean + contract.accrued(day, currency)
    return _in_money(holding, Explained(None, {"trades": full + sum(cash.values())}, cash, assumptions), day, full)


def _in_money(holding: Holding, per_unit: Explained, day: date, full_value: float) -> Explained:
    """With every component, and with the close-out of a position that has ended."""
    components = dict.fromkeys((*COMPONENTS, *STEPS), 0.0) | per_unit.components
    cash, assumptions = dict(per_unit.cash), list(per_unit.assumptions)
    if full_value and not holding.counts_on(day):
        cash["close_out"] = full_value
        assumptions.append("it is taken to be closed out at this date's value")
    return Explained(
        per_unit.since,
        {name: holding.in_money(amount) for name, amount in components.items()},
        {kind: holding.in_money(amount) for kind, amount in cash.items() if amount},
        assumptions,
    )
