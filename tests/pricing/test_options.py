from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.stats import norm

from tests.markets import random_pool, textbook_market
from tests.models.hull_white import slow_twin
from tests.models.hull_white.paper import jump_parameters, paper_market, paper_parameters
from tests.outside_data import table
from tranchery.market.curves import HazardCurve
from tranchery.market.pool import Member, Pool
from tranchery.market.schedule import Schedule
from tranchery.market.tranche import Tranche
from tranchery.models.hull_white import HullWhite
from tranchery.models.registry import model_class
from tranchery.pricing.options import Information, OptionKind, price_option

FIVE_YEARS = Schedule.quarterly(5)
STANDARD = Schedule.standard(date(2007, 1, 30), date(2009, 12, 20))
MEZZANINE = Tranche(0.03, 0.06, FIVE_YEARS)
refitted_and_printed = pytest.mark.parametrize(("column", "tolerance"), [("reproduced", 0.06), ("published", 0.2)])


def paper_option(row, expiry, column="reproduced", **terms):
    tranche = Tranche(row.attach_pct / 100, row.detach_pct / 100, FIVE_YEARS)
    return price_option(HullWhite(), paper_market(), paper_parameters(column=column), tranche, expiry, **terms)


@refitted_and_printed
def test_exhibits_8_and_9(column, tolerance):
    rows = table("hull_white_exhibit_08_option_prices").merge(table("hull_white_exhibit_09_implied_vols"))
    options = [paper_option(row, row.expiry_years, column) for row in rows.itertuples()]
    assert len(options) == 20
    assert [1e4 * o.price for o in options] == pytest.approx(rows["published_bp"].tolist(), abs=tolerance)
    assert [100 * o.implied_volatility for o in options] == pytest.approx(
        rows["published_vol_pct"].tolist(), abs=tolerance
    )


@refitted_and_printed
def test_exhibit_10(column, tolerance):
    for row in table("hull_white_exhibit_10_vol_by_strike").itertuples():
        option = paper_option(
            row, 2, column, strike=row.strike_over_forward * paper_option(row, 2, column).forward_spread
        )
        assert 100 * option.implied_volatility == pytest.approx(row.published_vol_pct, abs=tolerance)


def test_knowing_less_is_worth_less():
    """Footnote 8's average reduction, printed as 13%, measures 16.9%. Footnote 11's is usually about 1%."""
    rows = table("hull_white_exhibit_08_option_prices")
    full, defaults, jumps = (
        np.array([paper_option(row, row.expiry_years, information=known).price for row in rows.itertuples()])
        for known in (Information.JUMPS_AND_DEFAULTS, Information.DEFAULTS, Information.JUMPS)
    )
    assert (np.maximum(defaults, jumps) <= full + 1e-15).all()
    assert np.mean(1 - defaults / full) == pytest.approx(0.169, abs=0.001)
    assert 0 < np.median(1 - jumps / full) < 0.02


@pytest.mark.parametrize(
    "model", [HullWhite(), HullWhite(heterogeneous=True), HullWhite(recovery_decay=2)], ids=["plain", "V.B", "V.A"]
)
@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize(("attach", "detach"), [(0, 0.03), (0.07, 0.15), (0.15, 1), (0.3, 0.7)])
def test_parity_holds_against_the_forward_and_black_gives_the_price_back(model, uneven, attach, detach):
    pool = replace(random_pool(1, 0.02, names=25, uneven=uneven), realised_loss=0.01, realised_recovery=0.005)
    market, parameters, expiry = textbook_market(pool, -0.005), jump_parameters(0.005, 2.0, 0.4), 1.37
    book = market.book([Tranche(attach, detach, STANDARD.starting_at(expiry))])
    forward = book.legs(model.pricer(market, parameters).base_losses(book.times, book.strikes))
    strike = 1.2 * forward.par_spread[0]
    call, put = (
        price_option(model, market, parameters, Tranche(attach, detach, STANDARD), expiry, kind, strike)
        for kind in (OptionKind.CALL, OptionKind.PUT)
    )
    assert call.price - put.price == pytest.approx(forward.upfront(strike)[0], abs=1e-10)
    assert call.forward_spread == pytest.approx(forward.par_spread[0], rel=1e-7)
    deviation = call.implied_volatility * np.sqrt(expiry)
    d1 = -np.log(1.2) / deviation + deviation / 2
    assert call.price == pytest.approx(
        forward.protection[0] * (norm.cdf(d1) - 1.2 * norm.cdf(d1 - deviation)), rel=1e-6
    )


@pytest.mark.parametrize("information", Information)
@pytest.mark.parametrize("decay", [0, 2])
def test_the_joint_recursion_agrees_with_the_chain_on_equal_names(information, decay):
    models = HullWhite(recovery_decay=decay), HullWhite(recovery_decay=decay, heterogeneous=True)
    terms = paper_market(), paper_parameters(), MEZZANINE, 2.1
    chain, joint = (price_option(model, *terms, information=information).price for model in models)
    assert joint == pytest.approx(chain, rel=1e-8)


@pytest.mark.parametrize("weights", [[1] * 20, [1, 2] * 10], ids=["equal weights", "unequal weights"])
def test_heterogeneous_options_agree_with_a_simulation(weights):
    hazards = np.geomspace(0.008, 0.4, 20)
    pool = Pool.of(
        [Member(str(i), HazardCurve.flat(h), weight=w) for i, (h, w) in enumerate(zip(hazards, weights, strict=True))]
    )
    market, jumps, model = textbook_market(pool, 0.04), (0.02, 0.7, 0.4), HullWhite(heterogeneous=True)
    parameters, tranche = jump_parameters(*jumps), Tranche(0.12, 0.3, Schedule.quarterly(3))
    market = replace(market, tranche_quotes=(replace(paper_market().tranche_quotes[0], tranche=tranche),))
    exposures = model.pricer(market, parameters).exposures
    assert exposures.min() < 0.5

    random, paths, legs = (
        np.random.default_rng(8),
        200_000,
        tranche.schedule.starting_at(1.6).leg_weights(market.discount),
    )
    counts = slow_twin.simulate_jumps(random, jumps[2], legs.times, paths)
    losses = slow_twin.simulate_losses(random, pool, *jumps, legs.times, counts, exposures)
    lost, units = np.clip((losses - 0.12) / 0.18, 0, 1), np.rint(losses[:, 0] / pool.losses.min()).astype(int)
    seen = {
        Information.JUMPS_AND_DEFAULTS: 100 * counts[:, 0] + units,
        Information.DEFAULTS: units,
        Information.JUMPS: counts[:, 0],
    }
    for information, state in seen.items():
        option = price_option(model, market, parameters, tranche, 1.6, information=information)
        values = lost @ legs.protection - option.strike * (1 - lost) @ legs.annuity
        payoffs = values * (np.bincount(state, values) > 0)[state]
        error = payoffs.std() / np.sqrt(paths)
        assert option.price == pytest.approx(payoffs.mean(), abs=3.5 * error)
        averaged = price_option(HullWhite(), market, parameters, tranche, 1.6, information=information)
        assert abs(averaged.price - option.price) > 7 * error


def test_a_coarse_lattice_changes_little(monkeypatch):
    market = textbook_market(random_pool(2, 0.02, names=25, uneven=True), 0.03)
    terms = HullWhite(heterogeneous=True), market, paper_parameters(), Tranche(0.1, 0.3, Schedule.quarterly(3)), 1
    fine = price_option(*terms).price
    monkeypatch.setattr("tranchery.models.hull_white.expiry._MOST_POINTS", 10)
    assert 0 < abs(price_option(*terms).price / fine - 1) < 0.01


def test_an_option_with_no_time_value_has_no_volatility():
    option = price_option(HullWhite(), paper_market(), paper_parameters(), MEZZANINE, 2, strike=1e-5)
    assert option.price == pytest.approx((option.forward_spread - 1e-5) * option.forward_annuity)
    assert option.implied_volatility is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"expiry": 0}, "not between"),
        ({"expiry": 5}, "not between"),
        ({"expiry": np.nan}, "not between"),
        ({"strike": -0.01}, "positive spread"),
        ({"kind": "straddle"}, "straddle"),
        ({"model": model_class("lhp")()}, "lhp cannot price tranche options; hull_white can"),
        ({"market": textbook_market(Pool.flat([5.0] * 125), 0.05)}, "used up before"),
    ],
)
def test_bad_requests_are_refused(change, message):
    terms = {
        "model": HullWhite(),
        "market": paper_market(),
        "parameters": paper_parameters(),
        "tranche": MEZZANINE,
        "expiry": 2,
    }
    with pytest.raises(ValueError, match=message):
        price_option(**terms | change)
