import numpy as np
import pytest
from scipy.special import ndtr

from tranchery.numerics.condensing import WIDEST, condensed


@pytest.mark.parametrize("width", [0.0, 0.5, 3.0, WIDEST])
@pytest.mark.parametrize("items", [1, 2, 125])
def test_the_points_give_a_sum_of_normal_distribution_functions(width, items):
    draw = np.random.default_rng(items)
    values, amounts = draw.uniform(-width, 0, (20, items)) - 1, draw.dirichlet(np.ones(items))
    values[0, 0], values[0, -1] = -1 - width, -1
    points, weights = condensed(values, amounts).transpose(1, 0, 2)
    for shift in np.linspace(-15, 6, 85):
        assert (weights * ndtr(points - shift)).sum(axis=1) == pytest.approx(ndtr(values - shift) @ amounts, abs=2e-9)
