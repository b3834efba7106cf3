import numpy as np
import pytest

from tests.models.affine_jump import dense_inversion
from tranchery.numerics.equal_names import count_distribution, count_gradient

SIZES = [(1, 1, 1), (3, 4, 5), (8, 2, 32), (26, 11, 33), (125, 62, 70), (125, 126, 3)]


def chances_of(names, states):
    chances = np.random.default_rng(names).uniform(size=(names, states)) ** np.linspace(0.1, 5, states)
    chances[0, 0], chances[-1, -1] = 0.0, 1.0
    return chances


@pytest.mark.parametrize(("names", "points", "states"), SIZES)
def test_the_distribution_matches_the_plain_recursion(names, points, states):
    chances = chances_of(names, states)
    expected = dense_inversion.count_distribution(chances)[:points]
    assert count_distribution(chances, points) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(("names", "points", "states"), SIZES)
def test_the_gradient_matches_leaving_each_name_out(names, points, states):
    chances, increments = chances_of(names, states), np.random.default_rng(0).uniform(size=points)
    others = [dense_inversion.count_distribution(np.delete(chances, name, axis=0))[:points] for name in range(names)]
    expected = np.array([increments[: len(counts)] @ counts for counts in others])
    assert count_gradient(chances, increments) == pytest.approx(expected, abs=1e-13)
