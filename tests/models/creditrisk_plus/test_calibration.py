from dataclasses import replace

import numpy as np
import pytest

from tests.markets import IG9_DAY, IG45_DAYS, capital_structure, random_pool, real_market, textbook_market
from tranchery.market.pool import Pool
from tranchery.market.tranche import Quote, Tranche
from tranchery.models.creditrisk_plus import CreditRiskPlus, DynamicCreditRiskPlus, SectorSource
from tranchery.models.fit import Parameter, Status, member_values
from tranchery.models.loan_book import principal_sectors
from tranchery.models.registry import model_class

MODELS = [CreditRiskPlus(), DynamicCreditRiskPlus()]
TRUTH = {"volatility_factor": 2.5, "mean_reversion": 0.4, "systematic_share": 0.7}
LABELS = ("Autos", "Banks", "Energy", "Retail")
OUTLIERS = {IG45_DAYS[1]: "7Y", IG45_DAYS[3]: "5Y"}


def quoted_by(model, pool, years=(3, 5, 10), values=TRUTH):
    """A synthetic market whose quotes are the model's own, with one sector."""
    market = textbook_market(pool, 0.03)
    blank = [
        Quote(tranche, 0.05, 0.0 if tranche.attach == 0 else None) for y in years for tranche in capital_structure(y)
    ]
    priced = model.model_quotes(market, [Parameter(*item) for item in values.items()], blank)
    quotes = [replace(p.quote, **{"running" if p.quote.upfront is None else "upfront": p.model_value}) for p in priced]
    return replace(market, tranche_quotes=tuple(quotes))


def labelled(pool):
    return replace(pool, sectors=tuple(LABELS[i % 4] for i in range(pool.size)))


def synthetic_history(names, dates=120):
    """One common factor, and a second that sets the first two labels against the others."""
    random = np.random.default_rng(0)
    side = np.where(np.arange(names) % 4 < 2, 1.0, -0.6)
    moves = random.normal(size=(dates, 1)) + side * random.normal(size=(dates, 1)) + random.normal(size=(dates, names))
    return 0.01 + 1e-4 * np.cumsum(moves, axis=0)


def sector_market(labels, history):
    market = quoted_by(MODELS[1], random_pool(5, names=40), years=(5,))
    pool = labelled(market.pool) if labels else market.pool
    return replace(market, pool=pool, spread_history=synthetic_history(40) if history else None)


def assert_reprices(model, market, fit):
    for fitted in fit.quotes:
        (alone,) = model.model_quotes(replace(market, spread_history=None), fit.parameters, [fitted.quote])
        assert alone.model_value == pytest.approx(fitted.model_value, rel=1e-8)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
@pytest.mark.parametrize(
    "pool",
    [Pool.flat(np.full(125, 0.01)), random_pool(1, 0.05, names=25, uneven=True)],
    ids=["homogeneous", "distressed"],
)
def test_a_cold_start_recovers_the_parameters(model, pool):
    assert model_class(model.name) is type(model)
    market = quoted_by(model, pool)
    fit = model.calibrate(market)
    assert fit.status is Status.OK
    assert fit.rmse < 1e-6
    for name in TRUTH.keys() & fit.values.keys():
        assert fit.values[name] == pytest.approx(TRUTH[name], rel=1e-4)
    assert_reprices(model, market, fit)


def test_a_fixed_share_is_stored():
    model = DynamicCreditRiskPlus(systematic_share=0.7)
    market = quoted_by(model, random_pool(0))
    fit = model.calibrate(market)
    assert {name: fit.values[name] for name in TRUTH} == pytest.approx(TRUTH, rel=1e-4)
    assert_reprices(DynamicCreditRiskPlus(), market, fit)


def test_every_tranche_implies_the_true_factor_and_other_roots_reprice_too():
    model = CreditRiskPlus()
    market = quoted_by(model, random_pool(0), years=(5,))
    implied = [p for p in model.calibrate(market).parameters if p.name == "implied_volatility_factor"]
    assert len(implied) > len(market.tranche_quotes)
    for quote in market.tranche_quotes:
        roots = [p.value for p in implied if p.detach == quote.tranche.detach]
        assert min(abs(root - 2.5) for root in roots) < 1e-6
        for root in roots:
            (priced,) = model.model_quotes(market, [Parameter("volatility_factor", root)], [quote])
            assert abs(priced.relative_error) < 1e-7


def test_quotes_that_imply_no_factor_are_reported():
    model = CreditRiskPlus()
    market = quoted_by(model, random_pool(0), years=(5,))
    senior = market.tranche_quotes[4]
    whole = Quote(Tranche(0, 1, senior.tranche.schedule, "5Y"), 0.01)
    (exact,) = model.model_quotes(market, [Parameter("volatility_factor", 1.0)], [whole])
    quotes = (replace(senior, running=0.2), replace(whole, running=exact.model_value))
    fit = model.calibrate(replace(market, tranche_quotes=quotes))
    assert fit.status is Status.POOR_FIT
    assert not [p for p in fit.parameters if p.root]
    assert "implied by 5Y 15-30%, 5Y 0-100%" in fit.notes[-1]


def test_too_few_quotes_are_skipped():
    market = quoted_by(MODELS[1], random_pool(0))
    market = replace(market, tranche_quotes=market.tranche_quotes[:2])
    assert [model.calibrate(market).status is Status.SKIPPED for model in MODELS] == [False, True]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
@pytest.mark.parametrize(
    ("labels", "history", "sectors"),
    [
        (False, False, ()),
        (True, False, LABELS),
        (True, True, ("factor_1", "factor_2")),
        (False, True, ("factor_1", "factor_2")),
    ],
)
def test_sectors_are_stored_and_need_no_history_to_reprice(model, labels, history, sectors):
    model = model.model_copy(update={"most_factors": 2})
    market = sector_market(labels, history)
    fit = model.calibrate(market)
    assert [name for name in fit.values if name.startswith("sector_weight")] == [f"sector_weight:{s}" for s in sectors]
    np.testing.assert_array_equal(model.pricer(market, fit.parameters).weights, model.choose_sectors(market).weights)
    assert_reprices(model, replace(market, pool=replace(market.pool, sectors=(None,) * 40)), fit)


def test_labelled_history_follows_ges_rules():
    market = sector_market(labels=True, history=True)
    changes = np.diff(market.spread_history, axis=0).reshape(-1, 10, 4).mean(axis=1)
    expected = principal_sectors(np.corrcoef(changes.T)).weights
    stored = member_values(CreditRiskPlus().calibrate(market).parameters, "sector_weight:factor_1")
    np.testing.assert_allclose([stored[f"N{i}"] for i in range(4)], expected[:, 0])


def test_sources_fall_back():
    market = sector_market(labels=True, history=True)
    short = replace(market, spread_history=market.spread_history[-10:])
    assert CreditRiskPlus().choose_sectors(short).names == LABELS
    assert CreditRiskPlus(history_window=10).choose_sectors(market).names == LABELS
    for source, names in [(SectorSource.MEMBERS, LABELS), (SectorSource.SINGLE, ())]:
        model = CreditRiskPlus(sectors=source)
        assert (model.history_days, model.choose_sectors(market).names) == (0, names)


def test_a_name_with_no_history_takes_the_mean_weights():
    market = sector_market(labels=False, history=True)
    market.spread_history[:, 7] = np.nan
    weights = CreditRiskPlus().choose_sectors(market).weights
    np.testing.assert_allclose(weights[7], np.delete(weights, 7, axis=0).mean(axis=0))


def test_a_bespoke_pool_keeps_the_sectors_that_were_fitted():
    model, bespoke = CreditRiskPlus(), replace(random_pool(9, names=3), sectors=("Banks", "Mining", None))
    for labels, expected in [(True, [[0, 1, 0, 0], [0.25] * 4, [0.25] * 4]), (False, [[1], [1], [1]])]:
        market = sector_market(labels, history=False)
        shared = [p for p in model.calibrate(market).parameters if p.member is None]
        np.testing.assert_allclose(model.pricer(replace(market, pool=bespoke), shared).weights, expected)


@pytest.mark.parametrize(("model", "most_rmse"), list(zip(MODELS, [0.81, 0.135], strict=True)))
def test_cdx_ig9(model, most_rmse):
    market = real_market(IG9_DAY)
    fit = model.calibrate(market)
    assert fit.rmse < most_rmse
    assert fit.status is (Status.OK if most_rmse < model.poor_fit_rmse else Status.POOR_FIT)
    assert_reprices(model, market, fit)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
@pytest.mark.parametrize("outliers", ["kept", "left out"])
def test_cdx_ig45_warm_starts(model, outliers):
    previous, ratios = None, []
    for day in IG45_DAYS:
        market = real_market(day)
        if outliers == "left out":
            clean = [quote for quote in market.tranche_quotes if quote.tranche.tenor != OUTLIERS.get(day)]
            market = replace(market, tranche_quotes=tuple(clean))
        cold, warm = model.calibrate(market), model.calibrate(market, previous)
        assert warm.status is Status.POOR_FIT
        assert warm.rmse <= cold.rmse + 0.005
        ratios += [warm.evaluations / cold.evaluations] if previous else []
        previous = warm.as_warm_start()
    assert np.median(ratios) <= 0.2
    assert_reprices(model, market, warm)
