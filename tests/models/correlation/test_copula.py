import json

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from tests.markets import capital_structure, random_pool, textbook_market, textbook_quote
from tests.outside_data import data_path, table
from tranchery.market.pool import Pool
from tranchery.models.correlation.copula import FixedRecoveryCopula
from tranchery.models.correlation.large_pool import LargePoolCopula
from tranchery.models.correlation.skew import Skew
from tranchery.models.correlation.stochastic_recovery import StochasticRecoveryCopula

FACTOR = np.linspace(-8, 8, 8001)
WEIGHTS = np.exp(-(FACTOR**2) / 2) / np.exp(-(FACTOR**2) / 2).sum()


def conditional(probabilities, correlation):
    return ndtr((ndtri(probabilities)[:, None] - np.sqrt(correlation) * FACTOR) / np.sqrt(1 - correlation))


def dense_base_loss(pool, time, strike, correlation):
    """The slow twin, for equal losses: every default count, on a dense grid."""
    counts = np.zeros((pool.size + 1, len(FACTOR)))
    counts[0] = 1
    for chance in conditional(pool.default_probabilities(time)[:, 0], correlation):
        counts = counts * (1 - chance) + np.roll(counts, 1, axis=0) * chance
    return np.minimum(np.arange(pool.size + 1) * pool.losses[0], strike) @ counts @ WEIGHTS


def flat_legs(copula, market, tranches, correlation):
    book = market.book(tranches)
    losses = Skew(np.ones(1), np.array([correlation])).base_losses(copula(market.pool, book.times), book.strikes)
    return book, losses


@pytest.mark.parametrize("correlation", [0.0, 0.3, 0.9, 0.99])
@pytest.mark.parametrize("pool", [random_pool(1), random_pool(2, 0.08, 40), Pool.flat(np.full(125, 0.01))])
def test_matches_dense_twin(pool, correlation):
    copula = FixedRecoveryCopula(pool, np.array([5.0]))
    for strike in (0.03, 0.3):
        twin = dense_base_loss(pool, 5.0, strike, correlation)
        assert copula.base_loss(strike, correlation)[0] == pytest.approx(twin, rel=3e-5)


@pytest.mark.parametrize("kind", [FixedRecoveryCopula, StochasticRecoveryCopula])
def test_uneven_pool_matches_simulation(kind):
    pool, random, paths = random_pool(3, 0.02, 50, uneven=True), np.random.default_rng(0), 200_000
    defaults, nodes = pool.default_probabilities(5.0)[:, 0], random.choice(len(FACTOR), paths, p=WEIGHTS)
    chances, amounts = conditional(defaults, 0.5)[:, nodes], pool.losses[:, None]
    if kind is StochasticRecoveryCopula:
        amounts = pool.weights[:, None] * conditional(defaults * (1 - pool.recoveries), 0.5)[:, nodes] / chances
    losses = (amounts * (random.random(chances.shape) < chances)).sum(axis=0)
    for strike in (0.03, 0.15, 0.5, 1.0):
        capped = np.minimum(losses, strike)
        value = kind(pool, np.array([5.0])).base_loss(strike, 0.5)[0]
        assert value == pytest.approx(capped.mean(), abs=4 * capped.std() / np.sqrt(paths))


@pytest.mark.parametrize("kind", [FixedRecoveryCopula, StochasticRecoveryCopula, LargePoolCopula])
@pytest.mark.parametrize("seed", range(4))
def test_losses_rise_with_time_and_add_up(kind, seed):
    random = np.random.default_rng(seed)
    market = textbook_market(random_pool(seed, random.uniform(0.002, 0.06), 60, uneven=seed % 2), 0.03)
    book, losses = flat_legs(kind, market, capital_structure(), random.uniform(0, 0.98))
    by_tranche = book.tranche_losses(losses)
    assert (np.diff(by_tranche, axis=0) > -1e-8).all()
    assert (np.diff(by_tranche, axis=1) < 1e-8).all()
    np.testing.assert_allclose(by_tranche @ book.widths, market.pool.expected_loss(book.times), atol=1e-12)


def test_hull_and_white_2004_gaussian_rows():
    case = json.loads(data_path("isda/hull_white_2004_table7.json").read_text())
    market = textbook_market(Pool.flat(np.full(100, 0.01)), 0.05)
    tranches = [textbook_quote(*strikes, 5, 0.01).tranche for strikes in case["tranches"]]
    for row in case["cases"][:2]:
        book, losses = flat_legs(FixedRecoveryCopula, market, tranches, row["correlation"])
        assert 1e4 * book.legs(losses).par_spread == pytest.approx(row["spreads_bp"], rel=0.04, abs=1)


def test_ge_table_3_1():
    copula = LargePoolCopula(Pool.flat([-np.log(0.95)]), np.array([1.0]))
    for row in table("ge_table_3_1_tranche_losses").itertuples():
        attach, detach = row.attach_pct / 100, row.detach_pct / 100
        lost = copula.base_loss(detach, row.correlation) - (copula.base_loss(attach, row.correlation) if attach else 0)
        assert 100 * lost[0] / (detach - attach) == pytest.approx(row.reproduced_pct_of_tranche, abs=0.001)
        if row.correlation <= 0.5:
            assert 100 * lost[0] / (detach - attach) == pytest.approx(row.published_pct_of_tranche, abs=1.1)
