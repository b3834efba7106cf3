from dataclasses import replace

import numpy as np
import pytest

from tests.markets import STRIKES, capital_structure, random_pool, textbook_market
from tests.models.affine_jump import dense_inversion, stand_in
from tests.models.affine_jump.random_cases import random_dynamics, random_pricer
from tests.outside_data import table
from tranchery.market.index_basis import name_legs
from tranchery.market.pool import Pool
from tranchery.market.schedule import Schedule
from tranchery.models.affine_jump import AffineJump, Recovery
from tranchery.models.affine_jump.dynamics import Dynamics
from tranchery.models.affine_jump.factor_grid import SEARCH

CAPS = np.array(STRIKES[1:])
SPREADS = [0.003, 0.008, 0.025, 0.08]


def per_tranche(base_losses, strikes=CAPS):
    return np.diff(base_losses, prepend=0.0) / np.diff(strikes, prepend=0.0)


def twin_losses(pricer, times, strikes, **settings):
    pool = pricer.market.pool

    def conditional(chances):
        if np.ptp(pool.losses) > 1e-15:
            return pool.lattice.capped_losses(chances, strikes)
        capped = np.minimum(pool.losses[0] * np.arange(pool.size + 1), strikes[:, None])
        return capped @ dense_inversion.count_distribution(chances)

    model = pricer.dynamics, pricer.loadings, pricer.intensities
    return dense_inversion.dense_base_losses(*model, times, conditional, **settings)


def test_the_twin_matches_the_exact_homogeneous_quotes():
    market = stand_in.market(False, None)
    pricer, book = AffineJump().pricer(market, stand_in.table5("published bAJD 5/7/10y")), market.book()
    losses = np.vstack([np.zeros(5), twin_losses(pricer, book.times[1:], book.strikes, cells=300, terms=20)])
    expected = table("eckner_table4_fit_5_7_10y")["exact_homogeneous_49bp"][:5] / [1e2, 1e4, 1e4, 1e4, 1e4]
    assert book.legs(losses).quoted_as(market.tranche_quotes) == pytest.approx(expected.to_numpy(), rel=1e-5)


@pytest.mark.parametrize(
    ("seed", "names", "uneven"),
    [*((seed, 125, False) for seed in range(12)), (12, 25, False), (13, 250, False), (14, 25, True), (15, 60, True)],
)
def test_tranche_losses_match_the_dense_inversion(seed, names, uneven):
    pricer = random_pricer(seed, SPREADS[seed % 4], names, uneven)
    times, strikes = np.array([1.0, 5.0, 10.0]), np.array([0.03, 0.07, 0.1, 0.15, 0.3, 0.45, 1.0])
    fast, slow = (
        per_tranche(x, strikes) for x in (pricer.base_losses(times, strikes), twin_losses(pricer, times, strikes))
    )
    # The absolute tolerance is a thousandth of a basis point.
    assert fast == pytest.approx(slow, rel=1e-3, abs=1e-7)


@pytest.mark.parametrize("recovery", Recovery)
@pytest.mark.parametrize("seed", range(8))
def test_losses_rise_with_time_fall_with_seniority_and_add_up(seed, recovery):
    pricer = random_pricer(seed, SPREADS[seed % 4], names=40 if seed > 5 else 125, uneven=seed > 5, recovery=recovery)
    times = np.arange(31) / 2
    losses = per_tranche(pricer.base_losses(times, CAPS))
    assert (losses[0] == 0).all()
    assert np.diff(losses, axis=0).min() > -1e-6
    assert np.diff(losses, axis=1).max() < 1e-6
    assert losses.max() < 1 + 1e-6
    pool_loss = pricer.market.pool.losses @ pricer.default_probabilities(times)
    assert losses @ np.diff(STRIKES) == pytest.approx(pool_loss, rel=1e-4)


@pytest.mark.parametrize("spread", SPREADS)
def test_differences_across_strikes_give_a_loss_distribution(spread):
    pricer, strikes = random_pricer(5, spread), 0.0048 * np.arange(1, 209)
    exceedance = per_tranche(pricer.base_losses(np.array([5.0]), strikes)[0], strikes)
    assert np.diff(exceedance, prepend=1.0, append=0.0).max() < 1e-6
    assert np.abs(exceedance[125:]).max() < 1e-12


@pytest.mark.parametrize("recovery", Recovery)
@pytest.mark.parametrize("uneven", [False, True])
def test_an_entry_does_not_depend_on_the_others(recovery, uneven):
    pricer, times = random_pricer(2, 0.01, 60, uneven, recovery=recovery), np.linspace(0, 12, 25)
    together = pricer.base_losses(times, CAPS)
    for row, column in [(1, 0), (10, 2), (10, 4), (24, 1), (24, 5)]:
        alone = pricer.base_losses(times[row : row + 1], CAPS[column : column + 1])
        assert alone.item() == pytest.approx(together[row, column], abs=1e-12)


def test_with_no_common_factor_names_default_independently():
    market = textbook_market(random_pool(0), 0.03, cds_tenors=["5Y"])
    dynamics = replace(random_dynamics(0, 0.006), common_jump_share=0.0, common_drift=0.0, common_intensity=0.0)
    pricer, times = AffineJump().pricer(market, stand_in.parameters_of(dynamics)), np.array([1.0, 5.0])
    expected = market.pool.lattice.capped_losses(pricer.default_probabilities(times), CAPS).T
    assert pricer.base_losses(times, CAPS) == pytest.approx(expected, abs=1e-13)


def test_riskless_and_nearly_defaulted_names_price_like_the_twin():
    hazards = np.concatenate([np.zeros(5), [5.0, 1.0], random_pool(1, 0.01, 93).hazards[:, 1]])
    market = textbook_market(Pool.flat(hazards), -0.005, cds_tenors=["1Y", "5Y"])
    pricer, times = AffineJump().pricer(market, stand_in.table5("published bAJD 5y")), np.array([1.0, 5.0])
    defaults = pricer.default_probabilities(times)
    assert defaults[:5].max() < 1e-6
    assert defaults[5, 0] == pytest.approx(-np.expm1(-5.0), rel=0.01)
    slow = per_tranche(twin_losses(pricer, times, CAPS, cells=900))
    assert per_tranche(pricer.base_losses(times, CAPS)) == pytest.approx(slow, rel=1e-3, abs=1e-7)


def test_initial_intensities_minimise_each_names_errors():
    pricer = random_pricer(3, 0.02, names=30, uneven=True)
    market, floor = pricer.market, pricer.loadings * pricer.dynamics.common_intensity

    def squared_errors(intensities):
        total = 0
        for weights in (Schedule.quarterly(years).leg_weights(market.discount) for years in (3, 5, 10)):
            curves = replace(pricer, intensities=intensities), market.pool
            model, target = (
                name_legs(c.default_probabilities(weights.times), market.pool.recoveries, weights) for c in curves
            )
            total += (model.par_spread / target.par_spread - 1) ** 2
        return total

    best = squared_errors(pricer.intensities)
    assert (pricer.intensities >= floor).all()
    assert (best < squared_errors(1.001 * pricer.intensities)).all()
    assert (best <= squared_errors(np.maximum(0.999 * pricer.intensities, floor))).all()


def test_a_bespoke_pool_is_loaded_against_the_index():
    index = stand_in.market(False)
    parameters = stand_in.parameters_of(random_dynamics(1, 0.005), reference_spread=0.005)
    whole = AffineJump().pricer(index, parameters)
    widest = textbook_market(Pool.flat(index.pool.hazards[-25:, 0]), stand_in.RATE, cds_tenors=["5Y"])
    part = AffineJump().pricer(widest, parameters)
    assert part.loadings == pytest.approx(whole.loadings[-25:])
    assert part.intensities == pytest.approx(whole.intensities[-25:])


def test_the_tranche_basis_divides_every_expected_loss():
    plain, based = random_pricer(1, 0.01), random_pricer(1, 0.01, tranche_basis=0.1)
    book = plain.market.book(capital_structure())
    before, after = (book.legs(pricer.base_losses(book.times, book.strikes)) for pricer in (plain, based))
    assert after.protection == pytest.approx(before.protection / 1.1)


def test_warnings_name_a_missed_curve_and_a_coarse_quadrature():
    pricer = AffineJump().pricer(stand_in.market(False), stand_in.table5("published bAJD 5/7/10y"))
    assert pricer.warnings(CAPS, 5.0) == []
    assert "its curves imply" in pricer.warnings(CAPS, 10.0)[0]
    market = textbook_market(Pool.flat(np.full(125, 0.14)), 0.03)
    peaked = AffineJump().pricer(market, stand_in.parameters_of(Dynamics(0.0, 0.02, 0.02, 1e-4, 0.5, 0.0, 0.0, 0.13)))
    assert peaked.warnings(CAPS, 5.0) == []
    assert "finer quadrature" in replace(peaked, resolution=SEARCH).warnings(np.array([0.48, 0.5]), 5.0)[0]


def test_missing_parameters_are_named():
    with pytest.raises(ValueError, match="needs the parameters common_intensity"):
        AffineJump().pricer(stand_in.market(False), stand_in.table5("published bAJD 5y")[:-1])
