"""How the law follows a move in the pool."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit, logit

from tests.markets import random_pool
from tests.models.implied_factor.cases import HELD, MODEL, fit_of, members, paper, uneven_market
from tests.models.implied_factor.hedging import index_deltas
from tranchery.market.pool import Member, Pool
from tranchery.models.implied_factor import ImpliedFactor
from tranchery.models.implied_factor.law import FactorLaw
from tranchery.models.implied_factor.pool_level import pool_levels
from tranchery.models.implied_factor.pricer import FactorPricer
from tranchery.models.implied_factor.slack import Slack
from tranchery.pricing.deltas import tranche_deltas

TIMES = np.array([0.0, 0.3, 2.5, 5.0, 6.2, 8.5])
STRIKES = np.array([0.03, 0.07, 0.15, 0.3, 0.7, 1.0])


def moved(market, pool, model=MODEL, **changes):
    """The market's fit, on a pool that has moved since."""
    return model.pricer(replace(market, pool=pool, **changes), fit_of(market).parameters)


def losses(pricer):
    return pricer.base_losses(TIMES, STRIKES)


def plain_level(pool, time):
    hazards = pool.cumulative_hazards([time])[:, 0] * (1 - pool.recoveries) / 0.6
    return brentq(lambda level: pool.weights @ np.exp(-0.1 * (hazards / level) ** 1.5) - np.exp(-0.1), 1e-6, 50)


def plain_probabilities(law, node, before, after, share):
    """The twin: the documented rule at one node, by bracketing each root."""
    then, now = (plain_level(pool, law.times[node]) for pool in (before, after))
    fitted = law.probabilities[node]

    def tilted(log_odds):
        above = [min(fitted[level:].sum(), 1.0) for level in range(1, len(fitted))]
        return -np.diff([1.0, *expit(logit(above) + log_odds), 0.0])

    def miss(probabilities, loading, level):
        given_factor = (1 - np.exp(-loading * law.hazards[node])) * (1 - 0.4 * law.recovery_kept[node])
        return probabilities @ given_factor - 0.6 * (1 - np.exp(-level))

    loading = brentq(lambda loading: miss(fitted, loading, then), 0, 1e3)
    return tilted(brentq(lambda tilt: miss(tilted(tilt), loading, then * (now / then) ** share), -10, 10))


@pytest.mark.parametrize("share", [0.4, 1.0])
@pytest.mark.parametrize("factor", [0.5, 1.02, 3.0])
def test_the_law_against_a_plain_twin(share, factor):
    market = uneven_market()
    noise = np.random.default_rng(0).lognormal(0, 0.2, market.pool.hazards.shape)
    pool, law = replace(market.pool, hazards=factor * noise * market.pool.hazards), moved(market, market.pool, HELD).law
    pricer = moved(market, pool, ImpliedFactor(factor_share=share))
    expected = [plain_probabilities(law, node, market.pool, pool, share) for node in range(len(law.times))]
    assert pricer.law.probabilities == pytest.approx(np.array(expected), rel=1e-6, abs=1e-12)
    assert losses(pricer)[:, -1] == pytest.approx(pricer.matched_pool.expected_loss(TIMES), rel=1e-9)


def test_the_whole_move_leaves_equal_names_their_loadings():
    market = paper("hull_white_itraxx")
    before, after = (moved(market, market.pool.scaled(factor)) for factor in (1.0, 1.7))
    assert after.chances == pytest.approx(before.chances, rel=1e-8)


def test_the_setting_changes_no_fit_and_no_price():
    market = paper("eckner")
    assert HELD.calibrate(market).parameters == fit_of(market).parameters
    assert (losses(moved(market, market.pool)) == losses(moved(market, market.pool, HELD))).all()


def test_zero_holds_the_law_and_so_does_a_fit_that_stored_no_levels():
    market = paper("eckner")
    parameters, wider = fit_of(market).parameters, replace(market, pool=market.pool.scaled(1.5))
    held = FactorPricer(wider.pool, FactorLaw.read(parameters), Slack.read(parameters))
    earlier = [parameter for parameter in parameters if parameter.name != "law_pool_level"]
    for pricer in (HELD.pricer(wider, parameters), MODEL.pricer(wider, earlier)):
        assert (losses(pricer) == losses(held)).all()
        assert index_deltas(pricer, wider) == index_deltas(held, wider)
    assert losses(MODEL.pricer(wider, parameters))[3, 2] != pytest.approx(losses(held)[3, 2], rel=0.01)


def test_stored_levels_must_be_whole():
    market = paper("eckner")
    with pytest.raises(ValueError, match="one positive law_pool_level for each node"):
        MODEL.pricer(market, [p for p in fit_of(market).parameters if (p.name, p.root) != ("law_pool_level", 2)])


@pytest.mark.parametrize("share", [0.4, 1.0])
def test_index_deltas_against_bumps(share):
    market, model = uneven_market(), ImpliedFactor(factor_share=share)
    quotes, values = market.quotes_by_tenor()["5Y"], []
    (index,) = (quote for quote in market.index_quotes if quote.tranche.tenor == "5Y")
    for factor in (0.999, 1.001):
        bumped = replace(market, pool=market.pool.scaled(factor))
        book = bumped.book([quote.tranche for quote in (*quotes, index)])
        legs = book.legs(moved(market, bumped.pool, model).base_losses(book.times, book.strikes))
        values.append(legs.upfront(np.array([quote.running for quote in (*quotes, index)])))
    *changes, hedge = values[1] - values[0]
    deltas = index_deltas(moved(market, market.pool, model), market)
    assert [deltas[str(quote.tranche)] for quote in quotes] == pytest.approx(np.array(changes) / hedge, rel=1e-3)


@pytest.mark.parametrize("factor", [1.0, 1.6])
def test_name_moves_against_bumps_and_against_the_whole_move(factor):
    market = uneven_market()
    pool = market.pool.scaled(factor)
    pricer = moved(market, pool)
    moves = pricer.name_sensitivities(TIMES, STRIKES)["name"].base_losses
    for name in np.argsort(pool.hazards[:, 0])[[0, 60, -1]]:
        down, up = (losses(moved(market, pool.scaled(1 + x * np.eye(pool.size)[name]))) for x in (-1e-3, 1e-3))
        assert moves[name] == pytest.approx((up - down) / 2e-3, rel=1e-3, abs=1e-9)
    whole = (losses(pricer.widened(1.0001)) - losses(pricer.widened(0.9999))) / 2e-4
    assert moves.sum(axis=0) == pytest.approx(whole, rel=1e-4)


def test_a_full_set_of_tranches_has_the_indexs_risk():
    market = paper("peng_kou")
    quotes = [replace(quote, running=market.index_quotes[0].running) for quote in market.tranche_quotes]
    widths = np.array([quote.tranche.detach - quote.tranche.attach for quote in quotes])
    tilted, held = (tranche_deltas(moved(market, market.pool, model), market, quotes) for model in (MODEL, HELD))

    def of_kind(deltas, kind):
        return np.array([own.values for own in deltas if own.kind == kind])

    assert widths @ of_kind(tilted, "index") == pytest.approx(1, abs=1e-4)
    assert widths @ of_kind(tilted, "name") == pytest.approx(market.pool.weights, rel=1e-3)
    risk_moved = of_kind(tilted, "index") - of_kind(held, "index")
    assert risk_moved[0] < 0 < risk_moved[-1]


def test_a_default_does_not_tilt_the_law():
    market = uneven_market()
    names, widest = members(market.pool), market.pool.hazards[:, 0].argmax()
    names[widest] = Member("gone", None, weight=names[widest].weight)
    after = moved(market, Pool.of(names), pool_at_fit=market.pool)
    assert after.law.probabilities == pytest.approx(moved(market, market.pool).law.probabilities, rel=1e-9)


def test_one_distressed_name_or_a_new_recovery_is_no_move_in_the_whole_pool():
    pool, times = random_pool(1), np.array([1.0, 5.0])
    levels = pool_levels(pool, times)
    assert (pool_levels(pool.scaled(1 + 1e4 * np.eye(pool.size)[0]), times) < 1.07 * levels).all()
    assert pool_levels(replace(pool.scaled(2.0), recoveries=pool.recoveries + 0.3), times) == pytest.approx(levels)


def test_a_bespoke_pool_keeps_its_price_and_follows_the_index():
    market, pool = paper("eckner"), random_pool(4, spread=0.02, names=30)
    bespoke, held = (moved(market, pool, model, fitted_pool=market.pool) for model in (MODEL, HELD))
    assert (losses(bespoke) == losses(held)).all()
    both_wider = moved(market, pool.scaled(1.3), fitted_pool=market.pool.scaled(1.3))
    assert losses(bespoke.widened(1.3)) == pytest.approx(losses(both_wider), rel=1e-9)
    assert losses(both_wider)[-1, 2] != pytest.approx(losses(held.widened(1.3))[-1, 2], rel=0.01)
    own, when_held = (pricer.name_sensitivities(TIMES, STRIKES)["name"].base_losses for pricer in (bespoke, held))
    assert (own == when_held).all()


@pytest.mark.parametrize("factor", [0.0, 1e-6, 0.01, 0.2, 5.0, 100.0, 1e4])
def test_any_move_leaves_a_law_and_the_pools_own_mean(factor):
    market = paper("eckner")
    pricer = moved(market, market.pool.scaled(factor))
    assert pricer.law.probabilities.min() >= 0 and pricer.law.probabilities.sum(axis=1) == pytest.approx(1)
    assert losses(pricer)[:, -1] == pytest.approx(pricer.matched_pool.expected_loss(TIMES), rel=1e-8)
    assert np.isfinite(pricer.name_sensitivities(TIMES, STRIKES)["name"].base_losses).all()
