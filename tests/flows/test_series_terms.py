"""Index series as they really trade: their own maturities, coupons, recoveries and defaults."""

import shutil
from dataclasses import replace
from datetime import date

import pytest

from tests.case_files import CASES, only
from tests.outside_data import data_path
from tests.quote_files import drop_lines
from tranchery import Client, Tranche

BASE = ("--model", "base_correlation")


def correlations(tranchery):
    """In percent, by date."""
    found = {}
    for row in tranchery.sql("SELECT * FROM risk.parameters WHERE parameter = 'base_correlation' ORDER BY detach_pct"):
        found.setdefault(row.as_of, []).append(100 * row.value)
    return found


def renamed(case, folder, old, new):
    shutil.copytree(CASES / case, folder)
    for path in folder.glob("*.csv"):
        path.write_text(path.read_text().replace(old, new))
    return folder


@pytest.mark.parametrize(("name", "assumed"), [("CDX.NA.IG.9", False), ("DESK.9", True)])
def test_a_series_keeps_its_maturity_through_a_roll(tranchery, tmp_path, name, assumed):
    tranchery("run", renamed("roll", tmp_path / "quotes", "CDX.NA.IG.9", name), *BASE)
    assert list(correlations(tranchery).values()) == [pytest.approx([40, 58, 66, 75, 90], abs=0.05)] * 4
    terms = tranchery.sql("SELECT * FROM risk.index_terms")
    assert {(row.maturity, row.coupon_bp, bool(row.assumed)) for row in terms} == {(date(2012, 12, 20), None, assumed)}
    assert all(("assumed_terms" in row.message) == assumed for row in tranchery.sql("SELECT * FROM risk.calibrations"))
    tranchery.configure(f'[indices."{name}"]\non_the_run = true')
    tranchery("run", tmp_path / "quotes", *BASE, "--as-of", "2008-03-20")
    assert tranchery.sql("SELECT maturity, assumed FROM risk.index_terms WHERE as_of = '2008-03-20'") == [
        (date(2013, 6, 20), None)
    ]


def test_an_unquoted_tenor_ends_on_the_series_own_date(tranchery):
    tranchery("run", CASES / "short", *BASE)
    deal = ("price", "tranche", "--index", "CDX.NA.IG.9", "--attach", 3, "--detach", 7, "--coupon", 500)
    (row,) = tranchery.rows(*deal, "--tenor", "7Y")
    assert row["upfront_pct"] == pytest.approx(0.63, abs=0.01) and "no tranche is quoted beyond 5Y" in row["warnings"]
    assert tranchery.rows(*deal, "--maturity", "2014-12-20")[0]["upfront_pct"] == row["upfront_pct"]
    assert "matured on 2010-12-20" in tranchery(*deal, "--tenor", "3Y", status=2).err


def test_high_yield_has_its_own_terms_and_its_defaults_move_no_strike(tranchery):
    tranchery("run", CASES / "hy", *BASE)
    assert list(correlations(tranchery).values()) == [pytest.approx([40, 48, 58], abs=0.02)] * 2
    terms = tranchery.sql(
        "SELECT recovery, coupon_bp, names, surviving_names, factor FROM risk.index_terms ORDER BY as_of"
    )
    assert terms == [(0.3, 500, 100, 94, 0.94), (0.3, 500, 100, 93, 0.93)]
    (row,) = tranchery.rows("price", "cds", "--as-of", "2020-10-07", "--index", "CDX.NA.HY.33")
    assert (row["recovery"], row["coupon_bp"], row["warnings"]) == (0.3, 500, None)
    assert (row["price_pct"], row["notional"]) == pytest.approx((97.3809, 9.3e6), abs=1e-8)
    left = tranchery.sql(
        "SELECT DISTINCT attach_pct, remaining_notional FROM risk.deltas WHERE as_of = '2020-10-06' ORDER BY 1"
    )
    assert [share for _, share in left] == pytest.approx([1 - 5.505 / 15, 1, 1, 1 - 0.495 / 65])

    fit = Client(tranchery.url).fit("CDX.NA.HY.33", "base_correlation", "2020-10-06")
    pool, equity = fit.market.pool, fit.tranche("5Y", 0, 0.15)
    survivors = fit.on_pool(replace(pool, realised_loss=0.0, realised_recovery=0.0))
    same_cash_flows = Tranche(0, pool.remaining_strike(0.15), equity.schedule)
    assert 100 * survivors.price(same_cash_flows).upfront(0.05) == pytest.approx(80.2244, abs=1e-5)


def test_a_quote_beyond_fixed_recovery_is_counted_and_explained(tranchery):
    tranchery.configure(as_quoted := '[indices."CDX.NA.IG.9"]\nindex_level = "quoted"\n')
    tranchery("run", CASES / "crisis", *BASE, "--model", "lhp", "--model", "creditrisk_plus")
    for fit in tranchery.sql("SELECT * FROM risk.calibrations"):
        assert fit.status == "poor_fit" and "fixed recovery" in fit.message and 'recovery = "stochastic"' in fit.message
    assert tranchery.count("risk.fit_errors") == 3 * 7
    tranchery.configure(as_quoted + '[models.base_correlation]\nrecovery = "stochastic"')
    tranchery("run", CASES / "crisis", *BASE)
    senior = (
        "SELECT model_quote FROM risk.fit_errors WHERE model = 'base_correlation' AND attach_pct >= 30 ORDER BY 1 DESC"
    )
    assert [row.model_quote for row in tranchery.sql(senior)] == [pytest.approx(85), pytest.approx(41, abs=1.5)]
    (row,) = (row for row in tranchery.rows("status") if row["model"] == "base_correlation")
    assert (row["status"], row["worst_quote"]) == ("ok", "5Y 60-100%") and 0.05 < row["worst_relative_error"] < 0.15
    assert "5Y 60-100%" in (tranchery.home / "report.html").read_text()


def test_defaults_need_no_single_name_quotes(tranchery):
    tranchery.configure((CASES / "default_no_curves/tranchery.toml").read_text())
    tranchery("run", CASES / "default_no_curves/quotes", *BASE)
    terms = tranchery.sql("SELECT surviving_names, factor, realised_loss_pct FROM risk.index_terms")
    assert terms == [(99, 0.99, 0.74)] * 2
    first, second = tranchery.sql("SELECT array_agg(value) AS found FROM risk.parameters GROUP BY index_name")
    assert sorted(first.found) == pytest.approx(sorted(second.found), abs=1e-6)


def test_members_that_were_quoted_and_go_missing_still_block(tranchery, tmp_path):
    folder = renamed("hy", tmp_path / "quotes", "2020-10-07,", "2020-10-21,")
    drop_lines(folder / "cds.csv", lambda line: line.startswith("2020-10-21"))
    assert "0 of 93 surviving members have a curve" in tranchery("run", folder, *BASE, status=1).err


def test_an_index_price_comes_back(tranchery):
    tranchery.configure((CASES / "index_price_roundtrip/tranchery.toml").read_text())
    tranchery("run", CASES / "index_price_roundtrip/quotes", *BASE)
    for index, upfront in {"HY.PRICE": -6, "HY.ONE": -6, "HY.SPREAD": 11.328}.items():
        (row,) = tranchery.rows("price", "cds", "--as-of", "2016-05-10", "--index", index)
        assert (row["upfront_pct"], row["coupon_bp"]) == pytest.approx((upfront, 500), abs=5e-4)
        assert "is assumed to" in row["warnings"]


def test_real_index_prices_come_back(tranchery):
    tranchery("run", data_path("days/cdx_hy21_2014-02-13"), *BASE)
    for tenor, price in {"3Y": 107.56, "5Y": 107.62, "7Y": 105.71, "10Y": 106.52}.items():
        (row,) = tranchery.rows("price", "cds", "--as-of", "2014-02-13", "--index", "CDX.NA.HY.21", "--tenor", tenor)
        assert row["upfront_pct"] == pytest.approx(100 - price, abs=1e-8)
        assert "97 listed members" in row["warnings"]


def test_tranches_are_calibrated_at_their_reference(tranchery, tmp_path):
    folder = shutil.copytree(CASES / "hy", tmp_path / "quotes")
    shutil.copy(CASES / "tranche_price/mixed.csv", folder / "tranches.csv")
    tranchery.configure(only(["base_correlation"], "CDX.NA.HY.33"))
    tranchery("run", folder, "--as-of", "2020-10-06")
    assert tranchery.sql("SELECT level_bp, level_source FROM risk.index_terms") == [(pytest.approx(590), "reference")]
    (row,) = tranchery.rows("price", "cds", "--as-of", "2020-10-06", "--index", "CDX.NA.HY.33")
    assert row["price_pct"] == pytest.approx(96.7721)


def test_juneteenth_moves_a_coupon_date(tranchery):
    tranchery("run", CASES / "juneteenth")
    (row,) = tranchery.rows("price", "cds", "--as-of", "2022-06-22", "--tenor", "5Y", "--spread", 220, "--coupon", 100)
    assert (row["accrued"], row["cash_amount"]) == pytest.approx((1e5 * 2 / 360, 512_001.20), abs=0.02)


def test_a_funding_curve_does_not_replace_the_swap_curve(tranchery):
    assert "BANK_USD_BORROW" in tranchery("run", CASES / "ore/funding_curve.txt").err
    last = tranchery.rows("show", "discount_curves")[-1]
    assert last["discount_factor"] == pytest.approx(0.845, abs=1e-3)
