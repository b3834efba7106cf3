from dataclasses import replace

import numpy as np
import pytest

from tests.markets import STRIKES
from tests.models.affine_jump import stand_in
from tests.models.affine_jump.random_cases import random_pricer
from tranchery.models.affine_jump import AffineJump, Recovery

TIMES, CAPS = np.array([0.0, 1.0, 5.0, 10.0]), np.array(STRIKES[1:])
CASES = {
    "calm": {"seed": 0, "spread": 0.004},
    "distressed": {"seed": 1, "spread": 0.08},
    "uneven": {"seed": 2, "spread": 0.02, "names": 40, "uneven": True},
    "stochastic": {"seed": 3, "spread": 0.01, "recovery": Recovery.STOCHASTIC, "tranche_basis": 0.1},
    "serial": {"seed": 4, "spread": 0.03, "names": 30, "uneven": True, "recovery": Recovery.SERIALLY_CORRELATED},
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    pricer = random_pricer(**CASES[request.param])
    ranked = np.argsort(pricer.loadings)
    return pricer, pricer.name_sensitivities(TIMES, CAPS), ranked[[0, len(ranked) // 3, -1]]


def assert_is_the_change(effect, name, before, after, step):
    """Compared tranche by tranche: the difference of two base losses is the harder test."""
    change = (after.base_losses(TIMES, CAPS) - before.base_losses(TIMES, CAPS)) / step
    moved = (after.default_probabilities(TIMES) - before.default_probabilities(TIMES))[name] / step
    expected = pytest.approx(np.diff(change[1:], prepend=0), rel=5e-3, abs=1e-5 * change.max())
    assert np.diff(effect.base_losses[name, 1:], prepend=0) == expected
    assert effect.default_probabilities[name, 1:] == pytest.approx(moved[1:], rel=5e-3)


def test_name_deltas_match_scaling_one_intensity(case):
    pricer, effects, names = case
    for name in names:
        factors = [1 + bump * (np.arange(len(pricer.loadings)) == name) for bump in (-1e-3, 1e-3)]
        assert_is_the_change(effects["name"], name, *map(pricer.widened, factors), 2e-3)


def test_idiosyncratic_deltas_match_moving_one_initial_intensity(case):
    pricer, effects, names = case
    for name in names:
        bump = 1e-5 * (np.arange(len(pricer.loadings)) == name)
        down, up = (replace(pricer, intensities=pricer.intensities + sign * bump) for sign in (-1, 1))
        assert_is_the_change(effects["idiosyncratic"], name, down, up, 2e-5)


def test_jump_to_default_matches_an_endless_intensity(case):
    pricer, effects, names = case
    for name in names:
        gone = replace(pricer, intensities=pricer.intensities + 1e3 * (np.arange(len(pricer.loadings)) == name))
        assert_is_the_change(effects["jump_to_default"], name, pricer, gone, 1.0)
    today = effects["jump_to_default"].base_losses[:, 0, -1] * (1 + pricer.tranche_basis)
    assert today == pytest.approx(pricer.market.pool.losses)


def test_name_deltas_add_up_to_widening_the_pool(case):
    pricer, effects, _ = case
    change = (pricer.widened(1.001).base_losses(TIMES, CAPS) - pricer.widened(0.999).base_losses(TIMES, CAPS)) / 2e-3
    assert effects["name"].base_losses.sum(axis=0) == pytest.approx(change, rel=5e-3, abs=1e-7)


def test_widening_is_the_scaling_of_footnote_7():
    pricer = random_pricer(0, 0.01)
    scaled = {
        name: 1.2 * getattr(pricer.dynamics, name)
        for name in ("jump_mean", "own_drift", "common_drift", "common_intensity")
    }
    dynamics = replace(pricer.dynamics, volatility=np.sqrt(1.2) * pricer.dynamics.volatility, **scaled)
    expected = replace(pricer, dynamics=dynamics, intensities=1.2 * pricer.intensities).base_losses(TIMES, CAPS)
    assert pricer.widened(1.2).base_losses(TIMES, CAPS) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("parameter", ["volatility", "jump_mean", "common_jump_share"])
def test_a_shifted_model_is_the_model_refitted_to_the_same_curves(parameter):
    market = stand_in.market(False)
    pricer = AffineJump().pricer(market, stand_in.table5("published bAJD 5y"))
    moved = replace(pricer.dynamics, **{parameter: getattr(pricer.dynamics, parameter) + 0.01})
    expected = AffineJump().pricer(market, stand_in.parameters_of(moved)).base_losses(TIMES, CAPS)
    assert parameter in pricer.risk_parameters
    assert pricer.shifted(parameter, 0.01).base_losses(TIMES, CAPS) == pytest.approx(expected, abs=1e-12)
    assert expected[2, 0] < pricer.base_losses(TIMES, CAPS)[2, 0]


def test_impossible_shifts_are_refused():
    pricer = random_pricer(0, 0.01, names=10)
    with pytest.raises(KeyError):
        pricer.shifted("jump_rate", 0.01)
    with pytest.raises(ValueError, match="no positive volatility"):
        pricer.shifted("volatility", -1.0)
