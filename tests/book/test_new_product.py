"""A new product, or a new measure, needs no edit to the engine, the checks or the store."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pytest

from tests.book.positions import NOTIONAL, position, write_positions
from tests.book.synthetic_desk import (
    COUPON,
    DEALS,
    DEFAULT,
    DEFAULTER,
    FIRST,
    INDEX,
    MEMBERS,
    NAME_TENORS,
    OUTSIDER,
    SERIES,
    Desk,
    position_of,
    random_markets,
    risks,
)
from tests.book.toys import SurvivalBond, twin_bond, with_toys
from tests.book.twin import change
from tests.quote_files import MONDAY, write_days
from tranchery.book.engine import Valuer
from tranchery.book.market.factors import Kind, NameKey
from tranchery.book.market.shifts import Shift
from tranchery.book.measures import Measure
from tranchery.book.products.protocol import Contract
from tranchery.book.risks import bumped, risk_profiles
from tranchery.settings import Scenario

BP, END = 1e-4, date(2030, 3, 20)
toys = pytest.fixture(scope="module", autouse=True)(with_toys)


@pytest.fixture(scope="module")
def markets():
    return random_markets(4)


@pytest.fixture(scope="module")
def desk(toys, markets, tmp_path_factory):
    rows = [position(name, "survival_bond", name=name, maturity=END) for name in (OUTSIDER, DEFAULTER)]
    rows += [position_of(label, DEALS[label]) for label in ("member", "equity")]
    return Desk(tmp_path_factory.mktemp("desk"), markets, rows)


def bond(market, name=OUTSIDER):
    return twin_bond(market, name, END)


def test_a_product_that_gives_only_a_value_gets_every_risk(desk, markets):
    market, result = markets[FIRST], desk.results(FIRST)[OUTSIDER]
    value = bond(market)
    assert (result.clean_value / NOTIONAL, result.accrued, result.standing) == (pytest.approx(value, abs=1e-8), 0, "ok")
    up, down = (bond(market.with_spreads(lambda spread, x=x: spread + x * BP)) for x in (10, -10))
    whole = {
        "ir01": bond(market.with_rates(BP)) - value,
        "recovery01": bond(market.with_recoveries(0.01)) - value,
        "correlation01": 0.0,
        "gamma": (up + down) / 2 - value,
        "theta": bond(replace(market, day=FIRST + timedelta(days=1))) - value,
    }
    assert {measure: risks(result, measure)[None, None] for measure in whole} == pytest.approx(whole, rel=1e-5)
    assert risks(result, "jump_to_default") == {(OUTSIDER, None): pytest.approx(-value)}
    slopes = {
        (OUTSIDER, tenor): bond(market.with_one_spread(OUTSIDER, end, BP / 2))
        - bond(market.with_one_spread(OUTSIDER, end, -BP / 2))
        for tenor, end in zip(NAME_TENORS, market.spreads[OUTSIDER], strict=True)
    }
    assert risks(result, "cs01") == pytest.approx(slopes, rel=1e-4) and not result.profile.lacking


def test_it_gets_its_pnl_and_its_stress(desk, markets):
    before, after = markets[FIRST], markets[COUPON]
    carried = replace(before, day=COUPON)
    steps = np.diff([bond(market) for market in (before, carried, replace(carried, zeros=after.zeros), after)])
    wide, gone = Scenario(spread_factor=2), Scenario(defaults=(OUTSIDER,))
    result = desk.results(COUPON, wide=wide, gone=gone)[OUTSIDER]
    made = {name: value / NOTIONAL for name, value in result.explained.components.items() if abs(value) > 1e-6}
    assert made == pytest.approx(dict(zip(("carry", "rates", "spreads"), steps, strict=True)), abs=1e-8)
    stress = {"wide": bond(after.with_spreads(lambda spread: 2 * spread)) - bond(after), "gone": -bond(after)}
    assert {name: change / NOTIONAL for name, (change, _) in result.stress.items()} == pytest.approx(stress, abs=1e-8)
    lost = desk.results(DEFAULT)[DEFAULTER].explained.components["defaults"] / NOTIONAL
    assert lost == pytest.approx(-bond(replace(after, day=DEFAULT), DEFAULTER), abs=1e-8)


@pytest.mark.parametrize("label", ["member", "equity"])
def test_a_new_measure_reaches_the_products_that_there_are(desk, markets, label):
    market, deal, result = markets[FIRST], DEALS[label], desk.results(FIRST)[label]
    buckets = {}
    for moved, _ in market.zeros:
        zeros = tuple((tenor, rate + BP * (tenor == moved)) for tenor, rate in market.zeros)
        buckets[None, moved] = change(deal, market, replace(market, zeros=zeros))
    found = risks(result, "toy_ir01")
    assert {key: found.get(key, 0.0) for key in buckets} == pytest.approx(buckets, rel=1e-3, abs=1e-11)
    blown = market
    for end in reversed(market.spreads[MEMBERS[3]]):
        blown = blown.with_one_spread(MEMBERS[3], end, 100 * BP)
    assert risks(result, "toy_blow_out")[MEMBERS[3], None] == pytest.approx(change(deal, market, blown), rel=1e-3)


@dataclass(frozen=True, kw_only=True)
class Mixture(Contract):
    """The pool's expected loss, and a thousand times one member's spread."""

    @classmethod
    def booked(cls, trade):
        return cls(maturity=END)

    @property
    def underlyings(self):
        return INDEX, NameKey(MEMBERS[3].casefold())

    @classmethod
    def values(cls, contracts, market):
        pools, state = market.pools(INDEX), market.state
        spread = state.names.quoted(contracts[0].underlyings[1])["5Y"]
        return np.array([pools.matched(pools.index.quoted).pool.expected_loss([5])[0] + 1000 * spread])


def test_a_name_that_a_product_meets_twice_has_one_row(desk):
    contract = Mixture(maturity=END)
    (profile,) = risk_profiles(Valuer(desk.state(FIRST)), [contract]).values()
    rows = [risk for risk in profile.risks if (risk.measure, risk.tenor) == ("cs01", "5Y")]
    assert [risk.name for risk in rows] == list(MEMBERS) and all(risk.value > 0 for risk in rows)
    assert rows[3].value == pytest.approx(1000 * BP + rows[4].value, rel=1e-3)


def test_a_product_that_fails_holds_up_no_other(desk):
    @dataclass(frozen=True, kw_only=True)
    class Broken(SurvivalBond):
        @classmethod
        def values(cls, contracts, market):
            raise ValueError("it cannot be priced")

    @dataclass(frozen=True, kw_only=True)
    class BadAdjoint(SurvivalBond):
        @classmethod
        def adjoint(cls, measure, contracts, base):
            return 1 / 0 if measure.name == "cs01" else None

    valuer = Valuer(desk.state(FIRST))
    broken, shaky, sound = (
        kind(curve=NameKey("outsider"), maturity=END) for kind in (Broken, BadAdjoint, SurvivalBond)
    )
    assert np.isnan(valuer.values([broken, shaky, sound])).tolist() == [True, False, False]
    assert valuer.causes == {broken: "it cannot be priced"}
    profiles = risk_profiles(valuer, [shaky, sound])
    assert (profiles[shaky].lacking, profiles[sound].lacking) == (["cs01"], [])
    assert profiles[shaky].risks == [risk for risk in profiles[sound].risks if risk.measure != "cs01"]


def test_both_go_from_a_file_to_the_views(tranchery, tmp_path):
    tranchery.configure("[scenarios.wide]\nspread_factor = 2")
    folder = write_days(tmp_path, keep=2)["cds"].parent
    rows = [position("bond", "survival_bond", name="SYNTHETIC 003"), position("nameless", "survival_bond")]
    write_positions(folder / "positions.csv", rows, trade_date=MONDAY, tenor="5Y")
    said = tranchery("run", folder, "--model", "lhp").err
    assert "line 3: a cds or a survival_bond needs a name" in said
    first, last = tranchery.sql("SELECT product, status, clean_value FROM risk.valuations ORDER BY as_of")
    assert last[:2] == ("survival_bond", "ok") and 0.5 * NOTIONAL < last.clean_value < NOTIONAL
    (row,) = tranchery.rows("book")
    assert row["pnl"] == pytest.approx(last.clean_value - first.clean_value) and row["cs01"] < 0
    assert row["toy_ir01"] == pytest.approx(row["ir01"], rel=1e-3) and "toy_blow_out" not in row
    assert tranchery.count("risk.sensitivities WHERE measure = 'toy_blow_out' AND value < 0") == 2
    assert tranchery.count("risk.stress WHERE value < 0") == 2


def test_a_measure_may_move_two_kinds_of_factor_tenor_by_tenor(desk, markets):
    market, contract = markets[FIRST], desk.contracts(FIRST)["equity"]
    shift = Shift.adding(BP, Kind.INDEX_LEVEL, Kind.FITTED_LEVEL)
    rows = bumped(Measure(name="basis", unit="1 bp", shift=shift, by=("tenor",)), Valuer(desk.state(FIRST)), [contract])
    wider = {
        tenor: replace(market, levels=market.levels | {end: market.levels[end] + BP}) for tenor, end in SERIES.items()
    }
    expected = {tenor: change(DEALS["equity"], market, moved) for tenor, moved in wider.items()}
    assert {risk.tenor: risk.value for risk in rows[contract]} == pytest.approx(expected, rel=1e-3)
    with pytest.raises(ValueError, match="must leave open"):
        Measure(name="basis", unit="1 bp", shift=shift.only(tenor="5Y"), by=("tenor",))
