import itertools

import numpy as np
import pytest

from tests.markets import random_pool
from tranchery.market.pool import Pool
from tranchery.models.affine_jump.recovery import Recovery, RecoveryModel

RANDOM = [Recovery.STOCHASTIC, Recovery.SERIALLY_CORRELATED]


def paths(kind, defaults, rho):
    """Every sequence of losses given default, with its probability: eq. 23, or eqs. 50 and 51."""
    for path in itertools.product([0.45, 0.9] if kind is Recovery.STOCHASTIC else [0.9, 0.6, 0.3], repeat=defaults):
        if kind is Recovery.STOCHASTIC:
            yield sum(path), np.prod([2 / 3 if loss == 0.45 else 1 / 3 for loss in path])
        else:
            yield sum(path), np.prod([1 - rho if a == b else rho / 2 for a, b in itertools.pairwise(path)]) / 3


@pytest.mark.parametrize("kind", RANDOM)
@pytest.mark.parametrize("rho", [0.0, 0.3, 1.0])
def test_rooms_match_an_enumeration_of_recoveries(kind, rho):
    strikes = np.array([0.1, 0.35, 0.7])
    rooms = RecoveryModel(kind, rho).rooms(Pool.flat(np.full(6, 0.01)), strikes)
    assert rooms[:, 0] == pytest.approx(strikes)
    for defaults in range(1, 7):
        expected = sum(chance * np.maximum(strikes - loss / 6, 0) for loss, chance in paths(kind, defaults, rho))
        assert rooms[:, defaults] == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("kind", RANDOM)
@pytest.mark.parametrize("recovery", [0.0, 0.15, 0.4, 0.75])
def test_any_mean_recovery_is_kept_and_no_loss_passes_the_notional(kind, recovery):
    rooms = RecoveryModel(kind, 0.3).rooms(Pool.flat(np.full(20, 0.01), recovery), np.array([1.0 + 1e-12]))
    assert 1 - rooms[0] == pytest.approx((1 - recovery) * np.arange(21) / 20, abs=1e-11)


def test_random_recoveries_on_unequal_names_are_close_to_a_simulation():
    pool, random, strikes = random_pool(4, 0.03, 50, uneven=True), np.random.default_rng(0), np.array([0.07, 0.15, 0.2])
    chances = pool.default_probabilities(5.0)
    multiples = random.choice([0.75, 1.5], p=[2 / 3, 1 / 3], size=(100_000, 50))
    losses = (multiples * (random.uniform(size=multiples.shape) < chances.T)) @ pool.losses
    rooms = RecoveryModel(Recovery.STOCHASTIC, 0.3).rooms(pool, strikes)
    expected = np.maximum(strikes[:, None] - losses, 0).mean(axis=1)
    assert rooms @ pool.lattice.distribution(chances, rooms.shape[1])[:, 0] == pytest.approx(expected, abs=3e-4)
