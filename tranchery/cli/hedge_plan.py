"""Find the trades of `tranchery hedge`, and what they do to the book when it is repriced with them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from tranchery.assembly.instruments import liquid_instruments
from tranchery.book.hedging import Exposure, hedge_sizes
from tranchery.book.measures import CS01, MEASURES, AddsUp
from tranchery.book.notes import Standing
from tranchery.cli.exposures import cs01_by_tenor, exposure_to, largest, size_of
from tranchery.cli.trial import Trial, proposed
from tranchery.cli.var import simulated
from tranchery.errors import Refusal
from tranchery.phrases import listed
from tranchery.quotes.records import Position
from tranchery.quotes.valued import ValuedPosition
from tranchery.settings import VarSettings
from tranchery.store import markets
from tranchery.store.market_history import load_fx
from tranchery.tasks.book_inputs import load_contract_terms, load_market

_MEASURES = {measure.name: measure for measure in MEASURES}
_OF_HISTORY = ("var", "expected_shortfall")
AIMS = (*_MEASURES, *_OF_HISTORY)
_LOT = 1_000
# A risk is worse if it has grown by more than this share.
_NOTICEABLE = 0.05
_WELL_HEDGED = 0.1
# With fewer past moves to each trade, a hedge would fit their noise.
_MOVES_FOR_A_TRADE = 10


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
    currency, held = _riskiest_part(trial, every, "cs01" if aim in _OF_HISTORY else aim)
    offered = _offered(trial, held, instruments, currency)
    trades = _trades(trial, offered, _sizes(trial, held, offered, instruments, aim, most))
    if not trades:
        raise Refusal(f"no quoted trade in {instruments} cuts the book's {aim}. Try another --with")
    hedged = replace(trial, added=[trade.row for trade in trades], file="the hedge")
    after = [*held, *hedged.book(hedged.added).valued({})]
    risks, caveats = _tail(hedged, aim, currency) if aim in _OF_HISTORY else ({}, [])
    for name, measure in _MEASURES.items():
        if any(figures := (size_of(held, measure), size_of(after, measure))) or name == aim:
            risks[name] = figures
    risks["cs01 of the largest tenor"] = largest(cs01_by_tenor(held)), largest(cs01_by_tenor(after))
    if abs(risks[aim][1]) > _WELL_HEDGED * abs(risks[aim][0]) and len(trades) == most:
        caveats.append("More --trades may cut it further.")
    if left := len(every) - len(held):
        caveats.append(f"It leaves out {left:,} of the book's positions, with no risks or in other currencies.")
    if doubted := [valued.position.position for valued in held if valued.result.standing is not Standing.OK]:
        caveats.append(f"It rests on values that are not ok: {listed(doubted)}.")
    return Plan(aim, currency, trades, risks, caveats)


def _riskiest_part(trial: Trial, every: Sequence[ValuedPosition], measure: str) -> tuple[str, list[ValuedPosition]]:
    """The currency that has most of the risk, and its positions."""
    by_currency: dict[str, list[ValuedPosition]] = {}
    for valued in (valued for valued in every if valued.result.profile):
        by_currency.setdefault(valued.result.currency or "", []).append(valued)
    sizes = {name: sum(map(abs, exposure_to(held, measure).values())) for name, held in by_currency.items()}
    if not (at_risk := [name for name in sizes if sizes[name]]):
        causes = [
            f": {v.position.position} has no value, as {v.message}" for v in every if v.result.clean_value is None
        ]
        raise Refusal(f"the book has no {measure} on {trial.day}{''.join(causes[:1])}")
    rates, first = load_fx(trial.connection, trial.day, trial.day), at_risk[0]
    for name in at_risk:
        if (found := rates.conversion(name, first, trial.day)) is None:
            raise Refusal(
                f"the book has risk in {name} and {first}, and there is no {name}{first} rate to compare them"
            )
        sizes[name] *= found.rate
    currency = max(at_risk, key=sizes.__getitem__)
    return currency, by_currency[currency]


def _sizes(
    trial: Trial,
    held: Sequence[ValuedPosition],
    offered: Sequence[ValuedPosition],
    instruments: str,
    aim: str,
    most: int,
) -> dict[int, float]:
    if aim in _OF_HISTORY:
        risk, units = _under_past_moves(trial, offered, held[0].result.currency or "")
        return hedge_sizes(risk, units, min(most, max(len(risk) // _MOVES_FOR_A_TRADE, 1)), nets=False)

    def buckets(positions: Sequence[ValuedPosition]) -> Exposure:
        if aim != CS01.name:
            return exposure_to(positions, aim)
        if instruments == "names":
            # A name has one contract, which must stand against all its tenors.
            return exposure_to(positions, aim, by_name=True)
        # Where names are not quoted at an index's tenors, their rows alone cannot tell one of its tenors from another.
        return {**exposure_to(positions, aim), **cs01_by_tenor(positions)}

    nets = _MEASURES[aim].adds_up is AddsUp.ALL and instruments != "names"
    return hedge_sizes(buckets(held), [buckets([valued]) for valued in offered], most, nets)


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


def _tail(hedged: Trial, aim: str, currency: str) -> tuple[dict[str, tuple[float, float]], list[str]]:
    """At the highest level that the history is long enough for, with its caveats."""
    simulation = simulated(hedged, hedged.after, hedged.settings.var or VarSettings(), currency=currency)
    before = list(simulation.results([held for held in simulation.positions if held.row.label not in hedged.labels]))
    pairs = [
        (old, new)
        for old, new in zip(before, simulation.results(simulation.positions), strict=True)
        if old.var is not None
    ]
    if not pairs:
        raise Refusal(f"the book has no {aim}: {before[0].message}")
    old, new = pairs[-1]
    risks = {name: (getattr(old, name), getattr(new, name)) for name in _OF_HISTORY}
    if risks[aim][1] >= risks[aim][0]:
        raise Refusal(f"the trades that steady the book's P&L most do not cut its {aim}. Try another --with")
    basis = f"It is at {new.level_pct:g}%, under the {new.scenarios:,} moves that chose the trades, which flatters it."
    return risks, [basis, *[f"Its status is {new.status}: {new.message}."] * bool(new.message)]
