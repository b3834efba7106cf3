import itertools

import numpy as np
import pytest

from tranchery.numerics.lattice import LossLattice
from tranchery.numerics.least_squares import Search, descend, descend_from_many
from tranchery.numerics.roots import all_roots, falling_root


def enumerated(amounts, chances, cap):
    outcomes = np.array(list(itertools.product([0, 1], repeat=len(amounts))))
    likelihood = np.where(outcomes[..., None], chances, 1 - chances).prod(axis=1)
    return np.minimum(outcomes @ amounts, cap) @ likelihood


@pytest.mark.parametrize("seed", range(6))
def test_recursion_and_its_adjoint_match_enumeration(seed):
    random = np.random.default_rng(seed)
    amounts, chances = random.integers(1, 4, 9) * 0.02, random.choice([0, 1, *random.random(20)], (9, 37))
    lattice, cap = LossLattice.of(amounts), random.uniform(0.01, 0.3)
    np.testing.assert_allclose(
        lattice.capped_losses(chances, np.array([cap]))[0], enumerated(amounts, chances, cap), atol=1e-14
    )
    for name, slope in enumerate(lattice.capped_loss_gradient(chances, cap)):
        ends = [enumerated(amounts, np.where(np.arange(9)[:, None] == name, end, chances), cap) for end in (0, 1)]
        np.testing.assert_allclose(slope, ends[1] - ends[0], atol=1e-14)


def test_amounts_off_the_grid_keep_their_mean():
    random = np.random.default_rng(0)
    amounts, chances = np.append(random.uniform(0.5, 1.5, 9), 0.01), random.random((10, 3))
    lattice = LossLattice.of(amounts)
    assert lattice.unit * np.arange(200) @ lattice.distribution(chances, 200) == pytest.approx(amounts @ chances)
    assert lattice.capped_losses(chances, np.array([4.0]))[0] == pytest.approx(
        enumerated(amounts, chances, 4), rel=1e-3
    )


def test_all_roots_finds_a_pair_between_grid_points():
    assert all_roots(lambda x: (x - 0.52) * (x - 0.53), np.linspace(0, 1, 11)) == pytest.approx([0.52, 0.53])
    assert all_roots(lambda x: (x - 0.52) ** 2 + 1e-4, np.linspace(0, 1, 11)) == []


def test_falling_root_respects_its_bounds():
    assert falling_root(lambda x: 0.8 - x**3, 0.1, 0, 1) == pytest.approx(0.8 ** (1 / 3))
    assert falling_root(lambda x: 2 - x, 0.1, 0, 1) is None


def test_least_squares_follows_a_curved_valley_and_lands_on_a_bound():
    def valley(x):
        return np.array([10 * (x[1] - x[0] ** 2), 0.9 - x[0], x[2] + 0.001])

    assert descend(valley, np.array([0.1, 0.9, 0.5]), Search()).point == pytest.approx([0.9, 0.81, 0], abs=1e-4)


def test_least_squares_survives_undefined_starts():
    def partial(x):
        return x - 0.3 if x[0] < 0.6 else np.array([np.nan])

    assert descend_from_many(partial, [np.array([0.9]), np.array([0.5])], Search()).point == pytest.approx([0.3])


@pytest.mark.parametrize(
    "shape",
    [np.sinh, np.cbrt, lambda x: x**3, lambda x: np.tanh(300 * x), lambda x: x + 3 * max(x - 1e-3, 0), np.sign],
)
def test_roots_are_found_to_their_tolerance_however_rough_the_function(shape):
    grid = np.linspace(0, 1, 12)
    for root in np.random.default_rng(1).uniform(0.01, 0.99, 25).tolist():
        assert all_roots(lambda x, root=root: shape(x - root), grid, 1e-8) == pytest.approx([root], abs=1e-7)
        for known in ((), grid.tolist()):
            found = falling_root(lambda x, root=root: -shape(x - root), 0.3, 0, 1, known)
            assert found == pytest.approx(root, abs=1e-10)


def test_a_smooth_root_takes_two_evaluations_beyond_the_grid():
    asked = []
    roots = all_roots(lambda x: asked.append(x) or np.exp(2 * x) - 3, np.linspace(0, 1, 12), 1e-7)
    assert roots == pytest.approx([np.log(3) / 2], abs=1e-9) and len(asked) <= 14
