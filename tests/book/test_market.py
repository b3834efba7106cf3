"""Shifts of the market, the ids that it carries, and the adjoints against bumping. No database is used."""

import gc
import pickle
import weakref
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np
import pytest

from tests.book.positions import NOTIONAL
from tests.book.synthetic_desk import (
    COUPON,
    DAYS,
    DEALS,
    DEFAULT,
    DEFAULTER,
    FIRST,
    INDEX,
    LAST,
    MEMBERS,
    OUTSIDER,
    Desk,
    position_of,
    random_markets,
    risks,
)
from tranchery.book.engine import Valuer
from tranchery.book.market.between import Typical, period_between, shift_towards
from tranchery.book.market.factors import Entity, Factor, FitKey, Kind, MemberKey, NameKey
from tranchery.book.market.moving import shifted
from tranchery.book.market.replay import Replay
from tranchery.book.market.shifts import Move, Shift
from tranchery.book.marks import Marks
from tranchery.book.measures import CS01, JUMP_TO_DEFAULT
from tranchery.book.pnl import STEPS
from tranchery.book.risks import bumped, risk_profiles
from tranchery.models.affine_jump import AffineJump
from tranchery.quotes.readings import Slice
from tranchery.settings import Scenario

FIT, MEMBER = FitKey(INDEX, "base_correlation"), MEMBERS[3].casefold()


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    rows = [position_of(label, deal) for label, deal in DEALS.items()]
    return Desk(tmp_path_factory.mktemp("desk"), random_markets(5), rows)


def figures(state):
    """Every figure that can move, by its factor."""
    table, index = state.names, state.indices[INDEX]
    found = {Factor(Kind.RATE, "EUR", quote.tenor): quote.rate for quote in state.rates["EUR"]}
    for key, recovery in zip(table.keys, table.recoveries, strict=True):
        found[Factor(Kind.RECOVERY, key)] = recovery
        found |= {Factor(Kind.SPREAD, key, tenor): spread for tenor, spread in table.quoted(key).items()}
    for kind, levels in index.levels.items():
        found |= {Factor(kind, INDEX, level.tenor): level.spread for level in levels}
    return found | {Factor(Kind.CORRELATION, FIT, *point): value for point, value in state.fits[FIT].skew.items()}


@pytest.mark.parametrize(
    ("factor", "count"),
    [
        (Factor(Kind.SPREAD), 3 * (len(MEMBERS) + 3)),
        (Factor(Kind.SPREAD, INDEX, "5Y"), len(MEMBERS)),
        (Factor(Kind.SPREAD, Entity(MEMBER)), 2 * 3),
        (Factor(Kind.SPREAD, MemberKey(INDEX, MEMBER), "7Y"), 1),
        (Factor(Kind.SPREAD, Entity("nobody")), 0),
        (Factor(Kind.RECOVERY, NameKey(MEMBER)), 1),
        (Factor(Kind.RATE, "EUR", "5Y"), 1),
        (Factor(Kind.RATE, "USD"), 0),
        (Factor(Kind.INDEX_LEVEL, INDEX, "3Y"), 1),
        (Factor(Kind.FITTED_LEVEL), 2),
        (Factor(Kind.CORRELATION, INDEX, "5Y"), 3),
        (Factor(Kind.CORRELATION, FIT, None, 0.2), 2),
    ],
    ids=str,
)
def test_a_move_reaches_the_factors_that_its_key_covers_and_no_others(desk, factor, count):
    state = desk.state(FIRST)
    before, after = figures(state), figures(shifted(state, Shift((Move(factor, 1.1, 0.001),))))
    moved = {key: figure for key, figure in after.items() if figure != before[key]}
    assert len(moved) == count and {key.kind for key in moved} <= {factor.kind}
    assert moved == pytest.approx({key: 1.1 * before[key] + 0.001 for key in moved}) and figures(state) == before


def test_the_steps_of_the_pnl_arrive_at_the_later_market(desk):
    assert sorted(chain(*STEPS.values())) == sorted(Kind)
    contracts = list(desk.contracts(LAST).values())
    for first, last in pairwise(map(desk.state, DAYS)):
        valuer = Valuer(first)
        for kinds in STEPS.values():
            valuer = valuer.after(shift_towards(first, last, kinds))
        assert valuer.values(contracts).tolist() == Valuer(last).values(contracts).tolist()


def test_a_period_is_small_and_outlives_both_markets(desk):
    first, last = desk.state(FIRST), desk.state(COUPON)
    period, expected, kept = period_between(first, last), figures(last), [weakref.ref(first), weakref.ref(last)]
    del first, last
    gc.collect()
    assert [state() for state in kept] == [None, None]
    stored = pickle.dumps(period)
    assert len(stored) < 100 * len(expected)
    state = desk.state(FIRST)
    replay = Replay(pickle.loads(stored), state)
    assert figures(shifted(state, replay.shift)) == pytest.approx(expected, rel=1e-12) and not replay.remarks


def test_a_replay_says_what_it_lacks(desk):
    state = desk.state(FIRST)
    period = period_between(replace(state, fits={}, rates={}, indices={}), desk.state(LAST), Typical(1.1))
    remarks = {key: "; ".join(said) for key, said in Replay(period, state).remarks.items()}
    assert "median name" in remarks[INDEX] and "median name" in remarks[NameKey(DEFAULTER.casefold())]
    assert "no base correlations" in remarks[FIT] and remarks[NameKey(MEMBER)].startswith("its rates are held")


def test_a_lenders_skews_are_not_compared_across_its_default(desk):
    def has_skew_moves(*days):
        # As the states are when no position is on the lender itself.
        period = period_between(*(replace(desk.state(day), indices={}, defaulted={}) for day in days))
        return any(move.factor.kind is Kind.CORRELATION for move in period.shift.moves)

    assert has_skew_moves(FIRST, COUPON) and not has_skew_moves(COUPON, DEFAULT)


def test_an_index_that_cannot_take_a_shift_holds_up_nothing_else(desk):
    contracts, base = desk.contracts(FIRST), Valuer(desk.state(FIRST))
    after = base.after(Shift((Move(Factor(Kind.DEFAULT, INDEX)),)))
    index, member = base.changes_to(after, [contracts["index"], contracts["member"]])
    assert np.isnan(index) and member == 0 and after.causes == {contracts["index"]: "every member has defaulted"}


@pytest.mark.parametrize("measure", [CS01, JUMP_TO_DEFAULT], ids=lambda measure: measure.name)
@pytest.mark.parametrize("day", [FIRST, LAST])
def test_each_adjoint_agrees_with_bumping(desk, measure, day):
    base = Valuer(desk.state(day))
    contracts = [contract for contract in desk.contracts(day).values() if contract.remaining(day)]
    profiles = risk_profiles(base, contracts)
    for contract, rows in bumped(measure, base, contracts).items():
        quick = {risk[1:3]: risk.value for risk in profiles[contract].risks if risk.measure == measure.name}
        slow, largest = {risk[1:3]: risk.value for risk in rows}, max(abs(risk.value) for risk in rows)
        # A default that uses up the lowest quoted tranche moves the skew between strikes, which the adjoint holds.
        keys = quick.keys() | slow.keys()
        assert [quick.get(key, 0) for key in keys] == pytest.approx(
            [slow.get(key, 0) for key in keys], abs=2e-3 * largest
        )


def fitted_by(model, state):
    """A state with this model's fit to the copula's 5Y prices, and with no other."""
    copula = state.fits[FIT]
    priced = copula.model.model_quotes(copula.market, copula.parameters, copula.market.quotes_by_tenor()["5Y"])
    quotes = tuple(replace(fitted.quote, upfront=fitted.model_value) for fitted in priced)
    market = replace(copula.market, tranche_quotes=quotes)
    fit = replace(copula, model=model, market=market, parameters=model.calibrate(market).parameters)
    assert fit.has_name_parameters
    return replace(state, fits={FitKey(INDEX, model.name): fit})


def test_a_model_with_name_level_parameters_gives_its_risks_by_name(desk):
    contract = desk.contracts(FIRST)["equity"].under("affine_jump")
    marks = Marks(fitted_by(AffineJump(), desk.state(FIRST)))
    marks.values([contract])
    risks = risk_profiles(marks.base, [contract])[contract].risks
    for measure in (CS01, JUMP_TO_DEFAULT):
        quick = [risk for risk in risks if risk.measure == measure.name]
        slow = bumped(measure, marks.base, [contract])[contract]
        assert {risk[1:3] for risk in quick} == {risk[1:3] for risk in slow}
        assert sum(risk.value for risk in quick) == pytest.approx(sum(risk.value for risk in slow), rel=0.005)


class Stepped(AffineJump):
    """Its names' fit jumps once the pool is a fifth of a basis point wider than it was fitted at."""

    fitted_loss: float = 1.0

    def pricer(self, market, parameters):
        pricer = super().pricer(market, parameters)
        return pricer.widened(1.01) if market.pool.expected_loss([5])[0] > self.fitted_loss + 1e-4 else pricer


def test_a_cs01_that_would_be_a_jump_in_the_fit_is_said_to_be_lacking(desk):
    contract, state = desk.contracts(FIRST)["equity"].under("affine_jump"), desk.state(FIRST)
    model = Stepped(fitted_loss=state.fits[FIT].market.pool.expected_loss([5])[0])
    profile = risk_profiles(Valuer(fitted_by(model, state)), [contract])[contract]
    assert profile.lacking[0] == "cs01" and "jump_to_default" in {risk.measure for risk in profile.risks}


def test_reading_notes_what_it_found_and_where_it_found_nothing(desk):
    def ids(frame, day, **equal):
        rows = frame.on(day)
        return {row.quote_id for row in rows if all(getattr(row, name) == value for name, value in equal.items())}

    quotes, members = desk.quotes, {member.name: member.quote_id for member in desk.terms.listings.members}
    outsider, defaulter = NameKey("outsider"), NameKey(DEFAULTER.casefold())
    readings, rates = desk.market_on(DEFAULT).read([outsider, defaulter, INDEX])[1], ids(quotes.rates, DEFAULT)
    assert set(readings[outsider].lineage) == rates | ids(quotes.cds, DEFAULT, name=OUTSIDER)
    assert Slice.on("members default_date outsider", DEFAULT) in readings[outsider].slices
    assert set(readings[defaulter].lineage) == rates | ids(quotes.cds, COUPON, name=DEFAULTER) | {members[DEFAULTER]}
    assert Slice.on("cds name name 00", DEFAULT) in readings[defaulter].slices
    own = ids(quotes.index, DEFAULT) | ids(quotes.tranches, DEFAULT) | set(members.values())
    assert set(readings[INDEX].lineage) == rates | own | ids(quotes.cds, DEFAULT) - ids(
        quotes.cds, DEFAULT, name=OUTSIDER
    )
    assert desk.market_on(DEFAULT).read([outsider])[1][outsider].digest() == readings[outsider].digest()


def test_a_quote_that_the_state_does_not_name_has_no_bearing_on_it(desk):
    market, underlyings = desk.market_on(DEFAULT), [INDEX, NameKey(DEFAULTER.casefold())]
    state, readings = market.read(underlyings)
    read = set().union(*(reading.quote_ids for reading in readings.values()))

    def without(quote_ids):
        quotes = type(market.quotes)(desk.quotes.without(quote_ids), market.quotes.settings)
        return figures(replace(market, quotes=quotes).state(underlyings))

    assert without(set(range(10_000)) - read) == figures(state)
    dated = read - set(desk.quotes.tranches.columns["quote_id"])
    assert all(without({quote_id}) != figures(state) for quote_id in sorted(dated)[::3])


@pytest.mark.parametrize("spread", [0.15, 0.3])
def test_cs01_rows_add_up_to_the_parallel_move_with_a_distressed_member(tmp_path, spread):
    markets = random_markets(4)
    for day, market in markets.items():
        inverted = dict(zip(market.spreads[MEMBERS[5]], spread * np.array([1.1, 1.0, 0.97]), strict=True))
        market = replace(market, spreads=market.spreads | {MEMBERS[5]: inverted})
        markets[day] = replace(market, levels={end: 0.95 * float(market.intrinsic(end)) for end in market.levels})
    results = Desk(tmp_path, markets, [position_of(label, deal) for label, deal in DEALS.items()]).results(
        FIRST, up=Scenario(spread_bp=0.5), down=Scenario(spread_bp=-0.5)
    )
    for label, result in results.items():
        parallel = (result.stress["up"].change - result.stress["down"].change) / NOTIONAL
        assert sum(risks(result, "cs01").values()) == pytest.approx(parallel, rel=2e-3), label
