from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.markets import capital_structure, random_pool, textbook_market
from tests.outside_data import table
from tranchery.market.curves import HazardCurve
from tranchery.market.pool import Member, Pool
from tranchery.models.creditrisk_plus import ExcessLoss
from tranchery.models.creditrisk_plus.pricer import SectorPricer
from tranchery.models.creditrisk_plus.sector_laws import CirSectors, GammaSectors
from tranchery.models.loan_book import LoanBook, Method, loss_distribution

STRIKES = np.array([0.001, 0.03, 0.07, 0.1, 0.15, 0.3, 0.55, 1.0])
LAWS = [GammaSectors(0.02), GammaSectors(1.5), GammaSectors(50), CirSectors(0.05, 10, 0.02), CirSectors(1, 0.001, 1)]
LAWS += [CirSectors(5, 1, 0.8), CirSectors(50, 10, 1)]


def with_hazards(pool, factors):
    return replace(pool, hazards=pool.hazards * factors)


POOLS = {
    "calm": random_pool(0),
    "distressed": random_pool(1, spread=0.15, names=25, uneven=True),
    "doomed": Pool.flat(np.full(25, 5.0)),
    "large": random_pool(2, names=250, uneven=True),
    "pause": with_hazards(random_pool(3, uneven=True), [3, 0, 0.3]),
    "late": with_hazards(random_pool(4), [0, 0, 1]),
    "riskless": Pool.flat(np.zeros(10)),
    "lone": Pool.flat([0.02]),
    "defaulted": Pool.of([Member("gone", None, 0.1), *(Member(f"N{i}", HazardCurve.flat(0.02)) for i in range(30))]),
}


def pricer(pool, law, weights=None, excess=ExcessLoss.WIPE_OUT):
    return SectorPricer(pool, np.ones((pool.size, 1)) if weights is None else weights, law, excess)


def random_weights(pool, seed=0):
    return np.random.default_rng(seed).dirichlet(np.full(4, 0.5), pool.size)[:, :3]


def slow_base_losses(losses, chances, pool, years):
    """Cap the distribution at the pool, then mix in the chance of losing everything that restores the mean."""
    top, mean = pool.losses.sum(), pool.expected_loss([years])[0]
    beyond, capped = 1 - chances.sum(), np.minimum(losses, top)
    kept = chances @ capped + beyond * top
    wipe_out = (mean - kept) / (top - kept)
    chances = np.append((1 - wipe_out) * chances, (1 - wipe_out) * beyond + wipe_out)
    return np.minimum.outer(STRIKES, np.append(capped, top)) @ chances


@pytest.mark.parametrize("factor", [0.1, 1.0, 4.0, 30.0])
@pytest.mark.parametrize("spread", [0.006, 0.15])
def test_one_gamma_sector_is_a_negative_binomial(factor, spread):
    pool = random_pool(0, spread)
    mean, counts = pool.default_probabilities([7.0]).sum(), np.arange(126)
    chances = stats.nbinom(factor**-2, 1 / (1 + mean * factor**2)).pmf(counts)
    found = pricer(pool, GammaSectors(factor)).base_losses(np.array([7.0]), STRIKES)[0]
    np.testing.assert_allclose(found, slow_base_losses(counts * 0.6 / 125, chances, pool, 7), rtol=0, atol=1e-10)


@pytest.mark.parametrize("spread", [0.006, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_uneven_pools_in_several_sectors_match_a_fine_loan_book(seed, spread):
    pool, factor = random_pool(seed, spread, names=60, uneven=True), 0.5 + seed / 2
    weights, chances = random_weights(pool, seed), pool.default_probabilities([5.0])[:, 0]
    book = LoanBook.of(pool.names, pool.losses, chances, 0.0, 1.0, "abc", weights)
    twin = loss_distribution(replace(book, pd_sd=factor * chances), method=Method.FOURIER_INVERSION)
    expected = slow_base_losses(twin.losses, twin.probabilities, pool, 5)
    found = pricer(pool, GammaSectors(factor), weights).base_losses(np.array([5.0]), STRIKES)[0]
    np.testing.assert_allclose(found[1:], expected[1:], rtol=1e-3)


def test_cir_sectors_match_a_simulation():
    """Default probabilities grow evenly, as in the paper, so the sectors' clock is the calendar."""
    law, paths, steps, years = CirSectors(1.0, 0.7, 0.8), 40_000, 40, 8.0
    knots = np.array([5.0, years])
    curve = HazardCurve(knots, np.diff(-np.log1p(-0.02 * knots), prepend=0) / np.diff(knots, prepend=0))
    pool = Pool.of([Member(f"N{i}", curve) for i in range(50)])
    random, decay = np.random.default_rng(0), np.exp(-law.mean_reversion * years / steps)
    scale = law.sector_volatility**2 * (1 - decay) / (4 * law.mean_reversion)
    levels = [np.ones((2, paths))]
    for _ in range(steps):
        freedom = 4 * law.mean_reversion / law.sector_volatility**2
        levels.append(scale * random.noncentral_chisquare(freedom, levels[-1] * decay / scale))
    integrals = np.trapezoid(levels, dx=years / steps, axis=0)
    integrals *= years / integrals.mean(axis=1, keepdims=True)
    means = 0.02 * (0.2 * 50 * years + 0.8 * np.array([35, 15]) @ integrals)
    counts = np.arange(51)
    expected = slow_base_losses(counts * 0.6 / 50, stats.poisson.pmf(counts, means[:, None]).mean(axis=0), pool, years)
    found = pricer(pool, law, np.eye(2)[np.repeat([0, 1], [35, 15])]).base_losses(np.array([years]), STRIKES)[0]
    np.testing.assert_allclose(found, expected, rtol=4e-3)


def test_table_4_7_on_a_homogeneous_pool():
    """Ge's own portfolio is not printed, so these figures are an independent prototype's."""
    pool = Pool.flat(np.full(125, -np.log1p(-0.0583)))
    for factor, rows in table("ge_table_4_7_single_factor").groupby("volatility_factor"):
        strikes = rows["detach_pct"].to_numpy()[:-1] / 100
        losses = pricer(pool, GammaSectors(factor), excess=ExcessLoss.DISCARD).base_losses(np.array([1.0]), strikes)[0]
        shares = np.diff(losses, prepend=0) / np.diff(strikes, prepend=0)
        np.testing.assert_allclose(shares, rows["computed_loss_fraction_of_tranche"][:-1], rtol=1e-6)


@pytest.mark.parametrize("law", LAWS, ids=str)
@pytest.mark.parametrize("name", POOLS)
@pytest.mark.parametrize("sectors", [1, 3])
def test_losses_rise_with_time_form_a_distribution_and_add_up(law, name, sectors):
    pool, times, strikes = POOLS[name], np.linspace(0, 15, 31), np.linspace(0, 1, 201)
    losses = pricer(pool, law, random_weights(pool) if sectors > 1 else None).base_losses(times, strikes[1:])
    thin_tranches = np.diff(losses, axis=1, prepend=0) / np.diff(strikes)
    assert (losses[0] == 0).all()
    assert -1e-9 < thin_tranches.min() <= thin_tranches.max() < 1 + 1e-9
    assert np.diff(thin_tranches, axis=0).min() > -1e-9
    assert np.diff(thin_tranches, axis=1).max() < 1e-9
    np.testing.assert_allclose(losses[:, -1], pool.expected_loss(times), rtol=1e-9)


@pytest.mark.parametrize("law", [GammaSectors(3), CirSectors(5, 1, 0.8)], ids=str)
def test_a_base_loss_does_not_depend_on_the_others(law):
    engine = pricer(POOLS["large"], law, random_weights(POOLS["large"]))
    together = engine.base_losses(np.array([0, 1, 5, 15.0]), STRIKES)
    assert engine.base_losses(np.array([5.0]), STRIKES[2:3])[0, 0] == pytest.approx(together[2, 2], rel=1e-12)


@pytest.mark.parametrize("law", [GammaSectors(2), CirSectors(3, 1, 0.8), CirSectors(3, 1, 1.0)], ids=str)
def test_bumps(law):
    market = textbook_market(POOLS["calm"], -0.005)
    book, engine = market.book(capital_structure()), pricer(market.pool, law)

    def tranche_losses(bumped):
        return book.tranche_losses(bumped.base_losses(book.times, book.strikes))[-1]

    base, wider = tranche_losses(engine), tranche_losses(engine.widened(1.01))
    assert (wider > base).all()
    assert wider @ book.widths == pytest.approx(market.pool.scaled(1.01).expected_loss([5.0])[0])
    for parameter in engine.risk_parameters:
        up, down = (tranche_losses(engine.shifted(parameter, amount)) - base for amount in (1e-3, -1e-3))
        assert up[0] < 0 < up[-1]
        assert up @ book.widths == pytest.approx(0, abs=1e-11)
        np.testing.assert_allclose(up, -down, rtol=0.03)
    with pytest.raises(KeyError):
        engine.shifted("correlation", 0.01)
