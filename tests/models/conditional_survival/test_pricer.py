from dataclasses import replace

import numpy as np
import pytest

from tests.markets import STRIKES, random_pool, textbook_market, textbook_quote
from tests.models.conditional_survival.cases import GROWING, MODEL, REVERTING, as_parameters, pricer_on, random_values
from tests.models.conditional_survival.slow_twin import exact_base_losses
from tranchery.market.curves import HazardCurve
from tranchery.market.pool import Member, Pool
from tranchery.models.conditional_survival.state_losses import StateLosses
from tranchery.models.conditional_survival.states import Resolution, States, default_line
from tranchery.models.fit import Parameter

CAPS = np.array(STRIKES[1:])
KNOTS = np.array([3.0, 5.0, 10.0])


def grouped_pool(seed, hazard, sizes):
    """Groups of equal names, whose curves may rise or fall."""
    random = np.random.default_rng(seed)
    curves = [HazardCurve(KNOTS, hazard * random.lognormal(0, 0.8) * random.uniform(0.5, 1.5, 3)) for _ in sizes]
    return Pool.of([Member(f"{g}.{i}", curves[g]) for g, size in enumerate(sizes) for i in range(size)])


def tranche_losses(base_losses):
    return np.diff(base_losses, prepend=0) / np.diff(CAPS, prepend=0)


@pytest.mark.parametrize(
    ("seed", "sizes"), [*((seed, (3, 3, 2, 2, 1)) for seed in range(12)), *((seed, (122, 3)) for seed in range(12, 18))]
)
def test_quadrature_matches_the_exact_twin(seed, sizes):
    pool = grouped_pool(seed, hazard=[0.008, 0.12][seed % 2], sizes=sizes)
    pricer = pricer_on(pool, random_values(seed))
    fast = tranche_losses(pricer.base_losses(np.array([5.0]), CAPS)[0])
    np.testing.assert_allclose(fast, tranche_losses(exact_base_losses(pricer, 5.0, CAPS)), rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize(("values", "spread"), [(REVERTING, 0.05), (GROWING, 0.006)])
def test_quadrature_matches_simulation_on_unequal_names_and_beyond_the_horizon(values, spread):
    quotes = [textbook_quote(*terms) for terms in [(0, 0.03, 3, 0.05, 0.3), (0.07, 0.15, 7, 0.01), (0.3, 1, 10, 0.001)]]
    market = textbook_market(random_pool(4, spread, names=60, uneven=True), -0.005, (), quotes)
    parameters = as_parameters(values, horizon=7)
    simulated = MODEL.simulate(market, parameters, paths=10_000, seed=3)
    exact = [quote.model_value for quote in MODEL.model_quotes(market, parameters, market.tranche_quotes)]
    assert (np.abs(simulated.values - exact) < 4 * simulated.standard_errors).all()


def test_simulation_is_seeded_and_its_errors_are_the_spread_across_seeds():
    quotes = [textbook_quote(0, 0.05, 1, 0.05, 0.3), textbook_quote(0.05, 0.15, 1, 0.01)]
    market, parameters = textbook_market(random_pool(5, 0.03, names=25), 0.03, (), quotes), as_parameters(REVERTING)
    runs = [MODEL.simulate(market, parameters, paths=2000, seed=seed) for seed in (*range(40), 0)]
    assert runs[0].values.tolist() == runs[-1].values.tolist()
    spread = np.std([run.values for run in runs[:-1]], axis=0, ddof=1)
    np.testing.assert_allclose(spread, np.mean([run.standard_errors for run in runs], axis=0), rtol=0.35)


@pytest.mark.parametrize("seed", range(8))
def test_losses_rise_with_time_and_form_a_distribution_with_the_pools_mean(seed):
    pool = random_pool(seed, [0.005, 0.08][seed % 2], names=[25, 125, 250, 25][seed // 2], uneven=seed >= 6)
    pricer = pricer_on(pool, random_values(seed), horizon=[5.0, 10.0, 1.0][seed % 3])
    times, strikes = np.array([0, 0.01, 0.25, 1, 3, 5, 5.25, 7, 10, 15]), np.linspace(0.005, 1, 200)
    losses = pricer.base_losses(times, strikes)
    exceedances = np.diff(losses, prepend=0) / 0.005
    assert not losses[0].any()
    np.testing.assert_allclose(losses[:, -1], pool.expected_loss(times), rtol=1e-9)
    assert exceedances.min() > -1e-9 and exceedances.max() < 1 + 1e-9 and np.diff(exceedances).max() < 1e-9
    assert np.diff(tranche_losses(pricer.base_losses(times, CAPS)), axis=0).min() > -1e-7


@pytest.mark.parametrize("seed", range(6))
def test_every_name_is_matched_by_true_probabilities_at_any_time(seed):
    curves = [[0.2, 0.05, 0.0], [0.0, 0.02, 0.02], [0.0, 0.0, 0.0], [5.0, 3.0, 3.0], [0.001, 0.01, 0.03]] * 3
    pool = Pool.of([Member(str(i), HazardCurve(KNOTS, (1 + i / 9) * np.array(h))) for i, h in enumerate(curves)])
    pricer, times = pricer_on(pool, random_values(seed)), np.array([1e-4, 0.1, 2.0, 5.0, 15.0, 30.0])
    clocks = pricer.factor_times(times)
    states = States([pricer.factors], pricer.loadings[None], pool.losses, 5.0, clocks, pricer.resolution)
    every = np.arange(states.weights.size)
    chances = states.on_line(*default_line(pool.default_probabilities(times), states.escapes), every)
    assert chances.min() >= -1e-15 and chances.max() <= 1 + 1e-12 and states.weights.min() >= 0
    means = np.vecdot(chances.reshape(pool.size, *states.weights.shape), states.weights)
    np.testing.assert_allclose(means, pool.default_probabilities(times), atol=1e-13)


def test_losses_stop_when_every_hazard_does():
    pool = Pool.of([Member(str(i), HazardCurve(KNOTS, np.array([0.03, 0.02, 0.0]))) for i in range(50)])
    losses = pricer_on(pool, REVERTING).base_losses(np.array([5.0, 8.0, 15.0]), CAPS)
    np.testing.assert_allclose(losses[1:], losses[[0, 0]], atol=1e-10)


@pytest.mark.parametrize("values", [REVERTING, GROWING])
def test_a_loss_does_not_depend_on_what_else_is_asked(values):
    pricer, times = pricer_on(random_pool(6), values, horizon=7.0), np.array([0.0, 0.3, 5.0, 7.0, 9.1, 15.0])
    together = pricer.base_losses(times, CAPS)
    alone = [pricer.base_losses(times[[i]], CAPS[[i]])[0, 0] for i in range(6)]
    np.testing.assert_allclose(alone, together.diagonal(), atol=1e-11)
    assert pricer.warnings(CAPS, 10.0) and not pricer.warnings(CAPS, 7.0)


def test_nodes_are_added_only_where_they_are_needed():
    pool = random_pool(7)
    frequent_jumps = REVERTING | {"polya_rate": 0.15, "polya_shape": 0.3, "cir1_volatility": 9, "cir2_volatility": 30}
    resolution = pricer_on(pool, frequent_jumps).resolution
    assert resolution.polya_nodes >= 8 and resolution.cir_nodes == Resolution().cir_nodes
    assert replace(pricer_on(pool, GROWING), resolution=Resolution()).checked(1e-14)[1] > 1e-14


def test_nodes_that_are_no_longer_needed_are_dropped_a_step_at_a_time():
    pricer = replace(pricer_on(random_pool(7), GROWING), resolution=Resolution(26, 8, 16))
    checked, error = pricer.checked(5e-4)
    assert checked.resolution == Resolution(20, 5, 12) and error <= 5e-4
    assert replace(pricer, resolution=Resolution()).checked(0.1)[0].resolution == Resolution()


def test_states_that_are_skipped_change_no_loss():
    pool, times = random_pool(8, 0.05, names=60, uneven=True), np.array([1.0, 5.0])
    pricer = pricer_on(pool, REVERTING)
    states = States(
        [pricer.factors], pricer.loadings[None], pool.losses, 5.0, np.tile(times, (3, 1)), pricer.resolution
    )
    line, caps = default_line(pool.default_probabilities(times), states.escapes), CAPS[:-1]
    least, most = StateLosses(states, pool.default_probabilities(times), pool.lattice).bounds
    assert (least > caps[1]).any() and (most < caps[-1]).any()
    every = pool.lattice.capped_losses(states.on_line(*line, np.arange(states.weights.size)), caps)
    plain = (every.reshape(len(caps), *states.weights.shape) * states.weights).sum(axis=2).T
    np.testing.assert_allclose(pricer.base_losses(times, caps), plain, atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (Parameter("polya_rate", -0.01), "positive value for polya_rate"),
        (Parameter("cir2_mean_reversion", np.nan), "finite value for cir2_mean_reversion"),
        (Parameter("cir1_mean_reversion", -9.0), "explodes"),
        (Parameter("horizon", 0.0), "horizon above 0"),
        (Parameter("cir_nodes", 13.0), "for cir_nodes"),
        (Parameter("polya_severity", 1.5, member="N0"), "at most 1"),
    ],
)
def test_impossible_parameters_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        MODEL.pricer(textbook_market(random_pool(0, names=5), 0.03), [*as_parameters(REVERTING, horizon=5), change])
