"""Everything that is known of each holding on one date."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from math import isnan

from tranchery.book import pnl
from tranchery.book.holdings import Holding, contracts_of
from tranchery.book.market.state import MarketState
from tranchery.book.marks import Marks
from tranchery.book.notes import Note, Standing, worst
from tranchery.book.prediction import predictions, set_prediction
from tranchery.book.risks import Profile, claim_profiles, risk_profiles
from tranchery.book.stress import Shock, Stressed, stressed
from tranchery.market.dates import ONE_DAY

#: A position that ends with no value waits this long for one, and is then closed at its last.
WAIT_TO_CLOSE = timedelta(days=45)
#: A scenario's result for a position that has no value.
NOT_STRESSED = Stressed(None, "it has no value")


@dataclass(eq=False, kw_only=True)
class Result:
    """In money, for the holder, but for its price and `profile`, which are per unit bought. What could not be had is None.

    `dates_read` are the earlier dates on which a value was sought for its P&L to start from. One that `was_closed`
    had its last P&L on one of them.
    """

    currency: str | None
    notes: list[Note]
    clean_value: float | None = None
    accrued: float | None = None
    par_spread: float | None = None
    upfront: float | None = None
    quote_gap: float | None = None
    model_range: tuple[float, float] | None = None
    remaining_notional: float | None = None
    profile: Profile | None = None
    explained: pnl.Explained | None = None
    dates_read: list[date] = field(default_factory=list)
    stress: dict[str, Stressed] = field(default_factory=dict)
    was_closed: bool = False

    @property
    def standing(self) -> Standing:
        return worst(note.standing for note in self.notes)

    @property
    def pnl_standing(self) -> Standing | None:
        return worst([self.standing, self.explained.standing]) if self.explained else None


Results = dict[Holding, Result]


def value_holdings(
    holdings: Sequence[Holding], today: MarketState, earlier: Iterable[MarketState], shocks: Mapping[str, Shock | str]
) -> Results:
    """`holdings` are those that count today or have ended lately, and may not have had their last P&L.

    `earlier` gives the dates before, latest first, and is read only as far as some holding needs. A scenario that cannot
    be had is given as the reason why.
    """
    marks = Marks(today)
    results = _valued(holdings, marks)
    counting = {holding: result for holding, result in results.items() if holding.counts_on(today.day)}
    _add_ranges_and_risks(_with_a_value(counting), marks)
    _add_stress(counting, marks, shocks)
    wanting = {h: result for h, result in results.items() if result.clean_value is not None or not h.notional}
    _add_pnl(wanting, marks, earlier)
    return results


def stress_holdings(holdings: Sequence[Holding], today: MarketState, shocks: Mapping[str, Shock | str]) -> Results:
    """Values and scenarios alone, for holdings that count today."""
    marks = Marks(today)
    results = _valued(holdings, marks)
    _add_stress(results, marks, shocks)
    return results


def add_earlier_contracts(result: Result, earlier: Sequence[Result]) -> None:
    """An amendment that changes the contract closes the old one, whose last P&L is then the position's too."""
    for part in (part for part in earlier if not part.was_closed):
        if part.explained is None:
            result.notes.append(
                Note(Standing.POOR_FIT, "the contract that it held before has no value to be closed at")
            )
            continue
        result.explained = result.explained or pnl.Explained(None)
        result.explained.add(part.explained.components, part.explained.cash)
        result.explained.since = result.explained.since or part.explained.since
        result.explained.assumptions += ["its amendment closes the contract that it held", *part.explained.assumptions]
        result.explained.slips += part.explained.slips
        for name, amount in part.explained.predicted.items():
            result.explained.predicted[name] = result.explained.predicted.get(name, 0.0) + amount
        result.explained.standing = worst([result.explained.standing, part.standing, part.explained.standing])


def _with_a_value(results: Results) -> Results:
    return {holding: result for holding, result in results.items() if result.clean_value is not None}


def _valued(holdings: Sequence[Holding], marks: Marks) -> Results:
    cleans = marks.values(contracts_of(holdings))
    marks.prices(list(cleans))
    return {holding: _result(holding, cleans[holding.contract], marks) for holding in holdings}


def _result(holding: Holding, clean: float, marks: Marks) -> Result:
    contract, state = holding.contract, marks.state
    currency = contract.currency(state) or holding.currency
    if isnan(clean):
        return Result(currency=currency, notes=[Note(Standing.UNVALUED, marks.cause(contract))])
    if holding.currency not in (None, currency):
        quoted = f"{state.label(contract.underlyings[0])} is quoted in {currency}"
        note = Note(Standing.UNVALUED, f"its currency is {holding.currency}, and {quoted}")
        return Result(currency=holding.currency, notes=[note])
    par_spread, upfront, gap = marks.prices([contract])[contract] or (None, None, None)
    return Result(
        currency=currency,
        notes=holding.heeded(marks.notes(contract)),
        par_spread=par_spread,
        upfront=upfront,
        quote_gap=None if gap is None else holding.in_money(gap),
        clean_value=holding.in_money(clean),
        accrued=holding.in_money(contract.accrued(state.day, currency or "")),
        remaining_notional=abs(holding.notional) * contract.remaining(state.day),
    )


def _add_ranges_and_risks(results: Results, marks: Marks) -> None:
    contracts, state = contracts_of(results), marks.state
    ranges = marks.ranges(contracts)
    at_risk = [contract for contract in contracts if contract.remaining(state.day) and not contract.is_over(state)]
    claims = [contract for contract in contracts if contract.has_claim(state.day)]
    profiles = claim_profiles(marks.base, claims) | risk_profiles(marks.base, at_risk)
    for holding, result in results.items():
        if ends := ranges.get(holding.contract):
            low, high = sorted(holding.notional * end for end in ends)
            result.model_range = low, high
        result.profile = profiles.get(holding.contract)
        if result.profile and result.profile.lacking:
            result.notes.append(Note(Standing.OK, f"these risks could not be had: {', '.join(result.profile.lacking)}"))


def _add_stress(results: Results, marks: Marks, shocks: Mapping[str, Shock | str]) -> None:
    contracts = contracts_of(_with_a_value(results))
    for name, shock in shocks.items():
        if isinstance(shock, str):
            per_unit = dict.fromkeys(contracts, Stressed(None, shock))
        else:
            per_unit = stressed(marks.base, contracts, shock)
        for holding, result in results.items():
            change, remark = NOT_STRESSED if result.clean_value is None else per_unit[holding.contract]
            result.stress[name] = Stressed(None if change is None else holding.in_money(change), remark)
            if isinstance(shock, Shock) and result.clean_value is not None:
                full = result.clean_value + (result.accrued or 0.0)
                result.stress[name] = shock.with_fx(result.stress[name], full, result.currency)


def _add_pnl(results: Results, marks: Marks, earlier: Iterable[MarketState]) -> None:
    """Each from the latest date on which it had a value, so that a day which is missing loses no P&L."""
    day, cleans, waiting, states = marks.state.day, marks.values(contracts_of(results)), dict(results), iter(earlier)

    def book_trades_after(moment: date) -> None:
        for holding in [holding for holding in waiting if holding.trade_date > moment]:
            if (result := waiting.pop(holding)).clean_value is not None:
                clean, currency = cleans[holding.contract], result.currency or ""
                result.explained = pnl.with_deals(pnl.Explained(None), holding, day, clean, currency)

    book_trades_after(day - ONE_DAY)
    earliest = day
    while waiting and (state := next(states, None)):
        book_trades_after(earliest := state.day)
        for result in waiting.values():
            result.dates_read.append(state.day)
        before = Marks(state)
        starts = before.values(contracts_of(waiting))
        found = {holding: waiting.pop(holding) for holding in list(waiting) if not isnan(starts[holding.contract])}
        for holding, result in found.items():
            result.was_closed = holding.is_closed_by(state.day)
        _explain({holding: result for holding, result in found.items() if not result.was_closed}, before, marks)
    # One that was traded before the first date with a market has nothing to start from.
    book_trades_after(earliest - ONE_DAY)
    for holding, result in waiting.items():
        result.was_closed = holding.is_closed_by(earliest - ONE_DAY)


def _explain(results: Results, before: Marks, marks: Marks) -> None:
    days, valued = (before.state.day, marks.state.day), contracts_of(_with_a_value(results))
    starts, cleans = before.values(contracts_of(results)), marks.values(valued)
    before.prices(list(starts))
    steps = pnl.step_changes(before.base, marks.base, valued) if valued else {}
    predicted = predictions(before.base, marks.state, valued) if valued else {}
    for holding, result in results.items():
        contract = holding.contract
        currency = result.currency = result.currency or contract.currency(before.state)
        if result.clean_value is not None:
            values = starts[contract], cleans[contract]
            result.explained = pnl.held_through(holding, days, values, steps[contract], currency or "")
            set_prediction(result.explained, predicted[contract], holding.held_on(days[0]))
        elif holding.is_closed_by(days[1] - WAIT_TO_CLOSE - ONE_DAY):
            no_steps = {"carry": 0.0, "defaults": 0.0}
            result.explained = pnl.held_through(holding, days, (starts[contract],) * 2, no_steps, currency or "")
            result.explained.assumptions.append(f"it has had no value since {days[0]}, so that one is used")
            set_prediction(result.explained, {}, 0.0)
        if result.explained and holding.held_on(days[0]):
            _start_from(result.explained, holding.heeded(before.notes(contract)))


def _start_from(explained: pnl.Explained, notes: Sequence[Note]) -> None:
    if (standing := worst(note.standing for note in notes)) is not Standing.OK:
        explained.assumptions.append(f"it starts from the value of {explained.since}, which was {standing}")
        explained.standing = worst([explained.standing, standing])
