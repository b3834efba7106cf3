import numpy as np
import pytest
from scipy.optimize import minimize

from tests.markets import random_pool
from tests.models.conditional_survival.cases import REVERTING, random_values
from tranchery.market.curves import HazardCurve
from tranchery.market.pool import Member, Pool
from tranchery.models.conditional_survival.factors import Factors
from tranchery.models.conditional_survival.loadings import LoadingProblem, coupon_dates

CURVES = {
    "flat": [0.01, 0.01, 0.01],
    "steep": [0.002, 0.012, 0.03],
    "inverted": [0.2, 0.07, 0.02],
    "humped": [0.01, 0.05, 0.004],
    "tight": [1e-5, 2e-5, 2e-5],
    "distressed": [3.0, 1.5, 1.0],
    "floored": [0.13, 0.04, 0.0],
}
POOL = Pool.of([Member(name, HazardCurve(np.array([3.0, 5.0, 10.0]), np.array(h))) for name, h in CURVES.items()])


def budget_used(pool, factors, loadings, horizon):
    dates = coupon_dates(horizon)
    return np.diff(factors.exponents(loadings, dates).sum(axis=0)), np.diff(pool.cumulative_hazards(dates))


def best_by_slsqp(factors, budget, dates):
    """The share of the name's hazard that a general solver explains, from several starts."""
    units = 1e-6 * budget.sum() / factors.exponents(np.full((1, 3), 1e-6), dates[-1:])[:, 0, 0]

    def used(x):
        return np.diff(factors.exponents(np.maximum(x, 0)[None] * units, dates).sum(axis=0)[0])

    bounds = [(0, 1 / units[0]), (0, None), (0, None)]
    within = {"type": "ineq", "fun": lambda x: 1 - used(x) / budget}
    starts = [np.full(3, 0.01), *(0.5 * np.eye(3))]
    found = [minimize(lambda x: -used(x).sum() / budget.sum(), x, bounds=bounds, constraints=within) for x in starts]
    return max(-result.fun for result in found if (used(result.x) <= budget * (1 + 1e-5)).all())


@pytest.mark.parametrize("seed", range(12))
def test_loadings_explain_as_much_as_a_general_solver(seed):
    factors, name = Factors.of(random_values(seed, least_mean_reversion=0)), seed % 4
    used, budgets = budget_used(POOL, factors, LoadingProblem(POOL, 7.0).solve(factors), 7.0)
    best = best_by_slsqp(factors, budgets[name], coupon_dates(7.0))
    assert used[name].sum() / budgets[name].sum() == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("pool", [POOL, random_pool(1, names=25), random_pool(2, spread=0.08, names=25)])
@pytest.mark.parametrize("horizon", [0.1, 1.0, 5.09, 10.0])
def test_no_period_is_overspent(pool, horizon):
    problem = LoadingProblem(pool, horizon)
    for seed in range(15):
        factors = Factors.of(random_values(seed))
        loadings = problem.solve(factors)
        used, budgets = budget_used(pool, factors, loadings, horizon)
        assert (loadings >= 0).all() and (loadings[:, 0] <= 1).all()
        assert (used <= budgets * (1 + 1e-6) + 1e-14).all(), seed


def test_a_floored_name_is_independent_only_if_the_floor_is_within_the_horizon():
    factors = Factors.of(REVERTING)
    assert LoadingProblem(POOL, 5.0).solve(factors)[-1].max() > 0.1
    assert LoadingProblem(POOL, 7.0).independent.tolist() == [name == "floored" for name in CURVES]
    assert not LoadingProblem(POOL, 7.0).solve(factors)[-1].any()
