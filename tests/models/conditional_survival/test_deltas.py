from dataclasses import asdict, replace

import numpy as np
import pytest

from tests.markets import capital_structure, random_pool, textbook_market
from tests.models.conditional_survival.cases import GROWING, MODEL, REVERTING, as_parameters, pricer_on
from tranchery.market.index_basis import name_legs
from tranchery.models.conditional_survival.loadings import LoadingProblem
from tranchery.models.conditional_survival.problem import LOADING_NAMES
from tranchery.models.fit import Parameter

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


def test_widening_scales_every_part_of_each_hazard_and_matches_solving_afresh(case):
    market, pricer, book, _ = case
    tight, wide = pricer.widened(0.998), pricer.widened(1.002)
    explained = [p.factors.exponents(p.loadings, book.times) for p in (pricer, wide)]
    np.testing.assert_allclose(explained[1], 1.002 * explained[0], rtol=1e-8, atol=1e-14)

    def move(down, up):
        return tranche_values(market, up) - tranche_values(market, down)

    afresh = [replace(p, loadings=LoadingProblem(p.pool, 5.0).solve(p.factors)) for p in (tight, wide)]
    np.testing.assert_allclose(move(tight, wide), move(*afresh), rtol=5e-3)
    assert (move(tight, wide) > 0).all()


def test_shifting_is_repricing_with_one_stored_parameter_changed(case):
    market, pricer, book, _ = case
    stored = as_parameters(pricer.factors.values | asdict(pricer.resolution), horizon=5)
    for member, row in zip(market.pool.names, pricer.loadings, strict=True):
        stored += [Parameter(name, value, member=member) for name, value in zip(LOADING_NAMES, row, strict=True)]
    for parameter in pricer.risk_parameters:
        name, shifted = parameter.removeprefix("log_"), pricer.shifted(parameter, 1e-3)
        value = pricer.factors.values[name]
        changed = Parameter(name, value + 1e-3 if name == parameter else value * np.exp(1e-3))
        repriced = tranche_values(market, MODEL.pricer(market, [*stored, changed]))
        np.testing.assert_allclose(tranche_values(market, shifted), repriced, atol=1e-12)
        np.testing.assert_allclose(
            shifted.base_losses(book.times, np.ones(1))[:, 0], market.pool.expected_loss(book.times)
        )
    more_jumps = tranche_values(market, pricer.shifted("log_polya_rate", 1e-3)) - tranche_values(market, pricer)
    assert more_jumps[0] < 0 < more_jumps[-1]


def test_a_default_today_is_the_recursions_with_no_other_defaults(case):
    market, pricer, *_ = case
    strikes, nobody = np.array([0.001, 0.03, 1.0]), np.zeros((market.pool.size, 1))
    today = pricer.name_sensitivities(np.array([0.0, 1.0]), strikes)["jump_to_default"].base_losses[:, 0]
    plain = np.hstack([market.pool.lattice.capped_loss_gradient(nobody, strike) for strike in strikes])
    np.testing.assert_allclose(today, plain, atol=1e-14)


@pytest.mark.parametrize(("move", "tolerance"), [(1e-3, 2e-4), (0.3, 1e-9)])
def test_small_moves_follow_the_gradient_and_large_ones_are_priced_afresh(case, move, tolerance):
    _, pricer, book, _ = case
    pairs = [(pricer.widened(1 - move), pricer.widened(1 + move))]
    pairs += [(pricer.shifted(name, -move), pricer.shifted(name, move)) for name in pricer.risk_parameters]
    pairs = pairs if move < 0.01 else pairs[:1]
    found = np.diff(pricer.losses_either_side(pairs, book.times, book.strikes), axis=1)[:, 0]
    for change, (down, up) in zip(found, pairs, strict=True):
        repriced = up.base_losses(book.times, book.strikes) - down.base_losses(book.times, book.strikes)
        np.testing.assert_allclose(change, repriced, atol=tolerance * np.abs(repriced).max() + 1e-11, rtol=0)
