from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from tests.markets import random_pool, textbook_market
from tests.models.hull_white import slow_twin
from tests.models.hull_white.paper import jump_parameters, paper_market, paper_parameters
from tranchery.market.curves import HazardCurve
from tranchery.market.pool import Member, Pool
from tranchery.market.schedule import Schedule
from tranchery.market.tranche import Tranche
from tranchery.models.hull_white import HullWhite
from tranchery.pricing.two_indices import TwoIndexPricer, price_on_two_indices

SENIOR = Tranche(0.09, 0.15, Schedule.quarterly(5))
TIMES, STRIKES = np.array([0.0, 0.7, 5.0, 10.0]), np.array([0.03, 0.1, 0.3, 1.0])
every_model = pytest.mark.parametrize("model", [HullWhite(), HullWhite(heterogeneous=True, recovery_decay=1.5)])


def paper_trade(**change):
    first = {"model": HullWhite(), "market": paper_market(), "parameters": paper_parameters(), "tranche": SENIOR}
    second = {"other_market": paper_market("cdx"), "other_parameters": paper_parameters("cdx"), "common_share": 0.5}
    return price_on_two_indices(**first | second | change)


def slowing_pricers(model):
    """Both clocks slow, at different times."""
    first = model.pricer(textbook_market(random_pool(1, names=40), 0.03), jump_parameters(0.001, 2.0, 0.3))
    return first, model.pricer(textbook_market(random_pool(2, 0.02, 25, True), 0.03), jump_parameters(0.004, 1.0, 0.8))


@every_model
@pytest.mark.parametrize("common_share", [0, 0.6, 1])
def test_each_index_keeps_its_own_prices(model, common_share):
    first, second = slowing_pricers(model)
    for weight, alone in ((1.0, first), (0.0, second)):
        joint = TwoIndexPricer(first, second, common_share, weight)
        assert joint.base_losses(TIMES, STRIKES) == pytest.approx(alone.base_losses(TIMES, STRIKES), abs=1e-12)


@every_model
def test_joint_losses_rise_with_time_and_add_up_to_the_pool(model):
    pricer, times = TwoIndexPricer(*slowing_pricers(model), 0.7, 0.3).widened(1.05), np.linspace(0, 10, 14)
    base = pricer.base_losses(times, STRIKES)
    assert base[:, -1] == pytest.approx(pricer.pool.expected_loss(times), abs=1e-12)
    assert np.diff(np.diff(base, prepend=0), axis=0).min() > 0


def test_two_copies_with_every_jump_in_common_are_one_larger_pool():
    market = paper_market()
    double = replace(
        market,
        pool=Pool.of([Member(str(i), HazardCurve(market.pool.knots, market.pool.hazards[0])) for i in range(200)]),
    )
    book = double.book([SENIOR])
    legs = book.legs(HullWhite().pricer(double, paper_parameters()).base_losses(book.times, book.strikes))
    drawn = {"weight": 125 / 200, "other_names": market.pool.names[:75]}
    trade = paper_trade(other_market=market, other_parameters=paper_parameters(), common_share=1.0, **drawn)
    assert (trade.par_spread, trade.upfront(0.01)) == pytest.approx(
        (legs.par_spread[0], legs.upfront(0.01)[0]), rel=1e-9
    )


def test_agrees_with_a_simulation():
    model, tranche, paths = HullWhite(heterogeneous=True), Tranche(0.12, 0.25, Schedule.quarterly(2)), 200_000
    pools = Pool.flat(np.linspace(0.04, 0.1, 15)), Pool.flat(np.linspace(0.05, 0.08, 10), recovery=0.25)
    markets, jumps = [textbook_market(pool, 0.04) for pool in pools], ((0.08, 0.2, 0.25), (0.06, 0.1, 0.4))
    random, legs, common = np.random.default_rng(5), tranche.schedule.leg_weights(markets[0].discount), 0.8 * 0.25
    shared, losses = slow_twin.simulate_jumps(random, common, legs.times, paths), 0
    for weight, pool, own in zip((0.6, 0.4), pools, jumps, strict=True):
        counts = shared + slow_twin.simulate_jumps(random, own[2] - common, legs.times, paths)
        losses += weight * slow_twin.simulate_losses(random, pool, *own, legs.times, counts)
    lost = np.clip((losses - 0.12) / 0.13, 0, 1)
    linked, apart = (
        price_on_two_indices(
            model, markets[0], jump_parameters(*jumps[0]), tranche, markets[1], jump_parameters(*jumps[1]), share, 0.6
        )
        for share in (0.8, 0.0)
    )
    samples = {"protection": lost @ legs.protection, "annuity": (1 - lost) @ legs.annuity, "expected_loss": lost[:, -1]}
    for name, sample in samples.items():
        error = sample.std() / np.sqrt(paths)
        assert getattr(linked, name) == pytest.approx(sample.mean(), abs=3.5 * error)
        assert abs(getattr(apart, name) - sample.mean()) > 7 * error


def test_common_jumps_move_risk_from_the_equity_up():
    for tranche, sign in ((SENIOR, 1), (Tranche(0, 0.03, SENIOR.schedule), -1)):
        spreads = [paper_trade(tranche=tranche, common_share=share).par_spread for share in (0, 0.5, 1)]
        assert (sign * np.diff(spreads) > 0).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"common_share": 1.2}, "common share must be from 0 to 1"),
        ({"weight": -0.1}, "weight must be from 0 to 1"),
        ({"names": ["#1", "ACME"]}, "no surviving member ACME"),
        ({"other_names": []}, "at least one name"),
        ({"names": ["#1", "#1"]}, "none twice"),
        ({"other_market": replace(paper_market("cdx"), as_of=date(2007, 1, 31))}, "one date"),
    ],
)
def test_bad_requests_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        paper_trade(**change)
