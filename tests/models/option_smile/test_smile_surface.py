import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from tests.models.option_smile.cases import DAY, FAR, IG, MATURITY, MIDDLE, NEAR, known_quotes, market_of, plain_sabr
from tranchery.market.index_option import IndexOption, exercise_upfronts, intrinsic_values
from tranchery.market.index_option_forward import Forward
from tranchery.market.index_option_pricing import premiums
from tranchery.models.option_smile import OptionSmile, Surface
from tranchery.models.option_smile.smile import Smile

OPTIONS = [
    IndexOption("payer", 0.007),
    IndexOption("receiver", 0.0055),
    IndexOption("payer", 0.012, "spread", 0.992, 0.006),
]


@pytest.fixture(scope="module")
def surface():
    fit = OptionSmile().calibrate(market_of(known_quotes(basis=3e-4)))
    return Surface.from_parameters(DAY, reversed(fit.parameters))


def test_stored_parameters_reprice_the_quotes(surface):
    for quote in known_quotes(basis=3e-4):
        assert surface.premiums(IG.forward(quote.expiry), [quote.option()]) == pytest.approx([quote.premium], abs=1e-7)


@pytest.mark.parametrize("points", [0.0, 1.0, -5.0])
def test_a_premium_is_black_on_the_spread_at_the_surfaces_volatility(surface, points):
    forward = IG.forward(DAY + timedelta(days=100), 0.008)
    volatilities = surface.volatilities(forward, OPTIONS) + points / 100
    expected = premiums(surface.adjusted(forward), OPTIONS, volatilities, "black_spread")
    assert surface.premiums(forward, OPTIONS, points) == pytest.approx(expected, abs=1e-15)


def test_total_variance_is_linear_in_time(surface):
    days = np.array([(expiry - DAY).days for expiry in (MIDDLE, FAR)])
    variances = days * [plain_sabr(0.2, smile.alpha, smile.rho, smile.nu) ** 2 for smile in surface.smiles[1:]]
    expected = math.sqrt(np.interp(100, days, variances) / 100)
    assert surface.volatility_at(DAY + timedelta(days=100), 0.2) == pytest.approx(expected, rel=1e-12)


def test_the_smile_follows_the_forward(surface):
    for level in 0.003, 0.006, 0.02:
        forward = IG.forward(MIDDLE, level)
        money = IndexOption("payer", surface.adjusted(forward).at_the_money_strike)
        assert surface.volatilities(forward, [money]) == pytest.approx([0.5], rel=1e-3)


def test_the_basis_is_added_once_and_not_to_a_given_forward(surface):
    forward = IG.forward(MIDDLE)
    sloped = Forward.from_spreads(forward.underlying, [MATURITY.replace(year=2027), MATURITY], [0.004, 0.006])
    assert (
        surface.basis(forward) == surface.basis(forward.shifted(1e-3)) == surface.basis(sloped) == pytest.approx(3e-4)
    )
    assert surface.basis(surface.adjusted(forward)) == surface.basis(forward.with_upfront(-0.01)) == 0


def test_an_option_decays_to_its_exercise_value(surface):
    forwards = [replace(IG, day=MIDDLE - timedelta(days=left)).forward(MIDDLE) for left in (65, 30, 5, 1, 0)]
    values = [surface.premiums(forward, OPTIONS)[0] for forward in forwards]
    assert values == sorted(values, reverse=True)
    deep = [IndexOption("payer", 0.004), IndexOption("receiver", 0.009)]
    assert surface.premiums(forwards[-1], deep, 5.0) == pytest.approx(intrinsic_values(forwards[-1], deep), abs=1e-16)


def test_delta_agrees_with_a_bump(surface):
    up, down = (IG.forward(MIDDLE, 0.006 + bump) for bump in (1e-7, -1e-7))
    change = surface.premiums(up, OPTIONS) - surface.premiums(down, OPTIONS)
    expected = change / (up.index_upfront - down.index_upfront)
    assert surface.deltas(IG.forward(MIDDLE), OPTIONS) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("days", [1, 10, 23, 40, 65, 150, 191, 400, 1000])
def test_no_arbitrage_however_far_from_the_money(surface, days):
    forward, strikes = IG.forward(DAY + timedelta(days=days)), np.geomspace(2e-4, 0.5, 400)
    payers, receivers = ([IndexOption(side, strike) for strike in strikes] for side in ("payer", "receiver"))
    upfronts, values = exercise_upfronts(forward, payers), surface.premiums(forward, payers)
    slopes = np.diff(values) / np.diff(upfronts) / forward.discount
    assert slopes[0] >= -1 - 1e-9 and slopes[-1] <= 0 and (np.diff(slopes) >= -1e-9).all()
    parity = forward.discount * (surface.adjusted(forward).upfront - upfronts)
    assert values - surface.premiums(forward, receivers) == pytest.approx(parity, abs=1e-15)


@pytest.mark.parametrize("seed", range(10))
def test_total_variance_never_falls_whatever_the_smiles(seed):
    random = np.random.default_rng(seed)
    shapes = random.uniform([0.2, -0.5, 0.1], [1.2, 0.9, 2.0], (3, 3))
    smiles = (Smile(expiry, *shape, 0.0, -0.4, 0.7) for expiry, shape in zip((NEAR, MIDDLE, FAR), shapes, strict=True))
    surface = Surface(DAY, tuple(smiles))
    for moneyness in np.linspace(-6, 6, 25):
        variances = [
            days * surface.volatility_at(DAY + timedelta(days=days), moneyness) ** 2 for days in range(1, 300, 9)
        ]
        assert (np.diff(variances) >= -1e-10).all()


def test_a_flat_smile_has_flat_wings():
    flat = Surface(DAY, (Smile(NEAR, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0),))
    assert [flat.volatility_at(NEAR, moneyness) for moneyness in (-9, -1, 0, 1, 9)] == pytest.approx(
        [0.5] * 5, rel=1e-6
    )


def test_warnings(surface):
    def warnings(expiry, strike, level=None):
        return " ".join(surface.warnings(IG.forward(expiry, level), IndexOption("payer", strike)))

    assert warnings(NEAR, 0.011) == warnings(FAR - timedelta(days=30), 0.007) == warnings(DAY, 0.5) == ""
    assert "before the first" in warnings(NEAR - timedelta(days=1), 0.006)
    assert "after the last" in warnings(FAR + timedelta(days=1), 0.006)
    assert "outside the quoted range" in warnings(MIDDLE, 0.02)
    assert "outside the quoted range" in warnings(MIDDLE, 0.006, level=0.02)
    wild = Surface(DAY, (Smile(FAR, 0.8, 0.9, 6.0, 0.0, -1.0, 1.5),))
    assert "arbitrage" in wild.warnings(IG.forward(FAR), IndexOption("payer", 0.015))[0]


def test_a_surface_needs_whole_smiles(surface):
    for parameters in [], surface.smiles[0].parameters()[1:]:
        with pytest.raises(ValueError):
            Surface.from_parameters(DAY, parameters)
