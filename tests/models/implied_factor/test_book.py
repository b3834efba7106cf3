"""The book's risks, stress and P&L, under the rule that tilts the law."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tests.book.synthetic_desk import (
    COUPON,
    DEALS,
    DETACHMENTS,
    FIRST,
    INDEX,
    Desk,
    position_of,
    random_markets,
)
from tests.models.implied_factor.cases import HELD, MODEL
from tranchery.book.engine import Valuer
from tranchery.book.market.factors import FitKey
from tranchery.book.market.shifts import BASIS_POINT, SPREAD_KINDS, Shift
from tranchery.book.measures import CS01, JUMP_TO_DEFAULT
from tranchery.book.pnl import step_changes
from tranchery.book.risks import bumped, risk_profiles

COPULA = FitKey(INDEX, "base_correlation")
STRIKES = list(pairwise((0, *DETACHMENTS, 1)))
WIDTHS = np.diff(STRIKES)[:, 0]


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    deals = [DEALS["index"], *(replace(DEALS["index"], strikes=strikes) for strikes in STRIKES)]
    rows = [position_of(str(number), deal) for number, deal in enumerate(deals)]
    return Desk(tmp_path_factory.mktemp("desk"), random_markets(5), rows)


@pytest.fixture(scope="module")
def index(desk):
    return desk.contracts(FIRST)["0"]


@pytest.fixture(scope="module")
def tranches(desk):
    return [contract.under(MODEL.name) for label, contract in desk.contracts(FIRST).items() if label != "0"]


def with_no_skew(state):
    """One correlation at every strike, so that the copula's prices are free of arbitrage."""
    flat = tuple(replace(point, value=0.3) for point in state.fits[COPULA].parameters)
    return replace(state, fits={COPULA: replace(state.fits[COPULA], parameters=flat)})


def valuer(desk, model, day=FIRST):
    """With the model fitted to that copula's 5Y prices."""
    state = with_no_skew(desk.state(day))
    copula = state.fits[COPULA]
    priced = copula.model.model_quotes(copula.market, copula.parameters, copula.market.quotes_by_tenor()["5Y"])
    market = replace(copula.market, tranche_quotes=tuple(replace(own.quote, upfront=own.model_value) for own in priced))
    fit = replace(copula, model=model, market=market, parameters=model.calibrate(market).parameters)
    return Valuer(replace(state, fits={FitKey(INDEX, model.name): fit}))


def rows(risks, measure):
    return {(risk.name, risk.tenor): risk.value for risk in risks if risk.measure == measure}


@pytest.mark.parametrize("measure", [CS01, JUMP_TO_DEFAULT], ids=lambda measure: measure.name)
def test_each_adjoint_agrees_with_bumping(desk, tranches, measure):
    base = valuer(desk, MODEL)
    profiles = risk_profiles(base, tranches)
    for contract, risks in bumped(measure, base, tranches).items():
        quick, slow = rows(profiles[contract].risks, measure.name), rows(risks, measure.name)
        keys, largest = quick.keys() | slow.keys(), max(map(abs, slow.values()))
        assert [quick.get(key, 0) for key in keys] == pytest.approx(
            [slow.get(key, 0) for key in keys], abs=5e-4 * largest
        )


def test_a_full_set_of_tranches_has_the_indexs_risk(desk, index, tranches):
    base = valuer(desk, MODEL)
    profiles = risk_profiles(base, [index, *tranches])
    whole, *parts = (sum(rows(profiles[contract].risks, "cs01").values()) for contract in (index, *tranches))
    assert WIDTHS @ parts == pytest.approx(whole, rel=1e-2)
    crash = base.after(Shift.adding(100 * BASIS_POINT, *SPREAD_KINDS))
    whole, *parts = base.changes_to(crash, [index, *tranches])
    assert WIDTHS @ parts == pytest.approx(whole, rel=1e-2)


def test_values_and_jumps_to_default_are_those_of_a_held_law(desk, tranches):
    tilted, held = valuer(desk, MODEL), valuer(desk, HELD)
    assert tilted.values(tranches) == pytest.approx(held.values(tranches), abs=1e-9)
    own, when_held = (bumped(JUMP_TO_DEFAULT, base, tranches) for base in (tilted, held))
    for contract in tranches:
        assert [risk.value for risk in own[contract]] == pytest.approx([r.value for r in when_held[contract]], abs=1e-7)


def test_a_stress_is_nearer_than_a_held_laws_to_the_market_that_made_the_quotes(desk, tranches):
    wider, copula = Shift.adding(50 * BASIS_POINT, *SPREAD_KINDS), Valuer(with_no_skew(desk.state(FIRST)))
    truth = copula.changes_to(copula.after(wider), [contract.under(COPULA.model) for contract in tranches])
    own, when_held = (
        base.changes_to(base.after(wider), tranches) for base in (valuer(desk, MODEL), valuer(desk, HELD))
    )
    assert np.abs(own - truth).sum() < 0.75 * np.abs(when_held - truth).sum()


def test_the_pnl_of_a_market_that_kept_its_correlation_is_put_down_to_spreads(desk, tranches):
    left_over = []
    for model in (MODEL, HELD):
        steps = step_changes(valuer(desk, model), valuer(desk, model, COUPON), tranches)
        left_over.append(sum(abs(own["correlation"]) for own in steps.values()))
    assert left_over[0] < 0.75 * left_over[1]
