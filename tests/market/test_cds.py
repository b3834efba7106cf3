import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.quantlib_curves import quantlib_survival
from tests.markets import IG9_DAY, real_discount, real_spreads
from tests.outside_data import data_path
from tranchery.market import dates
from tranchery.market.cds import PillarStatus, bootstrap_hazards, value_cds, value_quoted_cds
from tranchery.market.curves import DiscountCurve, HazardCurve
from tranchery.market.rate_curves import Instrument, RateQuote, bootstrap_discount_curve

FLAT = DiscountCurve.flat(0.03)
TENORS = ["3Y", "5Y", "7Y", "10Y"]
MATURITIES = [dates.standard_maturity(IG9_DAY, tenor) for tenor in TENORS]


def isda_case(name):
    case = json.loads(data_path(f"isda/{name}.json").read_text())
    as_of = date.fromisoformat(case["trade_date"])
    quotes = [
        RateQuote(Instrument.DEPOSIT if dates.tenor_years(tenor) <= 1 else Instrument.SWAP, tenor, rate)
        for tenor, rate in case["rates"].items()
    ]
    return case, as_of, bootstrap_discount_curve(as_of, case["currency"], quotes)


def test_markit_grid_matches_within_a_cent():
    grid, as_of, discount = isda_case("markit_grid_2009-05-21")
    for case in grid["cases"]:
        maturity = date.fromisoformat(case["maturity"])
        value = value_quoted_cds(as_of, maturity, case["quoted_spread"], case["recovery"], discount)
        assert 1e7 * value.upfront(0.01) == pytest.approx(case["clean_upfront"], abs=0.01)


def test_negative_euro_rates_match_markit():
    case, as_of, discount = isda_case("markit_eur_negative_rates_2021-07-26")
    value = value_quoted_cds(as_of, date.fromisoformat(case["maturity"]), case["quoted_spread"], 0.4, discount)
    today = discount.discount(dates.years_between(as_of, dates.settlement_date(as_of)))
    assert 1e6 * value.upfront(0.01) * today == pytest.approx(case["buyer_npv_including_accrual_rebate"], abs=0.1)
    assert 1e6 * 0.01 * value.accrual == pytest.approx(case["accrued"])


def test_spread_equal_to_coupon_pays_only_accrued():
    value = value_quoted_cds(date(2014, 4, 22), date(2019, 6, 20), 0.01, 0.4, FLAT)
    assert value.upfront(0.01) == pytest.approx(0, abs=1e-14)
    assert 1e7 * value.cash_amount(0.01) == pytest.approx(-9444.44, abs=0.01)


def test_trade_at_its_fair_upfront_is_worth_nothing():
    upfront = value_quoted_cds(IG9_DAY, MATURITIES[1], 0.032, 0.3, FLAT).upfront(0.05)
    value = value_quoted_cds(IG9_DAY, MATURITIES[1], 0.05, 0.3, FLAT, upfront)
    assert value.upfront(0.05) - upfront == pytest.approx(0, abs=1e-13)
    assert value.par_spread == pytest.approx(0.032, abs=1e-13)


def test_inverted_curve_is_floored_and_flagged_while_others_go_on():
    spreads = np.array([[723, 559, 492, 381], [29, 47, np.nan, 63]]) / 1e4
    curves = bootstrap_hazards(IG9_DAY, MATURITIES, spreads, np.array([0.4, 0.25]), DiscountCurve.flat(0.045))
    assert [curves.status(0, k) for k in range(4)] == ["ok", "ok", "ok", "floored"]
    assert curves.hazards[0, 3] == 0
    assert curves.repricing_errors[0, 3] > 1e-4
    for k in (0, 1, 3):
        repriced = value_cds(IG9_DAY, MATURITIES[k], curves.curve(1), 0.25, DiscountCurve.flat(0.045))
        assert repriced.par_spread == pytest.approx(spreads[1, k], abs=1e-13)
    assert curves.survival()[1, 3] == pytest.approx(curves.curve(1).survival(curves.times[3])[0])


def test_distressed_curve_has_hazards_far_above_one():
    case = json.loads(data_path("isda/distressed_curve_2020-04-01.json").read_text())
    as_of = date.fromisoformat(case["date"])
    nodes = list(case["discount_factors"].items())[1:]
    times = np.array([dates.years_between(as_of, date.fromisoformat(day)) for day, _ in nodes])
    discount = DiscountCurve(times, np.array([factor for _, factor in nodes]))
    maturities = [dates.standard_maturity(as_of, tenor) for tenor in case["spreads_decimal"]]
    spreads = np.array([list(case["spreads_decimal"].values())])
    curves = bootstrap_hazards(as_of, maturities, spreads, np.array([case["recovery"]]), discount)
    matched = np.array([curves.status(0, k) is PillarStatus.OK for k in range(6)])
    assert matched[:2].all() and not matched.all()
    assert curves.hazards[0, 0] > 3
    assert np.abs(curves.repricing_errors[0, matched]).max() < 1e-10
    assert np.isfinite(curves.hazards).all()


def test_quote_beyond_any_hazard_is_flagged():
    upfronts = np.array([[0.7, np.nan, np.nan, np.nan], [0.1, 0.9, np.nan, np.nan]])
    curves = bootstrap_hazards(IG9_DAY, MATURITIES, 0 * upfronts + 0.05, np.full(2, 0.4), FLAT, upfronts)
    assert curves.curve(0) is None
    assert [curves.status(0, 0), curves.status(1, 0), curves.status(1, 1)] == ["unmatched", "ok", "unmatched"]


@pytest.mark.parametrize("seed", range(8))
def test_bootstrap_recovers_random_curves(seed):
    random = np.random.default_rng(seed)
    as_of = date(2006, 1, 2) + dates.ONE_DAY * int(random.integers(7000))
    maturities = [dates.standard_maturity(as_of, tenor) for tenor in ["6M", "1Y", *TENORS]]
    times = np.array([dates.years_between(as_of, maturity) for maturity in maturities])
    truth = HazardCurve(times, random.lognormal(-4, 1.5, 6))
    discount, recovery = DiscountCurve.flat(random.uniform(-0.01, 0.08)), random.uniform(0, 0.8)
    upfronts = np.array([[value_cds(as_of, m, truth, recovery, discount).upfront(0.01) for m in maturities]])
    curves = bootstrap_hazards(as_of, maturities, np.full((1, 6), 0.01), np.array([recovery]), discount, upfronts)
    np.testing.assert_allclose(curves.hazards[0], truth.hazards, rtol=1e-8)


def test_real_curves_agree_with_quantlib():
    spreads, discount = real_spreads(IG9_DAY).drop("RDN").to_numpy(), real_discount(IG9_DAY)
    curves = bootstrap_hazards(IG9_DAY, MATURITIES, spreads, np.full(len(spreads), 0.4), discount)
    assert np.abs(curves.repricing_errors).max() < 1e-12
    np.testing.assert_allclose(curves.survival(), quantlib_survival(IG9_DAY, TENORS, spreads, discount), atol=5e-5)


def test_roll_dates():
    rules = {"CDS2015": dates.RollRule.SEMIANNUAL, "CDS": dates.RollRule.QUARTERLY, "OldCDS": dates.RollRule.QUARTERLY}
    for row in pd.read_csv(data_path("isda/cds_roll_dates.csv")).itertuples():
        traded = date.fromisoformat(row.trade_date)
        assert str(dates.standard_maturity(traded, row.tenor, rules[row.rule])) == row.maturity, row
        # Contracts before 2009 accrued from the trade date; the standard model values them with a rebate instead.
        assert row.rule == "OldCDS" or str(dates.accrual_start(traded)) == row.accrual_start, row


@pytest.mark.parametrize(
    ("traded", "maturity"),
    [
        ("2016-03-19", "2020-12-20"),
        ("2016-03-20", "2021-06-20"),
        ("2015-06-22", "2020-09-20"),
        ("2015-12-21", "2020-12-20"),
    ],
)
def test_roll_rule_in_force(traded, maturity):
    assert str(dates.standard_maturity(date.fromisoformat(traded), "5Y")) == maturity


def test_accrued_amounts():
    for row in pd.read_csv(data_path("isda/isda_accrued.csv")).itertuples():
        fraction = dates.accrued_fraction(date.fromisoformat(row.trade_date), date.fromisoformat(row.maturity))
        assert row.notional * row.coupon * fraction == pytest.approx(row.accrued, abs=0.005), row


def test_saturday_maturity_ends_then_and_pays_on_monday():
    last = dates.coupon_periods(date(2009, 3, 23), date(2010, 3, 20))[-1]
    assert last == (date(2009, 12, 21), date(2010, 3, 21), date(2010, 3, 22))
