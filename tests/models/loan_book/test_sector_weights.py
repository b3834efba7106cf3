import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.outside_data import table
from tranchery.models.loan_book import (
    ComponentScale,
    SpreadSeries,
    default_correlations_from_assets,
    default_correlations_from_spreads,
    principal_sectors,
)


def matrix(name):
    """Ge lists the six industries' pairs row by row."""
    upper = np.zeros((6, 6))
    upper[np.triu_indices(6, 1)] = table(name)["published_corr_pct"] / 100
    return upper + upper.T + np.eye(6)


def random_spreads(dates=80, names=5):
    random = np.random.default_rng(0)
    return 0.01 + 1e-4 * np.cumsum(random.normal(size=(dates, 1)) + random.normal(size=(dates, names)), axis=0)


def test_table_4_2_default_correlations():
    rows = table("ge_table_4_2_default_correlations")
    chances = np.array([rows["inferred_pd_a_pct"][0], *rows["inferred_pd_b_pct"][:5]]) / 100
    found = default_correlations_from_assets(matrix("ge_table_4_1_asset_correlations"), chances)
    np.testing.assert_allclose(found, matrix("ge_table_4_2_default_correlations"), rtol=0, atol=1e-4)


@pytest.mark.parametrize("correlation", [-0.999, -0.4, 0.0, 0.3, 0.999])
@pytest.mark.parametrize("chances", [(0.02, 0.021), (0.5, 0.001), (0.9, 0.1)])
def test_default_correlation_matches_the_bivariate_normal(correlation, chances):
    assets = [[1, correlation], [correlation, 1]]
    both = stats.multivariate_normal(cov=assets).cdf(stats.norm.ppf(chances))
    expected = (both - np.prod(chances)) / np.sqrt(np.prod(chances) * np.prod(1 - np.array(chances)))
    assert default_correlations_from_assets(assets, chances)[0, 1] == pytest.approx(expected, abs=1e-8)


def test_perfect_asset_correlation():
    assert default_correlations_from_assets(np.ones((2, 2)), [0.01, 0.01])[0, 1] == pytest.approx(1)
    assert default_correlations_from_assets([[1, -1], [-1, 1]], [0.3, 0.7])[0, 1] == pytest.approx(-1)


@pytest.mark.parametrize(
    ("source", "name"), [(4.2, "ge_table_4_2_default_correlations"), (4.3, "ge_table_4_3_cds_correlations")]
)
def test_principal_sectors_match_an_independent_prototype(source, name):
    rows = table("ge_pca_weights_unpublished").query(f"source_table == {source}")
    found = principal_sectors(matrix(name))
    np.testing.assert_allclose(found.weights, rows[["factor_1_weight", "factor_2_weight"]], atol=1e-6)
    np.testing.assert_allclose(found.specific, rows["specific_weight"], atol=1e-6)
    np.testing.assert_allclose(found.eigenvalues, rows[["eigenvalue_1", "eigenvalue_2"]].iloc[0], atol=1e-6)


def test_the_number_of_factors_and_normalisation():
    correlations = matrix("ge_table_4_3_cds_correlations")
    counts = [len(principal_sectors(correlations, share).eigenvalues) for share in (0.6, 0.61, 0.87, 0.88, 1)]
    assert counts == [1, 2, 2, 3, 6]
    assert principal_sectors(correlations, most_factors=1).weights.shape == (6, 1)
    np.testing.assert_allclose(principal_sectors(correlations, 1).weights.sum(axis=1), 1)


def test_loadings_do_not_shrink_with_the_number_of_series():
    found = principal_sectors(0.49 + 0.51 * np.eye(200), scale=ComponentScale.LOADING)
    np.testing.assert_allclose(found.weights, 0.7, atol=2e-3)


@pytest.mark.parametrize("bad", [[[1, 80], [80, 1]], [[1, 0.2], [0.5, 1]], [[1, np.nan], [np.nan, 1]], [1, 0.5]])
def test_other_matrices_are_refused(bad):
    with pytest.raises(ValueError, match="correlations must be"):
        principal_sectors(bad)


def test_spread_correlations_use_the_dates_that_each_pair_has():
    spreads = random_spreads()
    spreads[:30, 1] = spreads[50, 2] = np.nan
    expected = pd.DataFrame(spreads).diff().corr()
    np.testing.assert_allclose(default_correlations_from_spreads(spreads), expected, atol=1e-12)


def test_spread_levels_and_groups():
    spreads = random_spreads()
    means = np.column_stack([spreads[:, :2].mean(axis=1), spreads[:, 2:].mean(axis=1)])
    found = default_correlations_from_spreads(spreads, [0, 0, 1, 1, 1], SpreadSeries.LEVELS)
    np.testing.assert_allclose(found, np.corrcoef(means[1:].T))


def test_stale_and_short_series_have_no_correlation():
    spreads = random_spreads()
    spreads[:, 0] = 0.01
    spreads[:70, 1] = np.nan
    found = default_correlations_from_spreads(spreads)
    assert np.isnan(found[:2]).all()
    assert np.isfinite(found[2:, 2:]).all()
