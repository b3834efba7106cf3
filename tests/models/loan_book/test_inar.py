from datetime import date

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from tests.outside_data import table
from tranchery.models.loan_book import Estimator, Inar, InarRegression, InvalidRowError, forecast_default_rates


@pytest.mark.parametrize("estimator", Estimator)
@pytest.mark.parametrize("truth", [Inar(0.05, 0.5), Inar(0.5, 3.0), Inar(0.9, 20.0)])
def test_estimates_recover_a_simulation(estimator, truth):
    found = Inar.estimate(truth.simulate(30_000, seed=1), estimator)
    assert found.persistence == pytest.approx(truth.persistence, abs=0.015)
    assert found.arrivals == pytest.approx(truth.arrivals, rel=0.06)


def test_the_moment_estimator_by_hand():
    # Deviations -2, -1, 0, 1, 2: lagged products add up to 4, and squares to 10.
    found = Inar.estimate([1, 2, 3, 4, 5], Estimator.MOMENTS)
    assert (found.persistence, found.arrivals) == pytest.approx((0.4, 3.5 - 0.4 * 2.5))


def test_bounded_least_squares_match_a_general_solver():
    random = np.random.default_rng(0)
    for growth in random.uniform(0.3, 2, 200):
        series = random.uniform(0.3, 1, 6) * growth ** np.arange(6)
        design = np.column_stack([series[:-1], np.ones(5)])
        expected = lsq_linear(design, series[1:], ([0, 0], [1, np.inf]), method="bvls").x
        found = Inar.estimate(series)
        np.testing.assert_allclose([found.persistence, found.arrivals], expected, atol=1e-9)


def test_forecasts_match_simulated_paths():
    process = Inar(0.6, 2.0)
    ends = np.array([process.simulate(3, seed, start=20)[-1] for seed in range(5000)])
    assert ends.mean() == pytest.approx(process.forecast(20, 3), rel=0.015)
    assert ends.var() == pytest.approx(process.forecast_variance(20, 3), rel=0.06)


def test_tables_5_2_and_5_3():
    """The printed persistences follow from no estimator in the paper, so the fit is checked against a prototype's."""
    history = table("nazliben_table_5_1_default_rates")
    forecasts = table("nazliben_table_5_3_inar_forecast").set_index("rating")
    for row in table("nazliben_table_5_2_inar_alpha").itertuples():
        rates = history[history["rating"] == row.rating].sort_values("year")["corrected_rate"].to_numpy()
        printed = Inar(row.published_alpha, row.inferred_fixed_mu)
        assert printed.forecast(rates[-1]) == pytest.approx(forecasts["published_rate"][row.rating], abs=1.5e-4)
        fitted = Inar.estimate(rates, bounded=False)
        assert fitted.persistence == pytest.approx(row.joint_least_squares_alpha, rel=1e-5)
        assert fitted.forecast(rates[-1]) == pytest.approx(forecasts["joint_least_squares_forecast"][row.rating])


def test_the_regression_recovers_a_simulation():
    random = np.random.default_rng(2)
    first, second = random.normal(3, 1, 30_000), random.normal([0, 100], [1, 20], (30_000, 2))
    truth = InarRegression(np.array([-2.0, 0.7]), np.array([0.5, -0.4, 0.01]))
    found = InarRegression.estimate(truth.simulate(first, second, seed=3, start=5), first, second)
    np.testing.assert_allclose(found.persistence_coefficients, truth.persistence_coefficients, rtol=0.04)
    np.testing.assert_allclose(found.arrival_coefficients, truth.arrival_coefficients, rtol=0.06)
    assert truth.given(3, [1, 100]).forecast(10) == pytest.approx(10 / (1 + np.exp(-0.1)) + np.exp(1.1))


def test_a_regression_with_no_covariates_is_the_plain_estimate():
    counts, none = Inar(0.4, 5).simulate(500, seed=0), np.empty((500, 0))
    found, plain = InarRegression.estimate(counts, none, none).given([], []), Inar.estimate(counts)
    assert (found.persistence, found.arrivals) == pytest.approx((plain.persistence, plain.arrivals))
    with pytest.raises(ValueError, match="constant"):
        InarRegression.estimate(counts, np.ones(500), none)


def test_a_history_of_counts_forecasts_each_rating_whatever_the_row_order():
    truth, periods = Inar(0.5, 10.0), 3000
    counts = truth.simulate(periods, seed=4)
    order = np.random.default_rng(0).permutation(2 * periods)
    columns = (
        np.repeat(["B", "AAA"], periods),
        np.tile(np.arange(periods).astype(str), 2),
        np.append(counts, 0 * counts),
    )
    found = forecast_default_rates(*(column[order] for column in columns), np.full(2 * periods, 400))
    assert found["B"].pd == pytest.approx(truth.forecast(counts[-1]) / 400, rel=0.02)
    assert found["B"].pd_sd == pytest.approx(np.sqrt(truth.forecast_variance(max(counts[-1], 20))) / 400, rel=0.05)
    assert (found["AAA"].pd, found["AAA"].pd_sd) == (0, 0)


def test_growing_cohorts_are_not_a_trend():
    dates = [date(year, 12, 31) for year in range(2020, 2025)]
    found = forecast_default_rates("BBBBB", dates, [2, 4, 8, 16, 32], [100, 200, 400, 800, 1600])["B"]
    assert (found.pd, found.pd_sd) == pytest.approx((0.02, np.sqrt(32) / 1600))


def test_a_history_of_rates_gives_the_standard_error():
    history = table("nazliben_table_5_1_default_rates")
    found = forecast_default_rates(history["rating"], history["year"], rates=history["corrected_rate"])
    rates = history[history["rating"] == "A"]["corrected_rate"].to_numpy()
    line, (squares,), *_ = np.polyfit(rates[:-1], rates[1:], 1, full=True)
    assert (found["A"].pd, found["A"].pd_sd) == pytest.approx((np.polyval(line, rates[-1]), np.sqrt(squares / 7)))
    assert found["BBB"].process.persistence == 0


@pytest.mark.parametrize(
    ("ratings", "periods", "rates", "error", "message"),
    [
        ("BBBB", [1, 2, 3, 4], [0.1, 0.1, 12, 0.1], InvalidRowError, "row 3"),
        ("BBBB", [1, 2, 2, 3], [0.1] * 4, InvalidRowError, "appears twice"),
        ("BBBB", [2001, 2002, 2005, 2006], [0.1] * 4, ValueError, "gap after period 2002"),
        ("BBBBA", [1, 2, 3, 4, 5], [0.1] * 5, ValueError, "B has no row for period 5"),
        ("BBB", [1, 2, 3], [0.1] * 3, ValueError, "needs at least 4"),
        ("BBBB", [1, 2, 3, 4], None, ValueError, "either defaults and obligors, or rates"),
    ],
)
def test_faulty_histories_are_refused(ratings, periods, rates, error, message):
    with pytest.raises(error, match=message):
        forecast_default_rates(ratings, periods, rates=rates)
