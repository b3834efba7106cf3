import itertools
from dataclasses import replace

import numpy as np
import pytest

from tests.markets import STRIKES, random_pool, textbook_market, textbook_quote
from tranchery.market.index_basis import intrinsic_spread, name_legs
from tranchery.market.tranche import Tranche
from tranchery.models.correlation import BaseCorrelation
from tranchery.models.fit import Parameter
from tranchery.pricing.deltas import tranche_deltas

QUOTES = [textbook_quote(a, d, 5, 0.01, 0.0) for a, d in itertools.pairwise(STRIKES)]
POINTS = [
    Parameter("base_correlation", c, "5Y", 0, d) for c, d in zip([0.3, 0.5, 0.6, 0.7, 0.9], STRIKES[1:], strict=False)
]
CASES = [(0.006, False, "fixed"), (0.06, True, "fixed"), (0.01, True, "stochastic")]


def upfronts(model, market, pool, points=POINTS):
    return np.array([quote.model_value for quote in model.model_quotes(replace(market, pool=pool), points, QUOTES)])


def cds_values(market, pool):
    """Each name's CDS legs, in `market` and on another pool."""
    schedule = QUOTES[0].tranche.schedule
    before, after = (
        name_legs(p.default_probabilities(schedule.times), p.recoveries, schedule.leg_weights(market.discount))
        for p in (market.pool, pool)
    )
    return before, after


def set_up(spread, uneven, recovery):
    market = textbook_market(random_pool(7, spread, 40, uneven), 0.03, tranche_quotes=QUOTES)
    model = BaseCorrelation(recovery=recovery)
    deltas = tranche_deltas(model.pricer(market, POINTS), market, QUOTES)
    return (
        market,
        model,
        {kind: np.array([d.values for d in deltas if d.kind == kind]) for kind in {d.kind for d in deltas}},
    )


@pytest.mark.parametrize("case", CASES)
def test_name_deltas_agree_with_bumping(case):
    market, model, deltas = set_up(*case)
    for name in (0, 11, int(market.pool.hazards[:, 0].argmax())):
        values, hedges = [], []
        for move in (-1e-3, 1e-3):
            pool = market.pool.scaled(1 + move * (np.arange(40) == name))
            _before, after = cds_values(market, pool)
            values.append(upfronts(model, market, pool))
            hedges.append(
                after.upfront(intrinsic_spread(market.pool, QUOTES[0].tranche.schedule, market.discount))[name]
            )
        bumped = (values[1] - values[0]) / (hedges[1] - hedges[0])
        assert deltas["name"][:, name] == pytest.approx(bumped, rel=5e-3, abs=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_index_and_correlation_deltas_agree_with_bumping(case):
    market, model, deltas = set_up(*case)
    wider, weights = market.pool.scaled(1.0005), market.pool.weights
    before, after = cds_values(market, wider)
    index = weights @ after.upfront(weights @ before.protection / (weights @ before.annuity))
    today = upfronts(model, market, market.pool)
    assert deltas["index"][:, 0] == pytest.approx((upfronts(model, market, wider) - today) / index, rel=5e-3)
    shifted = upfronts(model, market, market.pool, [replace(p, value=p.value + 1e-4) for p in POINTS])
    assert deltas["parameter"][:, 0] == pytest.approx((shifted - today) / 1e-4, rel=5e-3, abs=1e-4)


@pytest.mark.parametrize("case", CASES[:2])
def test_jump_to_default_agrees_with_repricing_the_smaller_pool(case):
    market, model, deltas = set_up(*case)
    pool, today = market.pool, upfronts(model, market, market.pool)
    for name in (3, 20):
        keep = np.arange(40) != name
        smaller = replace(
            pool,
            names=pool.names[1:],
            weights=pool.weights[keep] / pool.weights[keep].sum(),
            recoveries=pool.recoveries[keep],
            hazards=pool.hazards[keep],
            realised_loss=pool.losses[name],
            realised_recovery=pool.weights[name] * pool.recoveries[name],
        )
        attach, detach = np.array(STRIKES[:-1]), np.array(STRIKES[1:])
        paid = np.clip(pool.losses[name] - attach, 0, detach - attach) / (detach - attach)
        left = replace(market, pool=smaller).book().widths * (1 - pool.weights[name]) / (detach - attach)
        expected = paid + left * upfronts(model, market, smaller) - today
        assert deltas["jump_to_default"][:, name] == pytest.approx(expected, rel=5e-3, abs=2e-5)


def test_the_index_hedges_itself():
    market, model, _ = set_up(*CASES[0])
    index = Tranche(0, 1, QUOTES[0].tranche.schedule)
    par = model.model_quotes(market, POINTS, [replace(QUOTES[0], tranche=index, upfront=None)])[0].model_value
    quote = replace(QUOTES[0], tranche=index, running=par)
    assert tranche_deltas(model.pricer(market, POINTS), market, [quote])[0].values == pytest.approx([1])
