from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from tests.markets import random_pool, textbook_market
from tests.models.hull_white.paper import jump_parameters, paper_market, paper_parameters
from tests.outside_data import table
from tranchery.market.schedule import Schedule
from tranchery.market.tranche import Tranche
from tranchery.models.hull_white import HullWhite, default_transitions
from tranchery.pricing.leveraged import Trigger, TriggerKind, price_leveraged

SENIOR = Tranche(0.12, 0.22, Schedule.quarterly(5))


def defaults(*levels, changes=()):
    return Trigger(TriggerKind.DEFAULTS, levels, changes)


def paper_deal(**change):
    terms = {"model": HullWhite(), "market": paper_market(), "parameters": paper_parameters(), "tranche": SENIOR}
    return price_leveraged(**terms | {"trigger": defaults(16), "cap": 0.1} | change)


def test_matches_an_independent_full_state_calculation():
    for row in table("hull_white_lss_unpublished").itertuples():
        deal = paper_deal(trigger=defaults(row.trigger_defaults), cap=row.cap_fraction)
        assert 1e4 * deal.spread == pytest.approx(row.full_state_8_steps_per_quarter_bp, abs=0.001)
        assert 1e4 * deal.unleveraged_spread == pytest.approx(1.53, abs=0.005)


def test_halving_the_step_halves_the_error():
    gaps = np.diff([1e4 * paper_deal(steps_per_period=steps).spread for steps in (4, 8, 16, 32)])
    assert gaps[1:] / gaps[:-1] == pytest.approx([0.5, 0.5], abs=0.02)
    assert abs(gaps[-1]) < 0.003


@pytest.mark.parametrize("model", [HullWhite(), HullWhite(recovery_decay=2)])
@pytest.mark.parametrize(("attach", "detach"), [(0.03, 0.1), (0.15, 1)])
@pytest.mark.parametrize("uneven", [False, True])
def test_with_no_cap_any_trigger_leaves_the_plain_tranche(model, attach, detach, uneven):
    market = textbook_market(replace(random_pool(1, 0.02, 25, uneven), realised_loss=0.01), 0.0)
    tranche = Tranche(attach, detach, Schedule.standard(date(2007, 1, 30), date(2009, 12, 20)))
    parameters, book = jump_parameters(0.005, 1.5, 0.3), market.book([tranche])
    plain = book.legs(model.pricer(market, parameters).base_losses(book.times, book.strikes))
    for count in (1, 4, 26):
        deal = price_leveraged(model, market, parameters, tranche, defaults(count), 1.0, 0.01, steps_per_period=1)
        assert deal.spread == pytest.approx(deal.unleveraged_spread, rel=1e-9)
        assert deal.spread == pytest.approx(plain.par_spread[0], rel=2e-3 if uneven else 1e-9)
        assert deal.upfront == pytest.approx(plain.upfront(0.01)[0], abs=1e-4 if uneven else 1e-12)


def test_with_no_trigger_the_cap_leaves_the_bottom_of_the_tranche():
    market = paper_market()
    book = market.book([Tranche(0.12, 0.13, SENIOR.schedule)])
    bottom = book.legs(HullWhite().pricer(market, paper_parameters()).base_losses(book.times, book.strikes))
    deal = paper_deal(trigger=defaults(126), coupon=0.0, steps_per_period=1)
    assert deal.upfront == pytest.approx(0.1 * bottom.protection[0], rel=1e-9)
    assert deal.trigger_probability == 0


def test_the_trigger_probability_is_that_of_the_count_at_maturity():
    counts = default_transitions(HullWhite().pricer(paper_market(), paper_parameters()), 0, 5)[0]
    assert paper_deal(trigger=defaults(8)).trigger_probability == pytest.approx(counts[8:].sum(), rel=1e-9)


def test_a_loss_trigger_is_its_count_of_defaults():
    assert paper_deal(trigger=Trigger(TriggerKind.LOSS, (16 * 0.6 / 125,))) == paper_deal()
    market = paper_market()
    seasoned = replace(market, pool=replace(market.pool, realised_loss=0.03, realised_recovery=0.02))
    by_loss = paper_deal(market=seasoned, trigger=Trigger(TriggerKind.LOSS, (0.03 + 0.95 * 9.5 * 0.6 / 125,)))
    assert by_loss == paper_deal(market=seasoned, trigger=defaults(10))
    with pytest.raises(ValueError, match="already reached"):
        paper_deal(market=seasoned, trigger=Trigger(TriggerKind.LOSS, (0.03,)))


def test_a_rising_trigger_lies_between_its_levels():
    low, early, late, high = (
        paper_deal(trigger=trigger, steps_per_period=2).spread
        for trigger in (defaults(8), defaults(8, 16, changes=(1.0,)), defaults(8, 16, changes=(3.0,)), defaults(16))
    )
    assert low > late > early > high
    assert paper_deal(trigger=defaults(8, 16, changes=(5.0,)), steps_per_period=2).spread == low


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cap": 0}, "cap must be"),
        ({"cap": 10}, "cap must be"),
        ({"coupon": np.nan}, "coupon must be"),
        ({"steps_per_period": 0}, "steps_per_period"),
        ({"model": HullWhite(heterogeneous=True)}, "heterogeneous = false"),
        ({"tranche": Tranche(0.12, 0.22, SENIOR.schedule.starting_at(1))}, "start today"),
    ],
)
def test_bad_requests_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        paper_deal(**change)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ((TriggerKind.DEFAULTS, (2.5,)), "whole number"),
        ((TriggerKind.DEFAULTS, (0,)), "whole number"),
        ((TriggerKind.LOSS, (7,)), "at most 100%"),
        ((TriggerKind.LOSS, (0.05, 0.06)), "one level more"),
        ((TriggerKind.LOSS, (0.05, 0.06, 0.07), (2, 1)), "rise"),
    ],
)
def test_bad_triggers_are_refused(terms, message):
    with pytest.raises(ValueError, match=message):
        Trigger(*terms)
