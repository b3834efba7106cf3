"""Values, every risk, P&L and stress on seeded synthetic markets, against the twin. No database is used."""

import statistics
from collections import Counter
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest

from tests.book.positions import NOTIONAL
from tests.book.synthetic_desk import (
    COUPON,
    DAYS,
    DEALS,
    DEFAULT,
    DEFAULTER,
    FINAL_RECOVERY,
    FIRST,
    LAST,
    MEMBERS,
    NAME_TENORS,
    Desk,
    position_of,
    random_markets,
    risks,
)
from tests.book.twin import accrual, change, isda_upfront
from tranchery.settings import Scenario

BP, POINT = 1e-4, 0.01
SHOCK = Scenario(
    spread_factor=1.5,
    spread_bp=20,
    rate_bp=-50,
    recovery_points=-10,
    correlation_points=5,
    defaults=(MEMBERS[3].upper(),),
)
SCENARIOS = {"shock": SHOCK, "replay": Scenario(replay=(FIRST, COUPON)), "through": Scenario(replay=(COUPON, LAST))}
each_deal = pytest.mark.parametrize("label", DEALS)


@pytest.fixture(scope="module", params=[1, 2, 3], ids="seed {}".format)
def markets(request):
    return random_markets(request.param)


@pytest.fixture(scope="module")
def results(markets, tmp_path_factory):
    rows = [position_of(label, deal) for label, deal in DEALS.items()]
    rows += [position_of(f"sold {label}", deal, side="sell") for label, deal in DEALS.items()]
    rows.append(position_of("round trip", DEALS["equity"], trade_date=COUPON, end_date=LAST, upfront_pct=12))
    desk = Desk(tmp_path_factory.mktemp("desk"), markets, rows)
    return {day: desk.results(day, **SCENARIOS) for day in DAYS}


def near(expected, label):
    """Within a tenth on 10 million. A tranche's integral over the factor is good to two parts in a million."""
    return pytest.approx(expected, abs=2e-6 if DEALS[label].strikes else 1e-8)


def per_unit(amounts):
    return {name: amount / NOTIONAL for name, amount in amounts.items() if amount}


def held_on(markets, label):
    """A date before the default, and one after it unless the deal has gone with it."""
    return [markets[day] for day in (FIRST, LAST) if markets[day].lost_and_left(DEALS[label])[1]]


@each_deal
def test_values(markets, results, label):
    for day, market in markets.items():
        result, deal = results[day][label], DEALS[label]
        assert result.clean_value / NOTIONAL == near(market.clean(deal), label)
        assert result.accrued / NOTIONAL == pytest.approx(market.accrued(deal), abs=1e-15)
        assert result.remaining_notional / NOTIONAL == pytest.approx(market.lost_and_left(deal)[1])
        assert results[day][f"sold {label}"].clean_value == -result.clean_value


@each_deal
def test_risks_to_the_whole_market(markets, results, label):
    deal = DEALS[label]
    for market in held_on(markets, label):
        up, down = market.with_spreads(lambda s: s + 10 * BP), market.with_spreads(lambda s: s - 10 * BP)
        tomorrow = replace(market, day=market.day + timedelta(days=1))
        income = tomorrow.accrued(deal) - market.accrued(deal) + market.coupon_by(deal, tomorrow.day)
        expected = {
            "ir01": change(deal, market, market.with_rates(BP)),
            "recovery01": change(deal, market, market.with_recoveries(POINT)),
            "gamma": (change(deal, market, up) + change(deal, market, down)) / 2,
            "theta": change(deal, market, tomorrow) + income,
        }
        if deal.strikes:
            expected["correlation01"] = change(deal, market, market.with_correlations(POINT))
        found = Counter()
        for risk in (risk for risk in results[market.day][label].profile.risks if risk.name is None):
            found[risk.measure] += risk.value
        expected |= {f"{name}_bucket": expected[name] for name in ("ir01", "correlation01") if name in expected}
        assert found == pytest.approx(expected, rel=2e-3 if deal.strikes else 1e-5, abs=1e-7 if deal.strikes else 1e-10)


@each_deal
def test_cs01_by_name_and_tenor(markets, results, label):
    deal = DEALS[label]
    for market in held_on(markets, label):
        found = risks(results[market.day][label], "cs01")
        assert {name for name, _ in found} == ({deal.name} if deal.name else set(market.survivors))
        for name in [deal.name] if deal.name else market.survivors[::4]:
            for tenor, end in zip(NAME_TENORS, market.spreads[name], strict=True):
                # A CDS is repriced a basis point up. The look-through to an index's names is a slope,
                # scaled so that a basis point on every name is one on the index.
                down, up = (market.with_one_spread(name, end, x * BP) for x in ((0, 1) if deal.name else (-0.5, 0.5)))
                expected = pytest.approx(change(deal, down, up), rel=1e-6 if deal.name else 4e-3, abs=3e-8)
                assert found.get((name, tenor), 0.0) == expected
        half_up, half_down = market.with_spreads(lambda s: s + BP / 2), market.with_spreads(lambda s: s - BP / 2)
        assert sum(found.values()) == pytest.approx(change(deal, half_down, half_up), rel=5e-3)


@each_deal
def test_jump_to_default(markets, results, label):
    deal = DEALS[label]
    for market in held_on(markets, label):
        names, found = (
            [deal.name] if deal.name else market.survivors,
            risks(results[market.day][label], "jump_to_default"),
        )
        assert list(found) == [(name, None) for name in names]
        for name in names[::4]:
            expected = change(deal, market, market.with_default(name))
            assert found[name, None] == pytest.approx(expected, rel=2e-4 if deal.strikes else 1e-7)


@each_deal
def test_pnl_step_by_step(markets, results, label):
    deal = DEALS[label]
    for before, after in pairwise(markets.values()):
        carried = replace(before, day=after.day)
        defaulted = carried.with_default(DEFAULTER, FINAL_RECOVERY) if after.day == DEFAULT else carried
        rated, spread = replace(defaulted, zeros=after.zeros), replace(after, skews=before.skews)
        paid, left = (b - a for a, b in zip(before.lost_and_left(deal), after.lost_and_left(deal), strict=True))
        cash = {
            "coupons": before.coupon_by(deal, after.day),
            "defaults": paid + deal.coupon * accrual(after.day, deal.maturity) * left,
        }
        full = [m.clean(deal) + m.accrued(deal) for m in (before, carried, defaulted, rated, spread, after)]
        steps = ("carry", "defaults", "rates", "spreads", "correlation")
        expected = {step: end - start for step, (start, end) in zip(steps, pairwise(full), strict=True)}
        expected["carry"] += cash["coupons"]
        expected["defaults"] += cash["defaults"]
        explained = results[after.day][label].explained
        found = {name: value / NOTIONAL for name, value in explained.components.items()}
        assert explained.since == before.day and found == near(expected | {"trades": 0, "unexplained": 0}, label)
        assert per_unit(explained.cash) == pytest.approx({kind: amount for kind, amount in cash.items() if amount})


def test_a_trade_makes_what_it_is_closed_at_less_what_it_cost(markets, results):
    deal, explained = DEALS["equity"], [results[day]["round trip"].explained for day in (COUPON, DEFAULT, LAST)]
    assert per_unit(explained[0].components) == near({"trades": markets[COUPON].clean(deal) - 0.12}, "equity")
    assert per_unit(explained[-1].cash) == near(
        {"close_out": markets[LAST].clean(deal) + markets[LAST].accrued(deal)}, "equity"
    )
    made, received = (sum(sum(getattr(day, part).values()) for day in explained) for part in ("components", "cash"))
    assert made == pytest.approx(received, abs=1e-6)


@each_deal
def test_a_shock_is_applied_in_order(markets, results, label):
    for market in held_on(markets, label):
        shocked = market.with_spreads(lambda spread: 1.5 * spread + 20 * BP).with_rates(-50 * BP).with_recoveries(-0.1)
        expected = change(DEALS[label], market, shocked.with_correlations(0.05).with_default(MEMBERS[3]))
        value, remark = results[market.day][label].stress["shock"]
        assert (value / NOTIONAL, remark) == (near(expected, label), "")


def replayed(today, first, last):
    """A name that either date lacks moves with the median ratio of those that both quote.

    Across a roll, curves are compared at one maturity. Across a default, levels are on the survivors and skews are held.
    """

    def ratios(name):
        (old, starts), (new, ends) = (zip(*market.spreads[name].items(), strict=True) for market in (first, last))
        old, new = ([end.toordinal() for end in maturities] for maturities in (old, new))
        return [np.interp(max(at, new[0]), new, ends) / np.interp(max(at, new[0]), old, starts) for at in old]

    def on_the_curve(name):
        def par(end):
            hazards, recovery = last.hazards(name), last.recoveries[name]
            free, dear = (isda_upfront(last.day, last.zeros, hazards, recovery, end, coupon) for coupon in (0, 1))
            return free / (free - dear)

        return [par(end) / spread for end, spread in first.spreads[name].items()]

    both = first.spreads.keys() & last.spreads.keys()
    known = {name: on_the_curve(name) for name in today.spreads if name in both}
    median = statistics.median(ratio for name in both for ratio in ratios(name))
    start_levels, skews = first.levels, last.skews
    for name in last.gone.keys() - first.gone.keys():
        start_levels, skews = replace(first, day=last.day).with_default(name, last.gone[name]).levels, first.skews
    spreads = {
        name: {end: s * ratio for (end, s), ratio in zip(curve.items(), known.get(name, [median] * 3), strict=True)}
        for name, curve in today.spreads.items()
    }
    start, end = dict(first.zeros), dict(last.zeros)
    return replace(
        today,
        spreads=spreads,
        zeros=tuple((tenor, rate + end[tenor] - start[tenor]) for tenor, rate in today.zeros),
        levels={m: level * last.levels[m] / start_levels[m] for m, level in today.levels.items()},
        skews={m: {k: c + skews[m][k] - first.skews[m][k] for k, c in skew.items()} for m, skew in today.skews.items()},
    )


@each_deal
@pytest.mark.parametrize("scenario", ["replay", "through"])
def test_a_replay(markets, results, label, scenario):
    first, last = (markets[day] for day in SCENARIOS[scenario].replay)
    for market in held_on(markets, label):
        value, remark = results[market.day][label].stress[scenario]
        assert value / NOTIONAL == near(change(DEALS[label], market, replayed(market, first, last)), label)
        assert ("moves with the median name" in remark) == (label == "defaulter" and scenario == "through")
