import numpy as np
import pytest

from tests.markets import STRIKES, random_pool, textbook_market
from tests.models.hull_white import slow_twin
from tests.models.hull_white.paper import jump_parameters, paper_market, paper_parameters
from tranchery.market.curves import HazardCurve
from tranchery.market.pool import Member, Pool
from tranchery.models.fit import Parameter
from tranchery.models.hull_white import HullWhite

MODELS = {
    "plain": HullWhite(),
    "heterogeneous": HullWhite(heterogeneous=True),
    "falling recovery": HullWhite(recovery_decay=1.5),
    "both": HullWhite(heterogeneous=True, recovery_decay=1.5),
}
GAP = HazardCurve(np.array([2.0, 3.0, 10.0]), np.array([0.05, 0.0, 0.01]))
POOLS = {
    "calm": random_pool(1),
    "distressed": random_pool(2, spread=0.08),
    "small and uneven": random_pool(3, spread=0.02, names=25, uneven=True),
    "large": random_pool(4, names=250),
    "zero hazard segment": Pool.of([Member(str(i), GAP) for i in range(50)]),
    "past and imminent defaults": Pool.of(
        [Member("gone", None, 0.1), Member("going", HazardCurve.flat(300.0)), Member("safe", HazardCurve.flat(0.0))]
        + [Member(str(i), HazardCurve.flat(0.01)) for i in range(40)]
    ),
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
every_pool = pytest.mark.parametrize("pool", POOLS.values(), ids=POOLS)


def random_jumps(*seed):
    random = np.random.default_rng(seed)
    return 10 ** random.uniform(-4, -1.5), random.uniform(0, 3), 10 ** random.uniform(-1.3, 0.3)


def pricer_for(model, pool, jumps):
    return model.pricer(textbook_market(pool, 0.03), (*jump_parameters(*jumps), Parameter("jump_horizon", 3.0, "3Y")))


@pytest.mark.parametrize(("seed", "model"), list(enumerate(MODELS.values())), ids=MODELS)
@every_pool
def test_agrees_with_the_slow_twin(seed, model, pool):
    jumps, times, strikes = random_jumps(seed, pool.size), np.array([0.6, 2.5, 5.0]), np.array(STRIKES[1:])
    pricer = pricer_for(model, pool, jumps)
    own_drifts = {"exposures": pricer.exposures, "horizon": 3.0} if model.heterogeneous else {}
    slow = slow_twin.base_losses(pool, *jumps, times, strikes, decay=model.recovery_decay, **own_drifts)
    fast = pricer.base_losses(times, strikes)
    assert np.diff(fast, prepend=0) == pytest.approx(np.diff(slow, prepend=0), rel=1e-4, abs=1e-11)


@every_model
@every_pool
def test_losses_rise_with_time_form_a_distribution_and_add_up_to_the_pool(model, pool):
    times, strikes = np.append(np.linspace(0, 15, 38), 45), np.linspace(0.01, 1, 100)
    for seed in range(3):
        base = pricer_for(model, pool, random_jumps(seed)).base_losses(times, strikes)
        slices = np.diff(base, prepend=0)
        assert base[:, -1] == pytest.approx(pool.expected_loss(times), rel=1e-9, abs=1e-14)
        assert slices.min() > -1e-13
        assert np.diff(slices, axis=1).max() < 1e-13
        if not model.recovery_decay:  # Section V.A revises past recoveries, which can lower a loss.
            assert np.diff(slices, axis=0).min() > -1e-13


@pytest.mark.parametrize("portfolio", ["itraxx", "cdx"])
def test_standard_tranche_losses_rise_with_time_under_falling_recovery(portfolio):
    pricer = HullWhite(recovery_decay=2).pricer(paper_market(portfolio), paper_parameters(portfolio))
    base = pricer.base_losses(np.linspace(0, 15, 61), np.array(STRIKES[1:]))
    assert np.diff(np.diff(base, prepend=0), axis=0).min() > -1e-15


@every_model
@every_pool
def test_no_name_ever_regains_survival(model, pool):
    pricer = pricer_for(model, pool, (0.002, 1.5, 0.8))
    defaults = pricer.default_probabilities(pricer.states(np.linspace(0, 12, 200)))
    assert np.diff(defaults, axis=1).min() > -1e-12


@every_model
@every_pool
def test_an_entry_does_not_depend_on_what_else_is_asked(model, pool):
    pricer = pricer_for(model, pool, (0.003, 0.4, 1.5))
    together = pricer.base_losses(np.array([0.0, 1.1, 4.3, 15.0]), np.array([0.03, 0.1, 0.55, 1.0]))
    assert pricer.base_losses(np.array([4.3]), np.array([0.1]))[0, 0] == pytest.approx(together[2, 1], abs=1e-13)
    assert pricer.base_losses(np.array([0.0]), np.array([0.1]))[0, 0] == pytest.approx(0, abs=1e-15)


def test_jumps_slow_only_where_the_drift_is_zero():
    times = np.linspace(0, 10, 401)
    states = pricer_for(HullWhite(), POOLS["zero hazard segment"], (0.002, 1.5, 0.3)).states(times)
    slowed, drifting = np.diff(states.clock) < 0.3 * 0.025 - 1e-12, np.diff(states.drifts) > 1e-12
    assert np.ptp(states.clock[(times >= 2) & (times <= 3)]) < 1e-12
    assert 40 < slowed.sum() < 360
    assert (slowed & drifting).sum() <= 1  # The one step within which the drift reaches zero.


@every_pool
def test_the_heterogeneous_model_matches_every_name(pool):
    pricer, times = pricer_for(MODELS["heterogeneous"], pool, (0.002, 1.5, 0.8)), np.array([0.3, 3.0, 8.0, 15.0])
    states = pricer.states(times)
    matched = (pricer.default_probabilities(states) * states.weights).sum(axis=2)
    assert matched == pytest.approx(pool.default_probabilities(times), abs=1e-12)


def test_only_names_below_the_jump_hazard_are_tight():
    """One constant jump size gives the constant hazard λ (1 - exp(-H)), of which a name can carry its own."""
    jump_hazard = 0.2 * -np.expm1(-0.02)
    pool = Pool.flat([0.5 * jump_hazard, 1.001 * jump_hazard] + [0.02] * 10)
    assert pricer_for(MODELS["heterogeneous"], pool, (0.02, 0.0, 0.2)).tight_names() == {"#1": pytest.approx(0.5)}


def test_equal_names_need_no_heterogeneous_model():
    market, times, strikes = paper_market(), np.array([1.0, 10.0]), np.array(STRIKES[1:])
    plain, own = (MODELS[name].pricer(market, paper_parameters()) for name in ("plain", "heterogeneous"))
    assert own.base_losses(times, strikes) == pytest.approx(plain.base_losses(times, strikes), abs=1e-13)
    assert not own.tight_names()


def test_recovery_falls_with_defaults_and_stays_a_fraction():
    market, parameters = paper_market(), paper_parameters()
    for decay in (1.0, 20.0):
        pricer = HullWhite(recovery_decay=decay).pricer(market, jump_parameters(30.0, 0.0, 1.0))
        assert pricer.loss_scales(pricer.states(np.array([5.0]))).min() >= 0
        pricer = HullWhite(recovery_decay=decay).pricer(market, parameters)
        recoveries = 1 - 0.6 * pricer.loss_scales(pricer.states(np.array([5.0])))[0]
        assert (np.diff(recoveries) <= 0).all()
        assert 0 < recoveries[-1] < 0.3 < 0.4 < recoveries[0] < 1


@every_model
def test_bumps_equal_a_rebuilt_pricer(model):
    pool, times, strikes = POOLS["calm"], np.array([1.0, 5.0]), np.array(STRIKES[1:])
    pricer = pricer_for(model, pool, (0.002, 1.2, 0.3))
    wider = pricer_for(model, pool.scaled(1.01), (0.002, 1.2, 0.3))
    assert pricer.widened(1.01).base_losses(times, strikes) == pytest.approx(
        wider.base_losses(times, strikes), abs=1e-14
    )
    up = np.exp(0.01)
    moved = {"log_h0": (0.002 * up, 1.2, 0.3), "beta": (0.002, 1.21, 0.3), "log_lambda": (0.002, 1.2, 0.3 * up)}
    assert pricer.risk_parameters == tuple(moved)
    for name, jumps in moved.items():
        bumped = pricer.shifted(name, 0.01).base_losses(times, strikes)
        assert bumped == pytest.approx(pricer_for(model, pool, jumps).base_losses(times, strikes), abs=1e-14)
        assert bumped[0, 0] < pricer.base_losses(times, strikes)[0, 0]


def test_bad_parameters_are_refused():
    with pytest.raises(ValueError, match="lacks lambda"):
        HullWhite().pricer(paper_market(), paper_parameters()[:2])
    with pytest.raises(ValueError, match="h0 must be positive"):
        HullWhite().pricer(paper_market(), jump_parameters(0.0, 1.0, 0.1))
