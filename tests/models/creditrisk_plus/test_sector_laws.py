import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from tranchery.models.creditrisk_plus.sector_laws import CirSectors, cir_log_transform, integral_variance
from tranchery.models.loan_book import complex_math


def riccati_log_transform(rates, years, mean_reversion, volatility):
    def slopes(_, state):
        b = state[len(rates) :]
        return np.concatenate([mean_reversion * b, rates - mean_reversion * b + volatility**2 * b**2 / 2])

    start = np.zeros(2 * len(rates), dtype=complex)
    end = solve_ivp(slopes, (0, years), start, method="DOP853", rtol=1e-13, atol=1e-15).y[:, -1]
    return end.reshape(2, -1).sum(axis=0)


@pytest.mark.parametrize("years", [1e-6, 0.25, 10.0])
@pytest.mark.parametrize(
    ("mean_reversion", "volatility"),
    # The first has a sector variance of one at a year; the printed power jumps branch there at ten years.
    [(1.0, np.sqrt(2 / (1 - np.exp(-2)))), (0.001, 0.01), (0.001, 30.0), (10.0, 0.3), (3.0, 100.0)],
)
def test_the_transform_solves_its_riccati_equation(years, mean_reversion, volatility):
    rates = np.outer([1.25, 20], np.exp(1j * np.linspace(0, 2 * np.pi, 25)) - 1).ravel()
    found = cir_log_transform(rates, np.array(years), mean_reversion, volatility)
    expected = riccati_log_transform(rates, years, mean_reversion, volatility)
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(np.exp(found), np.exp(expected), rtol=0, atol=1e-10)


@pytest.mark.parametrize("mean_reversion", [1e-4, 0.0199, 0.0201, 1.0, 10.0])
def test_integral_variance_matches_the_ito_isometry(mean_reversion):
    expected = quad(lambda u: (np.expm1(-mean_reversion * u) / mean_reversion) ** 2, 0, 5, epsrel=1e-12)[0]
    assert integral_variance(mean_reversion, 5) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("mean_reversion", [0.001, 0.5, 10.0])
def test_the_volatility_factor_is_the_deviation_at_five_years(mean_reversion):
    step = 1e-5
    (log,) = CirSectors(2.5, mean_reversion, 1.0).log_transform(np.array([1j * step]), np.array(5.0))
    assert (log.imag / step, -2 * log.real / step**2) == pytest.approx((1, 2.5**2), rel=1e-5)


def test_complex_functions_match_numpy():
    random = np.random.default_rng(0)
    z = random.lognormal(0, 2, 500) + 1j * random.normal(0, 30, 500)
    z[0] = 1 + np.pi * 1j
    np.testing.assert_allclose(complex_math.log1p(z), np.log(1 + z), rtol=1e-13)
    np.testing.assert_allclose(complex_math.expm1(-z), np.expm1(-z), rtol=1e-13)
    np.testing.assert_allclose(complex_math.right_sqrt(z), np.sqrt(z), rtol=1e-13)
