"""Peng and Kou (2008), Table 2, on a synthetic stand-in for their unpublished pool."""

import numpy as np
import pytest

from tests.models.conditional_survival.cases import MODEL, PAPER_TIMES, paper_market, published
from tests.outside_data import table
from tranchery.models.conditional_survival import ConditionalSurvival, paper_parameters
from tranchery.models.conditional_survival.factors import DRIFT
from tranchery.models.fit import member_values

TABLE_2 = table("pengkou_table2_fit")


def paper_quotes_bp(market, parameters):
    """Eqs. 17 to 20. Unlike the market's legs, they let no recovery pay down the top tranche."""
    strikes = TABLE_2["detach_pct"].to_numpy() / 100
    losses = np.diff(MODEL.pricer(market, parameters).base_losses(PAPER_TIMES, strikes), prepend=0)
    losses /= np.diff(strikes, prepend=0)
    middles = (PAPER_TIMES[1:] + PAPER_TIMES[:-1]) / 2
    protection = market.discount.discount(middles) @ np.diff(losses, axis=0)
    annuity = (market.discount.discount(PAPER_TIMES[1:]) * np.diff(PAPER_TIMES)) @ (1 - (losses[1:] + losses[:-1]) / 2)
    return 1e4 * np.where(TABLE_2["unit"] == "bp", protection / annuity, protection - 0.05 * annuity)


def chi_square(model_bp):
    return np.sum((model_bp - TABLE_2["market"]) ** 2 / model_bp)


@pytest.mark.parametrize(
    ("column", "spreads", "scale", "parameters", "tolerance"),
    [
        ("published_model", "spread_5y_bp", 1.0, "published", 0.05),
        ("repro_quadrature", "spread_5y_bp", 1.0, "published", 2e-3),
        ("repro_sd03", "spread_5y_bp_sd03", 1.0, "published", 2e-3),
        ("repro_sd07", "spread_5y_bp_sd07", 1.0, "published", 2e-3),
        ("repro_mean_150bp", "spread_5y_bp", 150 / 160, "published", 2e-3),
        ("recalibrated", "spread_5y_bp", 1.0, "recalibrated_cold", 2e-3),
    ],
)
def test_table_2(column, spreads, scale, parameters, tolerance):
    quotes = paper_quotes_bp(paper_market(spreads, scale), published(parameters))
    np.testing.assert_allclose(quotes, TABLE_2[column], rtol=tolerance)


def test_recoveries_raise_only_the_top_tranche_above_the_papers_legs():
    market = paper_market()
    ours = 1e4 * np.array(
        [quote.model_value for quote in MODEL.model_quotes(market, published(), market.tranche_quotes)]
    )
    ratios = ours / paper_quotes_bp(market, published())
    np.testing.assert_allclose(ratios[:-1], 1, atol=2e-4)
    assert 1.02 < ratios[-1] < 1.04


def test_loadings_are_those_of_an_independent_solver():
    expected, pricer = table("pool_itraxx_2008_03_14"), MODEL.pricer(paper_market(), published())
    scales = [DRIFT / (0.1 * cir.mean_reversion) for cir in pricer.factors.cirs]
    np.testing.assert_allclose(pricer.loadings[:, 0], -np.expm1(-expected["loading_polya"]), atol=2e-4)
    np.testing.assert_allclose(pricer.loadings[:, 1:] * scales, expected[["loading_cir1", "loading_cir2"]], atol=3e-5)


def test_chi_square_beats_the_papers_within_the_papers_own_model():
    market = paper_market()
    fit = ConditionalSurvival(objective="chi_square", least_mean_reversion=0).calibrate(market)
    assert min(fit.values["cir1_mean_reversion"], fit.values["cir2_mean_reversion"]) >= 0
    assert list(member_values(fit.parameters, "polya_severity")) == list(market.pool.names)
    assert chi_square(1e4 * np.array([quote.model_value for quote in fit.quotes])) <= 6.7


def test_simulation_gives_the_published_standard_errors_and_controls_cut_them():
    market = paper_market()
    exact = np.array([quote.model_value for quote in MODEL.model_quotes(market, published(), market.tranche_quotes)])
    plain, controlled = (MODEL.simulate(market, published(), paths=20_000, control_variates=on) for on in (False, True))
    for result in (plain, controlled):
        assert (np.abs(result.values - exact) < 4 * result.standard_errors).all()
    at_50_000_bp = 1e4 * plain.standard_errors * np.sqrt(20_000 / 50_000)
    np.testing.assert_allclose(at_50_000_bp, TABLE_2["repro_mc_error"], rtol=0.1)
    np.testing.assert_allclose(at_50_000_bp, TABLE_2["published_mc_error"], rtol=0.05, atol=0.5)
    assert (controlled.standard_errors < plain.standard_errors).all()
    assert controlled.standard_errors[-1] < 0.3 * plain.standard_errors[-1]


def test_the_level_of_a_cir_factor_does_not_matter():
    low = paper_parameters(2.6, 0.006, (0.13, 1.3, 1.1), (0.01, 7.4, 0.1))
    high = paper_parameters(2.6, 0.006, (0.13, 2.6, 4.4), (0.01, 14.8, 0.4), theta=0.4)
    assert [p.value for p in high] == pytest.approx([p.value for p in low])
