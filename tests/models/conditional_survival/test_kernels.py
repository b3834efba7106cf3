"""The vectorised kernels against NumPy."""

import numpy as np
import pytest

from tranchery.models.conditional_survival.jacobi import gauss_rules, jacobi_matrices
from tranchery.numerics.elementary import complex_exp, complex_log, real_exp

SIZES = np.geomspace(1e-15, 150, 80)


def test_real_exp():
    x = np.concatenate([-SIZES, [0.0], SIZES])
    np.testing.assert_allclose([real_exp(each) for each in x], np.transpose([np.exp(x), np.expm1(x)]), 1e-14)
    assert real_exp(-np.inf)[0] == pytest.approx(np.exp(-200), rel=1e-14, abs=0)
    assert np.isnan(real_exp(np.nan)[0])


@pytest.mark.parametrize("angle", [0.0, 0.7, 1.5, -2.0, 3.0])
def test_complex_exp_and_log(angle):
    z = SIZES * np.exp(1j * angle)
    np.testing.assert_allclose([complex_exp(each) for each in z], np.transpose([np.exp(z), np.expm1(z)]), 1e-13)
    small = z[SIZES < 0.5]
    np.testing.assert_allclose([complex_log(np.exp(each), np.expm1(each)) for each in small], small, 1e-13)
    np.testing.assert_allclose([complex_log(each, each - 1) for each in z], np.log(z), 1e-13)


def test_the_moments_of_an_even_spread_give_gauss_legendre():
    moments = np.array([[0.0 if degree % 2 else 1 / (1 - degree**2) for degree in range(40)]])
    nodes, weights = gauss_rules(jacobi_matrices(moments, 0.0), (20, 3))
    for order, part in ((20, slice(20)), (3, slice(20, None))):
        rising, expected = np.argsort(nodes[0, part]), np.polynomial.legendre.leggauss(order)
        np.testing.assert_allclose([nodes[0, part][rising], 2 * weights[0, part][rising]], expected, atol=1e-13)
