from dataclasses import replace

import numpy as np
import pytest

from tests.markets import IG9_DAY, IG45_DAYS, STRIKES, random_pool, real_market, textbook_market, textbook_quote
from tests.models.conditional_survival.cases import MODEL, REVERTING, as_parameters
from tranchery.market.curves import HazardCurve
from tranchery.market.pool import Member, Pool
from tranchery.models.conditional_survival import ConditionalSurvival, rough_quotes
from tranchery.models.fit import Status, WarmStart

OUTLIERS = {20: "7Y", 24: "5Y"}


def quoted_by_the_model(pool, values, years=5):
    blanks = [textbook_quote(STRIKES[i], STRIKES[i + 1], years, 0.05) for i in range(1, 6)]
    market = textbook_market(pool, 0.02, (), blanks)
    fitted = MODEL.model_quotes(market, as_parameters(values), market.tranche_quotes)
    return replace(market, tranche_quotes=tuple(replace(q.quote, running=q.model_value) for q in fitted))


def small_pool():
    """Unequal names, one defaulted and one with no hazard after a year."""
    random = np.random.default_rng(0)
    members = [Member(f"N{i}", HazardCurve.flat(random.uniform(0.01, 0.05)), 0.4, 1 + i % 2) for i in range(23)]
    floored = Member("FLOORED", HazardCurve(np.array([1.0, 5.0]), np.array([0.1, 0.0])))
    return Pool.of([*members, floored, Member("GONE", None, 0.25)])


@pytest.fixture(scope="module")
def synthetic():
    market = quoted_by_the_model(small_pool(), REVERTING)
    return market, MODEL.calibrate(market)


def test_a_cold_fit_recovers_the_models_own_quotes(synthetic):
    _, fit = synthetic
    assert fit.status is Status.OK and not fit.warm and fit.rmse < 2e-3
    assert [note for note in fit.notes if "default independently: FLOORED" in note]


def test_stored_parameters_reprice_each_tranche_alone(synthetic):
    market, fit = synthetic
    for fitted in fit.quotes:
        alone = replace(market, tranche_quotes=())
        assert MODEL.model_quotes(alone, fit.parameters, [fitted.quote])[0].model_value == pytest.approx(
            fitted.model_value, abs=1e-10
        )


def test_a_bespoke_pool_gets_loadings_from_its_own_curves(synthetic):
    market, fit = synthetic
    shared = [parameter for parameter in fit.parameters if parameter.member is None]
    np.testing.assert_allclose(MODEL.pricer(market, shared).loadings, MODEL.pricer(market, fit.parameters).loadings)
    bespoke = textbook_market(random_pool(1, names=40), 0.02)
    pricer = MODEL.pricer(bespoke, shared)
    assert pricer.loadings.shape == (40, 3) and (pricer.loadings.max(axis=1) > 0).all()


@pytest.mark.parametrize(("pool", "years"), [(Pool.flat([0.02] * 125), 1), (random_pool(2, 0.05, names=250), 7)])
def test_a_warm_fit_follows_a_move(pool, years):
    market = quoted_by_the_model(pool, REVERTING | {"polya_rate": 0.016, "cir1_volatility": 1.3}, years)
    fit = MODEL.calibrate(market, WarmStart(tuple(as_parameters(REVERTING)), 0.0))
    assert fit.warm and fit.rmse < 3e-3 and fit.evaluations < 150


@pytest.mark.parametrize("too_rough", [0.05, 1e-9])
def test_corrected_quotes_agree_with_the_full_pricer_whether_or_not_the_search_takes_more_nodes(too_rough, monkeypatch):
    monkeypatch.setattr(rough_quotes, "_TOO_ROUGH", too_rough)
    values = REVERTING | {"polya_rate": 0.15, "polya_shape": 20}
    market, point = quoted_by_the_model(random_pool(7), values), np.array(list(values.values()))
    problem = MODEL.problem(market)
    assert problem.refine(point) and not problem.refine(point)
    assert {p.name: p.value for p in problem.describe(point)[0]}["polya_nodes"] > 2
    np.testing.assert_allclose(problem.evaluate(point)[0], [q.value for q in market.tranche_quotes], rtol=1e-3)


def test_stored_node_counts_that_are_impossible_do_not_stop_a_warm_fit(synthetic):
    fit = MODEL.calibrate(synthetic[0], WarmStart(tuple(as_parameters(REVERTING, cir_nodes=13)), 0.0))
    assert fit.warm and fit.rmse < 2e-3


def test_a_second_look_is_thorough_only_after_a_close_fit(synthetic):
    point, looks = np.array(list(REVERTING.values())), []
    for rmse in (0.01, 0.1):
        problem = MODEL.problem(synthetic[0])
        problem.resume(WarmStart(tuple(as_parameters(REVERTING)), rmse))
        looks.append(problem.second_look(point)[0])
    assert [len(starts) for starts in looks] == [8, 4] and all(starts[0] == point.tolist() for starts in looks)


def test_a_longer_horizon_is_stored_and_limits_growth(synthetic):
    problem = ConditionalSurvival(least_horizon_years=15).problem(synthetic[0])
    assert problem.bounds[2].lower == -1
    assert problem.describe(np.array(list(REVERTING.values())))[0][0].value == 15


def test_too_few_quotes_are_skipped(synthetic):
    market = synthetic[0]
    assert MODEL.calibrate(replace(market, tranche_quotes=market.tranche_quotes[:2])).status is Status.SKIPPED


def test_ig9_from_cold():
    fit = MODEL.calibrate(real_market(IG9_DAY))
    assert fit.status is Status.OK and fit.rmse <= 0.05


@pytest.mark.parametrize(
    ("tenors", "limits"),
    [
        (("5Y",), [0.0704, 0.0551, 0.0851, 0.3047, 0.0758, 0.0718]),
        (None, [0.2549, 0.2622, 0.2651, 0.3521, 0.2986, 0.2636]),
    ],
)
def test_ig45_fits_through_an_outlier_and_back(tenors, limits):
    """The limits are 1% above what a search by plain differences finds from several starts.

    As in the pipeline, a day with outliers is no starting point.
    """
    previous = None
    for day, limit in zip(IG45_DAYS, limits, strict=True):
        fit = MODEL.calibrate(real_market(day, tenors), previous)
        assert fit.rmse <= limit, day
        previous = previous if day.day in OUTLIERS else fit.as_warm_start()


def without_outliers(day):
    market = real_market(day)
    return replace(
        market, tranche_quotes=tuple(q for q in market.tranche_quotes if q.tranche.tenor != OUTLIERS.get(day.day))
    )


def test_ig45_warm_starts_are_cheap_and_as_good_as_cold():
    """Cold fits are slow, so only the first and last days have one."""
    first, last = (MODEL.calibrate(without_outliers(day)) for day in (IG45_DAYS[0], IG45_DAYS[-1]))
    fits = [first]
    for day in IG45_DAYS[1:]:
        fits.append(MODEL.calibrate(without_outliers(day), fits[-1].as_warm_start()))
    assert all(fit.status is Status.POOR_FIT and fit.rmse < 0.32 for fit in fits)
    assert np.median([fit.evaluations for fit in fits[1:]]) <= min(first.evaluations, last.evaluations) / 5
    assert fits[-1].warm and fits[-1].rmse <= last.rmse + 0.005
