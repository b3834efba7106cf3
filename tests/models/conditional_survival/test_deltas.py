from dataclasses import replace

import numpy as np
import pytest

from tests.markets import capital_structure, random_pool, textbook_market
from tests.models.conditional_survival.cases import GROWING, REVERTING, pricer_on
from tranchery.market.index_basis import name_legs
from tranchery.models.conditional_survival.factors import Factors
from tranchery.models.conditional_survival.loadings import LoadingProblem

COUPONS = np.array([0.05, 0.05, 0.01, 0.01, 0.01, 0.0025])
CASES = {
    "calm": (random_pool(1), GROWING),
    "distressed": (random_pool(2, spread=0.06), REVERTING),
    "unequal": (random_pool(3, spread=0.015, names=25, uneven=True), REVERTING),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    pool, values = CASES[request.param]
    market, pricer = textbook_market(pool, 0.03), pricer_on(pool, values)
    book = market.book(capital_structure())
    return market, pricer, book, pricer.name_sensitivities(book.times, book.strikes)


def tranche_values(market, pricer):
    book = replace(market, pool=pricer.pool).book(capital_structure())
    return book.legs(pricer.base_losses(book.times, book.strikes)).upfront(COUPONS)


def some_names(pool):
    return np.argsort(pool.hazards[:, 0])[[0, pool.size // 2, -1]]


def test_name_deltas_match_bump_and_reprice(case):
    market, pricer, book, effects = case
    pool, effect = market.pool, effects["name"]
    weights = book.tranches[0].schedule.leg_weights(market.discount)
    recovered = (pool.weights * pool.recoveries)[:, None] * effect.default_probabilities
    moves = book.leg_changes(effect.base_losses, recovered).upfront(COUPONS)

    def cds_values(defaults):
        return name_legs(defaults, pool.recoveries, weights).upfront(0.01)

    defaults, before = pool.default_probabilities(book.times), tranche_values(market, pricer)
    hedges = cds_values(defaults + effect.default_probabilities) - cds_values(defaults)
    for name in some_names(pool):
        wider = pool.scaled(1 + 1e-3 * (np.arange(pool.size) == name))
        hedge = (cds_values(wider.default_probabilities(book.times)) - cds_values(defaults))[name]
        bumped = (tranche_values(market, replace(pricer, pool=wider)) - before) / hedge
        np.testing.assert_allclose(moves[name] / hedges[name], bumped, rtol=5e-3, atol=1e-8)


def test_jump_to_default_matches_a_name_that_is_sure_to_default(case):
    market, pricer, book, effects = case
    effect, before = effects["jump_to_default"], pricer.base_losses(book.times, book.strikes)
    for name in some_names(market.pool):
        hazards = market.pool.hazards.copy()
        hazards[name] = 1e4
        after = replace(pricer, pool=replace(market.pool, hazards=hazards)).base_losses(book.times, book.strikes)
        np.testing.assert_allclose(effect.base_losses[name, 1:], (after - before)[1:], rtol=1e-6, atol=1e-12)
        assert effect.base_losses[name, 0, -1] == pytest.approx(market.pool.losses[name])


def test_lemma_3_holds_where_a_name_is_thinned():
    pool, times, strikes = random_pool(4, names=25), np.array([2.0, 5.0]), np.array([0.05, 0.3])
    pricer = replace(pricer_on(pool, REVERTING), pool=pool.scaled(0.4))
    bumped = replace(pricer, pool=pricer.pool.scaled(1 + 1e-5)).base_losses(times, strikes)
    summed = pricer.name_sensitivities(times, strikes)["name"].base_losses.sum(axis=0)
    np.testing.assert_allclose(summed, (bumped - pricer.base_losses(times, strikes)) / 1e-5, rtol=1e-4)


def test_index_and_parameter_deltas_match_solving_afresh(case):
    market, pricer, book, _ = case

    def afresh(pool, values):
        factors = Factors.of(values)
        return replace(pricer, pool=pool, factors=factors, loadings=LoadingProblem(pool, 5.0).solve(factors))

    def assert_same_move(followed, solved):
        moves = [tranche_values(market, up) - tranche_values(market, down) for down, up in (followed, solved)]
        np.testing.assert_allclose(*moves, rtol=5e-3, atol=1e-9)

    pool, values, bumps = market.pool, pricer.factors.values, (-1e-3, 1e-3)
    assert_same_move([pricer.widened(1 + x) for x in bumps], [afresh(pool.scaled(1 + x), values) for x in bumps])
    for parameter in pricer.risk_parameters:
        name = parameter.removeprefix("log_")
        moved = [values[name] + x if name == parameter else values[name] * np.exp(x) for x in bumps]
        shifted = [pricer.shifted(parameter, x) for x in bumps]
        assert_same_move(shifted, [afresh(pool, values | {name: value}) for value in moved])
        np.testing.assert_allclose(shifted[1].base_losses(book.times, np.ones(1))[:, 0], pool.expected_loss(book.times))
