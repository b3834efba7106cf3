"""The change in full value plus cash from one date to another, by one full repricing after each step.

A step that cannot be priced is left unexplained.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from tranchery.book.engine import Valuer
from tranchery.book.holdings import Deal, Holding
from tranchery.book.market.between import shift_towards
from tranchery.book.market.factors import Kind
from tranchery.book.market.shifts import Shift
from tranchery.book.market.state import MarketState
from tranchery.book.notes import Standing
from tranchery.book.products.protocol import Contract
from tranchery.book.slips import slip_in
from tranchery.book.terms import COMPONENTS

#: In order. Each step takes its kinds of factor to the later date's, and every kind is in one step.
STEPS = {
    "carry": (Kind.TIME,),
    "defaults": (Kind.DEFAULT,),
    "rates": (Kind.RATE,),
    "spreads": (Kind.SPREAD, Kind.RECOVERY, Kind.INDEX_LEVEL, Kind.FITTED_LEVEL),
    "volatility": (Kind.VOLATILITY,),
    "correlation": (Kind.CORRELATION,),
}
# Only a product that has such factors has this part.
_OPTIONAL = "volatility"


# A price that is older than this when it is first valued says little of a slip.
_FRESH_DAYS = 5


@dataclass(eq=False)
class Explained:
    """In money, for the holder, and by name. `since` is None for a position's first date.

    `standing` is that of the value that it starts from, or worse if a price that it rests on is in doubt.
    """

    since: date | None
    components: dict[str, float] = field(
        default_factory=lambda: {name: 0.0 for name in COMPONENTS if name != _OPTIONAL}
    )
    cash: dict[str, float] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    slips: list[str] = field(default_factory=list)
    standing: Standing = Standing.OK
    #: What the earlier date's risks made of the day's moves.
    predicted: dict[str, float] = field(default_factory=dict)

    def add(self, components: Mapping[str, float], cash: Mapping[str, float], notional: float = 1.0) -> None:
        for name, amount in components.items():
            self.components[name] = self.components.get(name, 0.0) + notional * amount
        for kind, amount in cash.items():
            if amount and notional:
                self.cash[kind] = self.cash.get(kind, 0.0) + notional * amount


def step_changes(before: Valuer, after: Valuer, contracts: Sequence[Contract]) -> dict[Contract, dict[str, float]]:
    """Each contract's change in clean value, by step."""
    valuer, values = before, [before.values(contracts)]
    # The last step arrives at the later market, which has been priced already.
    for kinds in list(STEPS.values())[:-1]:
        shift = shift_towards(before.state, after.state, kinds)
        valuer = valuer.after(shift)
        reached = [
            place for place, contract in enumerate(contracts) if _reaches(shift, contract, before.state, after.state)
        ]
        values.append(values[-1].copy())
        values[-1][reached] = valuer.values([contracts[place] for place in reached])
    changes = np.nan_to_num(np.diff([*values, after.values(contracts)], axis=0)).T.tolist()
    steps = {contract: dict(zip(STEPS, row, strict=True)) for contract, row in zip(contracts, changes, strict=True)}
    for contract in (contract for contract in steps if Kind.VOLATILITY not in contract.factor_kinds):
        del steps[contract][_OPTIONAL]
    return steps


def _reaches(shift: Shift, contract: Contract, first: MarketState, last: MarketState) -> bool:
    """On most dates no name defaults, and most contracts have no volatility."""
    if shift.kinds == {Kind.VOLATILITY}:
        return Kind.VOLATILITY in contract.factor_kinds
    if shift.kinds == {Kind.DEFAULT} and not shift.moves:
        return contract.known_by(first.day) != contract.known_by(last.day)
    return True


def held_through(
    holding: Holding, days: tuple[date, date], cleans: tuple[float, float], steps: Mapping[str, float], currency: str
) -> Explained:
    """For a position that had been traded by the first of the `days`, with these clean values on each."""
    contract, (first, last), components = holding.contract, days, dict(steps)
    cash, accrued = contract.cash(first, last, currency), contract.accrued(last, currency)
    beside_clean = accrued - contract.accrued(first, currency) + sum(cash.values())
    had_defaults = contract.known_by(last) != contract.known_by(first)
    income = contract.income(first, last, currency) if had_defaults else beside_clean
    components["carry"] += income
    components["defaults"] += beside_clean - income
    components["unexplained"] = cleans[1] - cleans[0] + beside_clean - sum(components.values())
    explained = Explained(first)
    explained.add(components, cash, holding.held_on(first))
    return with_deals(explained, holding, last, cleans[1], currency)


def with_deals(explained: Explained, holding: Holding, day: date, clean: float, currency: str) -> Explained:
    """All that a deal since the earlier date has made by its first valuation is put down to the trade."""
    contract = holding.contract
    for deal in (deal for deal in holding.deals if deal.day > (explained.since or date.min)):
        full, kind = clean + contract.accrued(day, currency), "close_out" if deal.closes else "upfront"
        price = _price(explained, holding, deal, day, clean)
        if deal.is_expiry:
            explained.add({}, {contract.expiry_cash: -full}, deal.notional)
            continue
        if price is None and deal.closes:
            explained.add({}, {kind: -full}, deal.notional)
            explained.assumptions += ["it is taken to be closed out at this date's value"] * bool(full)
            continue
        if price is None:
            explained.assumptions.append("with no upfront_pct, it is taken to be dealt at its first value")
        paid = (clean if price is None else price) + contract.accrued(deal.day, currency)
        cash = contract.cash(deal.day, day, currency) | {kind: -paid}
        explained.add({"trades": full + sum(cash.values())}, cash, deal.notional)
    return explained


def _price(explained: Explained, holding: Holding, deal: Deal, day: date, clean: float) -> float | None:
    """Clean, per unit of original notional. One that looks like a slip is noted."""
    size = holding.contract.dealt_on(deal.day)
    if deal.upfront is not None:
        price, column = deal.upfront * size, "close_upfront_pct" if deal.closes else "upfront_pct"
    elif deal.received is not None:
        price, column = -deal.received / deal.notional, "upfront_amount"
    else:
        return None
    is_comparable = (
        size
        and (day - deal.day).days <= _FRESH_DAYS
        and holding.contract.known_by(day) == holding.contract.known_by(deal.day)
    )
    if is_comparable and (slip := slip_in(column, price / size, clean / size)):
        explained.slips.append(slip.message)
        explained.standing = Standing.POOR_FIT if slip.is_likely else explained.standing
    return price
