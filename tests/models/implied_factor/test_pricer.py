from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from tests.markets import capital_structure, random_pool, textbook_market
from tests.models.implied_factor.cases import MODEL, fit_of, half_point_losses, members, paper, pricer_on, small_pool
from tranchery.market.pool import Member, Pool
from tranchery.models.implied_factor.correlation import equivalent_correlations
from tranchery.models.implied_factor.law import FactorLaw
from tranchery.models.implied_factor.loadings import Names
from tranchery.pricing.deltas import tranche_deltas
from tranchery.pricing.distribution import pool_losses
from tranchery.pricing.tranches import price_tranche

TIMES = np.array([0.0, 0.3, 2.5, 5.0, 8.2, 10.0, 12.5])
STRIKES = np.array([0.01, 0.03, 0.07, 0.15, 0.3, 0.7, 1.0])


def simulated(pricer, node, paths=200_000):
    """The plain twin: draw a level, then each name's default, and add up exact losses."""
    random, pool, law = np.random.default_rng(node), pricer.pool, pricer.law
    levels = random.choice(law.probabilities.shape[1], paths, p=law.probabilities[node])
    defaults = random.random((paths, pool.size)) < pricer.chances[:, node, levels].T
    losses = (defaults * (1 - np.outer(law.recovery_kept[node, levels], pool.recoveries))) @ pool.weights
    capped = np.minimum(losses[:, None], STRIKES)
    return capped.mean(axis=0), capped.std(axis=0) / np.sqrt(paths)


@pytest.mark.parametrize("uneven", [False, True])
def test_against_monte_carlo(uneven):
    pricer = pricer_on(small_pool(uneven))
    for node in (0, 4, 9):
        mean, error = simulated(pricer, node)
        assert (np.abs(pricer.base_losses(pricer.law.times[[node]], STRIKES)[0] - mean) < 3 * error).all()


POOLS = {
    "uneven": random_pool(1, uneven=True),
    "homogeneous": Pool.flat(np.full(125, 0.01)),
    "doubled": random_pool(2).scaled(2.0),
    "distressed": random_pool(2, names=40).scaled(100.0),
    "no recovery": replace(small_pool(False), recoveries=np.zeros(30)),
    "high recovery": replace(small_pool(False), recoveries=np.full(30, 0.9)),
    "one name": Pool.flat(0.02),
    "riskless and doomed names": Pool.flat([0.0, 1e-9, 0.01, 50.0]),
    "defaults": Pool.of([*members(small_pool(True)), Member("gone", None, 0.2, 0.05)]),
}


@pytest.mark.parametrize("name", POOLS)
def test_any_pool_gets_a_loss_distribution_with_its_own_mean(name):
    pool, pricer = POOLS[name], pricer_on(POOLS[name])
    assert pricer.base_losses(TIMES, STRIKES)[:, -1] == pytest.approx(pool.expected_loss(TIMES), rel=1e-8)
    losses = half_point_losses(pricer, 15.0)
    assert losses.min() > -1e-10 and losses.max() < 1 + 1e-10 and np.diff(losses, axis=1).max() < 1e-10
    assert pool_losses(pricer, pool, 6.0).probabilities.sum() == pytest.approx(1.0)
    assert all(np.isfinite(own.base_losses).all() for own in pricer.name_sensitivities(TIMES, STRIKES).values())


@pytest.mark.parametrize("uneven", [False, True])
def test_an_entry_does_not_depend_on_the_others(uneven):
    pricer = pricer_on(small_pool(uneven))
    alone = [[pricer.base_losses(np.array([t]), np.array([k]))[0, 0] for k in STRIKES[::2]] for t in TIMES[::2]]
    assert pricer.base_losses(TIMES, STRIKES)[::2, ::2] == pytest.approx(np.array(alone), rel=1e-9, abs=1e-15)


@pytest.mark.parametrize("uneven", [False, True])
def test_name_moves_against_bumps(uneven):
    pool = small_pool(uneven)
    moves = pricer_on(pool).name_sensitivities(TIMES, STRIKES)["name"]
    for name in (0, 17, 29):
        down, up = (pool.scaled(1 + x * np.eye(pool.size)[name]) for x in (-1e-4, 1e-4))
        bumped = (pricer_on(up).base_losses(TIMES, STRIKES) - pricer_on(down).base_losses(TIMES, STRIKES)) / 2e-4
        assert moves.base_losses[name] == pytest.approx(bumped, rel=1e-3, abs=1e-9)


@pytest.mark.parametrize("uneven", [False, True])
def test_jump_to_default_against_the_pool_without_the_name(uneven):
    pool = small_pool(uneven)
    pricer, strikes = pricer_on(pool), STRIKES[2:]
    jumps = pricer.name_sensitivities(TIMES, strikes)["jump_to_default"].base_losses
    for name in (0, 17):
        rest = Pool.of([member for i, member in enumerate(members(pool)) if i != name])
        left, lost = 1 - pool.weights[name], pool.losses[name]
        after = lost + left * pricer_on(rest).base_losses(TIMES, np.minimum((strikes - lost) / left, 1.0))
        assert jumps[name] == pytest.approx(after - pricer.base_losses(TIMES, strikes), abs=1e-5 if uneven else 1e-10)


def test_deltas_of_a_fit():
    market = paper("peng_kou")
    on_index_coupon = [replace(quote, running=market.index_quotes[0].running) for quote in market.tranche_quotes]
    deltas = tranche_deltas(MODEL.pricer(market, fit_of(market).parameters), market, on_index_coupon)
    assert {own.kind for own in deltas} == {"index", "parameter", "name", "jump_to_default"}
    index = [own for own in deltas if own.kind == "index"]
    assert sum(own.values[0] * (own.tranche.detach - own.tranche.attach) for own in index) == pytest.approx(1, abs=1e-4)
    slopes = [own.values[0] for own in deltas if own.kind == "parameter"]
    assert slopes[0] < 0 < slopes[-1]


@pytest.mark.parametrize("amount", [-0.05, 0.01, 0.1])
def test_a_shift_in_correlation_keeps_the_names(amount):
    pool = small_pool(uneven=True)
    before = pricer_on(pool)
    after = before.shifted("correlation", amount)
    assert after.equivalent_correlations() - before.equivalent_correlations() == pytest.approx(amount, rel=1e-4)
    assert after.base_losses(TIMES, STRIKES)[:, -1] == pytest.approx(pool.expected_loss(TIMES), rel=1e-9)
    with pytest.raises(ValueError, match="outside 0 to 1"):
        before.shifted("correlation", 1.0)


def test_the_gaussian_copulas_equivalent_correlation_is_its_own():
    factor, times, pool = np.linspace(-7, 7, 2001), np.array([5.0]), small_pool(uneven=False)
    weights = np.exp(-(factor**2) / 2)[None]
    chances = ndtr((ndtri(pool.default_probabilities(times))[..., None] + 0.3**0.5 * factor) / 0.7**0.5)
    law = FactorLaw.on_levels(times, np.exp(factor)[None], weights / weights.sum(), 0.0)
    assert equivalent_correlations(Names.of(pool, times), law, chances) == pytest.approx(0.3, abs=1e-4)


def test_it_warns_where_the_quotes_say_nothing():
    market = paper("eckner")
    pricer = MODEL.pricer(market, fit_of(market).parameters)
    assert price_tranche(pricer, market, capital_structure(7)[2]).warnings == ()
    assert "held still" in pricer.warnings(np.array([0.03]), 12.0)[0]
    assert "prior shapes" in pricer.warnings(np.array([0.6, 1.0]), 5.0)[0]


def test_stored_parameters_may_come_in_any_order_but_must_be_whole():
    market, parameters = textbook_market(small_pool(False), 0.03), fit_of(paper("eckner")).parameters
    forward, backward = (
        MODEL.pricer(market, own).base_losses(TIMES, STRIKES) for own in (parameters, parameters[::-1])
    )
    assert (forward == backward).all()
    with pytest.raises(ValueError, match="law_probability_3 is missing"):
        MODEL.pricer(market, [p for p in parameters if (p.name, p.root) != ("law_probability_3", 7)])
