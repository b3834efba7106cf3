"""Find the trades of `tranchery hedge`, and what they do to the book when it is repriced with them."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from tranchery.assembly.instruments import liquid_instruments
from tranchery.book.hedging import Exposure, hedge_sizes
from tranchery.book.measures import MEASURES, AddsUp
from tranchery.book.notes import Standing
from tranchery.cli.trial import Trial, proposed
from tranchery.cli.var import simulated
from tranchery.errors import Refusal
from tranchery.phrases import listed
from tranchery.quotes.records import Position
from tranchery.quotes.valued import ValuedPosition
from tranchery.settings import VarSettings
from tranchery.store import markets
from tranchery.tasks.book_inputs import load_contract_terms, load_market

_MEASURES = {measure.name: measure for measure in MEASURES}
_OF_HISTORY = ("var", "expected_shortfall")
AIMS = (*_MEASURES, *_OF_HISTORY)
_LOT = 1_000
# A risk is worse if it has grown by more than this share.
_NOTICEABLE = 0.05


class Trade(NamedTuple):
    """`cost` is the cash that is paid for it, and `carry` a year's coupons received."""

    row: Position
    cost: float
    carry: float


@dataclass(frozen=True)
class Plan:
    """`risks` are before and after, in the `currency`."""

    aim: str
    currency: str
    trades: list[Trade]
    risks: dict[str, tuple[float, float]]
    caveats: list[str]

    def summary(self) -> Iterator[str]:
        before, after = self.risks[self.aim]
        yield f"In full repricing, {self.aim} goes from {before:,.2f} to {after:,.2f} {self.currency}."
        cost, carry = (sum(getattr(trade, name) for trade in self.trades) for name in ("cost", "carry"))
        yield f"At mid prices the trades cost {cost:,.2f}, and carry {carry:,.2f} a year. No bid-ask spread is counted."
        worse = [name for name, (old, new) in self.risks.items() if abs(new) > (1 + _NOTICEABLE) * abs(old) + 0.005]
        grown = [f"{name} from {self.risks[name][0]:,.0f} to {self.risks[name][1]:,.0f}" for name in worse]
        yield f"They make these worse: {listed(grown)}." if worse else "They make no other risk worse."
        yield from self.caveats


def plan_hedge(trial: Trial, instruments: str, aim: str, most: int) -> Plan:
    """A book in several currencies is hedged in the one that has most of the risk."""
    every = [valued for valued in trial.book(trial.before).valued({}) if valued.counts]
    by_currency: dict[str, list[ValuedPosition]] = {}
    for valued in (valued for valued in every if valued.result.profile):
        by_currency.setdefault(valued.result.currency or "", []).append(valued)
    measure = "cs01" if aim in _OF_HISTORY else aim
    sizes = {name: sum(map(abs, _exposure(held, measure).values())) for name, held in by_currency.items()}
    if not any(sizes.values()):
        raise Refusal(f"the book has no {measure} on {trial.day}")
    currency = max(sizes, key=sizes.__getitem__)
    held, offered = by_currency[currency], _offered(trial, by_currency[currency], instruments, currency)
    if aim in _OF_HISTORY:
        risk, units = _under_past_moves(trial, offered, currency)
    else:
        risk, units = _exposure(held, aim), [_exposure([valued], aim) for valued in offered]
    nets = aim in _MEASURES and _MEASURES[aim].adds_up is AddsUp.ALL and instruments != "names"
    trades = _trades(trial, offered, hedge_sizes(risk, units, most, nets))
    if not trades:
        raise Refusal(f"no quoted trade in {instruments} cuts the book's {aim}. Try another --with")
    hedged = replace(trial, added=[trade.row for trade in trades], file="the hedge")
    after = [*held, *hedged.book(hedged.added).valued({})]
    risks = {
        name: figures for name in _MEASURES if any(figures := (_size(held, name), _size(after, name))) or name == aim
    }
    caveats = (
        [f"It leaves out {left:,} of the book's positions, with no risks or in other currencies."]
        if (left := len(every) - len(held))
        else []
    )
    if doubted := [valued.position.position for valued in held if valued.result.standing is not Standing.OK]:
        caveats.append(f"It rests on values that are not ok: {listed(doubted)}.")
    return Plan(aim, currency, trades, (_tail(hedged, aim, currency) if aim in _OF_HISTORY else {}) | risks, caveats)


def _exposure(positions: Sequence[ValuedPosition], measure: str) -> Exposure:
    found: dict[Hashable, float] = {}
    for valued in positions:
        for risk in valued.result.profile.risks if valued.result.profile else ():
            if risk.measure == measure:
                key = (risk.name and risk.name.casefold(), risk.tenor, risk.strike)
                found[key] = found.get(key, 0.0) + valued.position.bought * risk.value
    return found


def _size(positions: Sequence[ValuedPosition], name: str) -> float:
    """Its total, or the largest of its buckets where that is what it is for."""
    measure, figures = _MEASURES[name], _exposure(positions, name).values()
    return max(figures, key=abs, default=0.0) if measure.splits or measure.adds_up is not AddsUp.ALL else sum(figures)


def _offered(trial: Trial, held: Sequence[ValuedPosition], instruments: str, currency: str) -> list[ValuedPosition]:
    """One bought unit of each, if its value is ok."""
    connection, day = trial.connection, trial.day
    indices = [
        market.index_name for market in markets.current_markets(connection, day, day) if market.currency == currency
    ]
    market = load_market(connection, load_contract_terms(connection, trial.settings, day, indices), day, indices)
    names = {risk.name for valued in held if valued.result.profile for risk in valued.result.profile.risks if risk.name}
    shared: dict[str, Any] = {
        "book": held[0].position.book,
        "side": "buy",
        "notional": 1.0,
        "trade_date": day,
        "currency": currency,
    }
    terms = liquid_instruments(market, instruments, sorted(names), [valued.position for valued in held])
    rows = [proposed(number, position=str(number), **shared, **of_one) for number, of_one in enumerate(terms)]
    offered = [
        valued
        for valued in trial.book(rows).valued({})
        if valued.result.standing is Standing.OK and valued.result.profile
    ]
    if not offered:
        raise Refusal(f"nothing in {instruments} has a {currency} value that is ok on {day}. Try another --with")
    return offered


def _trades(trial: Trial, offered: Sequence[ValuedPosition], sizes: dict[int, float]) -> list[Trade]:
    taken = {row.position for row in trial.before}
    labels, trades = (label for number in count(1) if (label := f"hedge {trial.day} {number}") not in taken), []
    for place, size in sizes.items():
        if bought := _LOT * round(size / _LOT):
            unit, result = offered[place].position, offered[place].result
            row = replace(
                unit,
                position=next(labels),
                side="buy" if bought > 0 else "sell",
                notional=abs(bought),
                upfront_pct=round(100 * (result.upfront or 0.0), 8),
            )
            full = (result.clean_value or 0.0) + (result.accrued or 0.0)
            trades.append(
                Trade(
                    row, bought * full, -bought * (result.remaining_notional or 0.0) * unit.coupon_bp / 1e4 * 365 / 360
                )
            )
    return trades


def _under_past_moves(
    trial: Trial, offered: Sequence[ValuedPosition], currency: str
) -> tuple[Exposure, list[Exposure]]:
    """Least squares on these cuts the spread of the P&L, which unlike its tail does not hang on a few dates."""
    rows = [replace(valued.position, book="") for valued in offered]
    simulation = simulated(trial, [*trial.before, *rows], trial.settings.var or VarSettings(), currency=currency)
    pnl = {held.row.label: figures for held, figures in simulation.pnl.items()}
    of_book = sum((figures for (book, _), figures in pnl.items() if book), start=np.zeros(len(simulation.moves.spans)))
    return dict(enumerate(of_book)), [dict(enumerate(pnl.get(row.label, ()))) for row in rows]


def _tail(hedged: Trial, aim: str, currency: str) -> dict[str, tuple[float, float]]:
    """At the highest level that the history is long enough for."""
    simulation = simulated(hedged, hedged.after, hedged.settings.var or VarSettings(), currency=currency)
    before = list(simulation.results([held for held in simulation.positions if held.row.label not in hedged.labels]))
    pairs = [
        (old, new)
        for old, new in zip(before, simulation.results(simulation.positions), strict=True)
        if old.var is not None
    ]
    if not pairs:
        raise Refusal(f"the book has no {aim}: {before[0].message}")
    return {name: (getattr(pairs[-1][0], name), getattr(pairs[-1][1], name)) for name in _OF_HISTORY}
