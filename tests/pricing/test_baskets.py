"""Baskets against published figures, two twins that share no code with them, and their own laws."""

from dataclasses import replace
from datetime import date
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

from tests.outside_data import data_path
from tranchery.market.curves import DiscountCurve, HazardCurve
from tranchery.market.index_basis import name_legs
from tranchery.market.pool import Member, Pool
from tranchery.market.schedule import Schedule
from tranchery.market.tranche import Tranche, TrancheBook
from tranchery.models.correlation.copula import FixedRecoveryCopula
from tranchery.models.correlation.large_pool import LargePoolCopula
from tranchery.models.correlation.skew import Skew, SkewPricer
from tranchery.models.correlation.stochastic_recovery import StochasticRecoveryCopula
from tranchery.pricing.basket_correlation import basket_correlation
from tranchery.pricing.baskets import basket_legs, basket_losses

DISCOUNT = DiscountCurve.flat(0.03)
FIVE_YEARS = Schedule.quarterly(5)
STANDARD = Schedule.standard(date(2025, 2, 10), date(2029, 12, 20))


def flat_pool(hazards, recoveries):
    return replace(Pool.flat(hazards), recoveries=np.array(recoveries))


def random_pool(random, size, highest_hazard):
    """Synthetic curves that cross, some with stretches of no hazard at all."""
    knots = np.array([0.6, 1.1, 3.1, 5.1])
    hazards = np.exp(random.uniform(np.log(0.002), np.log(highest_hazard), (size, len(knots))))
    hazards[random.random(hazards.shape) < 0.1] = 0.0
    recoveries = random.uniform(0, 0.9, size)
    return Pool.of([Member(str(i), HazardCurve(knots, hazards[i]), recoveries[i]) for i in range(size)])


def legs_of_names(pool, schedule):
    return name_legs(pool.default_probabilities(schedule.times), pool.recoveries, schedule.leg_weights(DISCOUNT))


def tranche_legs(pool, schedule, discount, correlations):
    """Through the tranches' own pricer. `correlations` are at the attachment and the detachment."""
    strikes = np.array(list(correlations))
    skew = Skew(strikes, np.array(list(correlations.values())))
    book = TrancheBook([Tranche(*strikes, schedule)], pool, discount)
    pricer = SkewPricer(pool, FixedRecoveryCopula, {schedule.maturity: skew})
    return book.legs(pricer.base_losses(book.times, book.strikes))


def counted_on_a_dense_grid(pool, times, correlation):
    """P(at least n defaults) as [times, ranks], with no integral over time."""
    factors = np.linspace(-8.5, 8.5, int(60 + 40 * np.sqrt(pool.size * correlation / (1 - correlation))))
    weights = np.exp(-(factors**2) / 2)
    counts = np.zeros((pool.size + 1, len(times), len(factors)))
    counts[0] = 1
    for thresholds in ndtri(pool.default_probabilities(times)):
        moved = counts * ndtr((thresholds[:, None] - np.sqrt(correlation) * factors) / np.sqrt(1 - correlation))
        counts -= moved
        counts[1:] += moved[:-1]
    return 1 - np.cumsum(counts @ weights / weights.sum(), axis=0)[:-1].T


UNEQUAL = flat_pool([0.01, 0.03, 0.06, 0.12, 0.4], [0.7, 0.1, 0.55, 0.4, 0.05])


def hull_white_errors():
    rows = pd.read_csv(data_path("baskets/hull_white_2004.csv")).query("common_dof == 0 and own_dof == 0")
    errors = []
    for row in rows.itertuples():
        pool = Pool.flat(np.full(row.names, row.hazard), row.recovery)
        terms = pool, Schedule.quarterly(row.years), DiscountCurve.flat(row.rate_continuous)
        if row.product == "tranche":
            spread = tranche_legs(*terms, dict.fromkeys([row.attach, row.detach], row.correlation)).par_spread[0]
        else:
            spread = basket_legs(*terms, row.correlation).par_spread[int(row.rank) - 1]
        errors.append(1e4 * spread - row.value)
    return rows.assign(error=errors)


def ore_errors():
    names = pd.read_csv(data_path("baskets/bespoke_pools.csv"))
    rows = pd.read_csv(data_path("baskets/bespoke_values.csv"))
    errors = []
    for row in rows.itertuples():
        listed = names[names.pool == row.pool].itertuples()
        pool = Pool.of([Member(n.name, HazardCurve.flat(n.flat_hazard_act365), n.recovery, n.notional) for n in listed])
        schedule = Schedule.standard(date.fromisoformat(row.trade_date), date.fromisoformat(row.maturity))
        discount, coupon = DiscountCurve.flat(row.rate_continuous_act365), row.coupon_bp / 1e4
        if np.isnan(row.rank):
            correlations = {row.attach: np.nan_to_num(row.correlation_attach), row.detach: row.correlation_detach}
            value = row.notional * tranche_legs(pool, schedule, discount, correlations).upfront(coupon)[0]
        else:
            # The file writes a basket as a tranche whose notional is one name's loss.
            (loss,) = set(1 - pool.recoveries)
            legs = basket_legs(pool, schedule, discount, row.correlation_detach)
            value = row.notional / loss * legs.upfront(loss * coupon)[int(row.rank) - 1]
        errors.append(value * discount.discount(schedule.settlement_time) - row.value)
    return rows.assign(error=errors)


@pytest.mark.parametrize(("errors", "count"), [(hull_white_errors, 24), (ore_errors, 14)])
def test_outside_figures_are_met(errors, count):
    rows = errors()
    assert len(rows) == count
    assert (rows.error.abs() <= rows.tolerance).all(), rows[["rank", "detach", "value", "error", "tolerance"]]


@pytest.mark.parametrize("correlation", [0.3, 0.9, 0.999])
def test_a_simulation_agrees_on_unequal_recoveries(correlation):
    random, paths = np.random.default_rng(1), 300_000
    latent = np.sqrt(correlation) * random.normal(size=(paths, 1))
    latent = latent + np.sqrt(1 - correlation) * random.normal(size=(paths, UNEQUAL.size))
    default_times = -np.log(ndtr(-latent)) / UNEQUAL.hazards[:, 0]
    payouts = 1 - UNEQUAL.recoveries[default_times.argsort(axis=1)]
    quarters = np.minimum(np.floor(4 * np.sort(default_times, axis=1)), 20).astype(int)
    at_default = np.append(DISCOUNT.discount((np.arange(20) + 0.5) / 4), 0.0)[quarters]
    coupons = np.append(0.0, np.cumsum(DISCOUNT.discount(np.arange(1, 21) / 4) / 4))[quarters]
    legs = basket_legs(UNEQUAL, FIVE_YEARS, DISCOUNT, correlation)
    for leg, drawn in [(legs.protection, payouts * at_default), (legs.annuity, coupons + at_default / 8)]:
        assert (np.abs(leg - drawn.mean(axis=0)) < 4 * drawn.std(axis=0) / np.sqrt(paths)).all()


@pytest.mark.parametrize("scale", [0.1, 1.0, 100.0])
def test_independent_names_match_an_enumeration_of_their_orders(scale):
    pool = UNEQUAL.scaled(scale)
    hazards, expected = pool.hazards[:, 0], np.zeros(pool.size)
    for order in map(list, permutations(range(pool.size))):
        # Whatever the order, each wait is exponential at the survivors' total hazard.
        totals = np.cumsum(hazards[order][::-1])[::-1]
        for rank, name in enumerate(order):
            rates = totals[: rank + 1]
            still_waiting = sum(np.exp(-5 * a) * np.prod([b / (b - a) for b in rates if b != a]) for a in rates)
            expected[rank] += np.prod(hazards[order] / totals) * (1 - still_waiting) * (1 - pool.recoveries[name])
    assert basket_losses(pool, np.array([5.0]), 0.0)[1][0] == pytest.approx(expected, abs=2e-7)


@pytest.mark.parametrize("correlation", [0.0, 0.3, 0.9, 0.999])
@pytest.mark.parametrize(("size", "highest_hazard"), [(2, 0.05), (10, 0.05), (10, 5.0), (25, 0.5)])
def test_the_chance_of_each_rank_matches_a_count_of_defaults(size, highest_hazard, correlation):
    pool, times = random_pool(np.random.default_rng(size), size, highest_hazard), np.array([0.1, 1.0, 5.0])
    triggered, _ = basket_losses(pool, times, correlation)
    assert triggered == pytest.approx(counted_on_a_dense_grid(pool, times, correlation), abs=2e-6)


@pytest.mark.parametrize("seed", range(40))
def test_the_ranks_add_up_to_the_names(seed):
    random = np.random.default_rng(seed)
    pool = random_pool(random, int(random.integers(1, 13)), random.choice([0.02, 0.5, 30.0]))
    schedule = [FIVE_YEARS, STANDARD, STANDARD.starting_at(1.3), Schedule.quarterly(0.25)][seed % 4]
    legs = basket_legs(pool, schedule, DISCOUNT, random.choice([0.0, random.random() * 0.999, 0.999]))
    names = legs_of_names(pool, schedule)
    assert legs.protection.sum() == pytest.approx(names.protection.sum(), abs=1e-10)
    assert legs.annuity.sum() == pytest.approx(names.annuity.sum(), abs=1e-5)


def test_an_index_sized_basket_adds_up():
    pool = random_pool(np.random.default_rng(0), 125, 0.3)
    legs = basket_legs(pool, STANDARD, DISCOUNT, 0.4)
    assert legs.protection.sum() == pytest.approx(legs_of_names(pool, STANDARD).protection.sum(), abs=1e-10)
    assert (legs.protection >= 0).all() and (np.diff(legs.annuity) > 0).all()


def test_near_full_correlation_names_default_in_order_of_risk():
    legs, names = basket_legs(UNEQUAL, STANDARD, DISCOUNT, 0.999), legs_of_names(UNEQUAL, STANDARD)
    assert legs.protection == pytest.approx(names.protection[::-1], abs=1e-7)
    assert legs.annuity == pytest.approx(names.annuity[::-1], abs=1e-6)


def test_fewer_ranks_and_other_weights_change_nothing():
    whole = basket_legs(UNEQUAL, STANDARD, DISCOUNT, 0.4)
    part = basket_legs(replace(UNEQUAL, weights=np.arange(1, 6) / 15), STANDARD, DISCOUNT, 0.4, last_rank=2)
    assert part.upfront(0.01) == pytest.approx(whole.upfront(0.01)[:2], abs=1e-14)


@pytest.mark.parametrize(
    ("pool", "correlation", "rank", "message"),
    [
        (UNEQUAL, -0.1, 1, "correlation must be"),
        (UNEQUAL, 1.0, 1, "correlation must be"),
        (UNEQUAL, np.nan, 1, "correlation must be"),
        (UNEQUAL, 0.3, 0, "rank must be"),
        (UNEQUAL, 0.3, 6, "rank must be"),
        (Pool.flat([0.01, -0.01]), 0.3, 1, "#2 has a hazard"),
        (Pool.flat([np.nan, 0.01]), 0.3, 1, "#1 has a hazard"),
        (Pool.flat([1e30, 2e30]), 0.3, 1, "too high"),
    ],
)
def test_what_has_no_price_is_refused(pool, correlation, rank, message):
    with pytest.raises(ValueError, match=message):
        basket_legs(pool, STANDARD, DISCOUNT, correlation, last_rank=rank)


SKEW = Skew(np.array([0.03, 0.07, 0.15, 0.3]), np.array([0.2, 0.3, 0.45, 0.7]))
STEEP = Skew(np.array([0.03, 0.031]), np.array([0.1, 0.9]))
INDEX = SkewPricer(Pool.flat(np.linspace(0.003, 0.02, 100)), FixedRecoveryCopula, {5.0: SKEW})
BASKET = Pool.flat(np.linspace(0.01, 0.03, 10))


def test_the_index_as_a_basket_takes_its_own_base_correlations():
    assert basket_correlation(INDEX, INDEX.pool, 5, 5.0) == pytest.approx(0.2, abs=1e-8)
    assert basket_correlation(INDEX, INDEX.pool, 25, 5.0) == pytest.approx(0.45, abs=1e-8)


def test_a_first_to_default_bears_the_share_of_loss_of_the_index_strike_that_it_maps_to():
    five = np.array([5.0])
    share = basket_losses(BASKET, five, 0.35)[1][0, 0] / (BASKET.size * BASKET.expected_loss(five)[0])
    strikes, copula = np.linspace(0.02, 0.15, 131), FixedRecoveryCopula(INDEX.pool, five)
    shares = [copula.base_loss(strike, 0.35)[0] / copula.expected_loss[0] for strike in strikes]
    strike = np.interp(share, shares, strikes)
    skew = Skew(np.array([0.02, strike, 0.2]), np.array([0.2, 0.35, 0.6]))
    assert basket_correlation(replace(INDEX, skews={5.0: skew}), BASKET, 1, 5.0) == pytest.approx(0.35, abs=1e-3)


@pytest.mark.parametrize("copula", [FixedRecoveryCopula, StochasticRecoveryCopula])
def test_correlation_rises_with_rank_to_the_top_of_the_skew_whatever_the_weights(copula):
    index, weighted = replace(INDEX, copula=copula), replace(BASKET, weights=np.arange(1, 11) / 55)
    correlations = [basket_correlation(index, BASKET, rank, 5.0) for rank in (1, 2, 10)]
    assert 0 < correlations[0] < correlations[1] < correlations[2] == 0.7
    assert basket_correlation(index, weighted, 1, 5.0) == correlations[0]


def test_correlation_is_linear_between_tenors_and_stays_in_range_when_shifted():
    levels = {3.0: 0.2, 7.0: 0.4}
    index = replace(INDEX, skews={years: Skew(SKEW.strikes, np.full(4, level)) for years, level in levels.items()})
    assert basket_correlation(index, BASKET, 2, 4.0) == pytest.approx(0.25)
    assert basket_correlation(index.shifted("base_correlation", -0.5), BASKET, 1, 4.0) == 0.0


@pytest.mark.parametrize(
    ("index", "pool", "rank", "maturity", "message"),
    [
        (replace(INDEX, copula=LargePoolCopula), BASKET, 1, 5.0, "only from a base_correlation"),
        (INDEX, BASKET, 11, 5.0, "rank must be"),
        (INDEX, BASKET, 1, 0.0, "matured"),
        (INDEX, BASKET.scaled(0.0), 1, 5.0, "basket has no expected loss"),
        (replace(INDEX, skews={5.0: Skew(np.zeros(1), np.array([0.3]))}), BASKET, 1, 5.0, "used up"),
        (replace(INDEX, skews={5.0: STEEP}), BASKET.scaled(20.0), 1, 5.0, "state a correlation"),
    ],
)
def test_a_correlation_that_cannot_be_had_is_refused(index, pool, rank, maturity, message):
    with pytest.raises(ValueError, match=message):
        basket_correlation(index, pool, rank, maturity)
