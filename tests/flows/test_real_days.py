"""The real CDX days, through the commands."""

import re
import statistics
import subprocess
from datetime import date

import pytest

from tests.markets import IG9_DAY, IG45_DAYS, real_spreads
from tests.outside_data import data_path
from tranchery.models.registry import MODEL_NAMES
from tranchery.store.programs import client_program

IG9, IG45 = "CDX.NA.IG.9", "CDX.NA.IG.45"
DYNAMIC = ("affine_jump", "hull_white", "conditional_survival", "creditrisk_plus_dynamic")


@pytest.fixture(scope="module")
def days(shared_tranchery):
    shared_tranchery("run", data_path("days/cdx_ig9_2007-12-17"))
    shared_tranchery("run", data_path("days/cdx_ig45_2025-11"))
    return shared_tranchery


def test_ig9_curves_reprice_but_for_rdn(days):
    curves = days.rows("show", "hazard_curves", "--as-of", "2007-12-17")
    assert len({row["name"] for row in curves}) == 125
    missed = [(row["name"], row["tenor"], row["status"]) for row in curves if abs(row["repricing_error_bp"]) > 1e-6]
    assert missed == [("RDN", "10Y", "floored")]
    (issue,) = days.rows("show", "data_issues", "--as-of", "2007-12-17")
    assert (issue["rule"], issue["file"], issue["line"], issue["severity"]) == (
        "negative_hazard",
        "cds.csv",
        401,
        "warning",
    )


def test_psql_reads_ig9_base_correlations(days):
    query = f"""SELECT 100 * value FROM risk.parameters WHERE index_name = '{IG9}' AND model = 'base_correlation'
        AND parameter = 'base_correlation' ORDER BY detach_pct"""
    printed = subprocess.run(
        [client_program("psql"), days.url, "-Atc", query], capture_output=True, text=True, check=True
    )
    assert list(map(float, printed.stdout.split())) == pytest.approx([28.96, 54.19, 64.16, 77.32, 95.41], abs=0.15)


def test_ig9_cold_fits(days):
    rmse = {row["model"]: row["rmse_relative"] for row in days.rows("show", "calibrations", "--index", IG9)}
    assert rmse.keys() == set(MODEL_NAMES) and None not in rmse.values()
    assert rmse["affine_jump"] <= 0.12 and rmse["hull_white"] <= 0.12 and rmse["conditional_survival"] <= 0.05


def test_running_again_adds_nothing(days):
    tables = ["quotes", "source_files", "curve_sets", "markets", "calibrations", "data_issues", "alerts"]
    before = [days.count(f"ledger.{table}") for table in tables]
    assert "0 of them new" in days("run", data_path("days/cdx_ig9_2007-12-17"), data_path("days/cdx_ig45_2025-11")).err
    assert [days.count(f"ledger.{table}") for table in tables] == before


@pytest.mark.parametrize("model", DYNAMIC)
def test_ig45_days_run_in_order_from_warm_starts(days, model):
    fits = days.sql(
        "SELECT * FROM risk.calibrations WHERE index_name = %s AND model = %s ORDER BY recorded_at", IG45, model
    )
    assert [fit.as_of for fit in fits] == IG45_DAYS
    assert all(
        fit.status == ("ok" if fit.rmse_relative <= 0.15 and fit.worst_relative_error <= 0.25 else "poor_fit")
        for fit in fits
    )
    # 11-20 and 11-24 have outliers.
    assert fits[1].warm_start_from == fits[2].warm_start_from == IG45_DAYS[0]
    assert fits[4].warm_start_from in (IG45_DAYS[2], None)
    assert statistics.median(fit.evaluations for fit in fits[1:]) <= fits[0].evaluations / 5


def test_ig45_outliers_and_blanks_are_flagged(days):
    issues = days.sql("SELECT * FROM risk.data_issues")
    jumps = {(issue.as_of, issue.subject.split()[1]) for issue in issues if issue.rule == "tranche_jump"}
    assert jumps == {(date(2025, 11, 20), "7Y"), (date(2025, 11, 24), "5Y")}
    assert sum(issue.rule == "blank_quote" for issue in issues) == 8
    assert not [issue for issue in issues if issue.severity == "error"]
    thin = days.rows("show", "parameters", "--as-of", "2025-11-25", "--model", "base_correlation")
    assert {row["detach_pct"] for row in thin if row["parameter"] == "base_correlation"} == {3, 7, 10, 15}
    (fit,) = days.rows("show", "calibrations", "--as-of", "2025-11-25", "--model", "base_correlation")
    assert "carried" in fit["message"]


@pytest.mark.parametrize(("index", "as_of"), [(IG9, "2007-12-17"), (IG45, "2025-11-21")])
def test_every_stored_quote_reprices_from_the_database(days, index, as_of):
    stored = days.rows("show", "fit_errors", "--index", index, "--as-of", as_of)
    for tenor, attach, detach in {(row["tenor"], row["attach_pct"], row["detach_pct"]) for row in stored}:
        terms = ("--index", index, "--as-of", as_of, "--tenor", tenor, "--attach", attach, "--detach", detach)
        priced = {row["model"]: row for row in days.rows("price", "tranche", *terms)}
        own = [row for row in stored if (row["tenor"], row["attach_pct"], row["detach_pct"]) == (tenor, attach, detach)]
        assert len(own) == len(MODEL_NAMES)
        for row in own:
            column = "spread_bp" if row["unit"] == "bp" else "upfront_pct"
            assert priced[row["model"]][column] == pytest.approx(row["model_quote"], abs=1e-8), row


def test_no_fit_is_ok_that_misses_or_omits_a_quote(days):
    fits = days.sql(
        """SELECT status, max(abs(relative_error)) AS worst, count(*) AS priced,
            (SELECT count(*) FROM risk.quotes q WHERE kind = 'tranches' AND q.as_of = c.as_of) AS quoted
        FROM risk.calibrations c JOIN risk.fit_errors USING (calibration_id) GROUP BY calibration_id, status, c.as_of"""
    )
    assert len(fits) == 7 * len(MODEL_NAMES) and all(fit.priced == fit.quoted for fit in fits)
    assert 0 < max(fit.worst for fit in fits if fit.status == "ok") <= 0.25
    (fit,) = days.rows("show", "calibrations", "--as-of", "2025-11-24", "--model", "base_correlation")
    assert fit["status"] == "poor_fit" and f"{fit['worst_quote']} is off by" in fit["message"]


def test_the_range_counts_ok_fits_alone(days):
    ask = ("price", "tranche", "--index", IG9, "--attach", 4, "--detach", 8)
    rows = days.rows(*ask)
    good = [row["spread_bp"] for row in rows if row["fit_status"] == "ok"]
    assert 1 < len(good) == rows[0]["range_models"] < len(rows) == len(MODEL_NAMES)
    assert rows[0]["range_spread_bp"] == max(good) - min(good)
    assert f"across {len(good)} ok fits of {len(rows)}" in days(*ask).out


def test_hedge_errors_are_the_move_less_the_delta_times_the_indexs(days):
    equity = "model = 'base_correlation' AND tenor = '5Y' AND detach_pct = 3"
    (row,) = days.sql(f"SELECT * FROM risk.hedge_errors WHERE {equity} AND as_of = '2025-11-20'")
    quotes = days.sql(
        f"SELECT market_quote FROM risk.fit_errors WHERE {equity} AND as_of > '2025-01-01' ORDER BY as_of"
    )
    ((delta,),) = days.sql(f"SELECT delta FROM risk.deltas WHERE {equity} AND kind = 'index' AND as_of = '2025-11-19'")
    first, then, *_ = days.sql("SELECT * FROM risk.index_terms WHERE tenor = '5Y' AND as_of > '2025-01-01' ORDER BY 1")
    index_move = 100 * (then.level_bp - first.level_bp) * then.cs01
    assert row.move_pct == pytest.approx(quotes[1][0] - quotes[0][0])
    assert row.move_pct - row.hedged_move_pct == pytest.approx(delta * index_move, rel=0.05)
    assert days.count("(SELECT DISTINCT as_of, model FROM risk.hedge_errors) own") == 5 * len(MODEL_NAMES)


def test_the_days_leave_one_alert_for_each_condition(days):
    alerts = days.sql("SELECT index_name, model, rule, since FROM risk.alerts")
    assert len({alert[:3] for alert in alerts}) == len(alerts) < days.count("risk.alert_history") / 2
    assert (IG45, "creditrisk_plus", "poor_fit", IG45_DAYS[0]) in alerts


@pytest.mark.parametrize("mapping", ["expected_loss", "moneyness"])
def test_strike_mapping(days, tmp_path, mapping):
    def spread(pool, mapping):
        (members := tmp_path / "pool.csv").write_text("name\n" + "\n".join(pool))
        ask = ("--index", IG9, "--attach", 0, "--detach", 3, "--model", "base_correlation", "--members", members)
        return days.rows("price", "tranche", *ask, "--strike-mapping", mapping)[0]["spread_bp"]

    names = list(real_spreads(IG9_DAY).sort_values("5Y").index)
    assert spread(names, mapping) == pytest.approx(spread(names, "none"), rel=0.05)
    # The same strikes are more senior in a tight pool, so the equity takes a higher correlation.
    assert spread(names[:80], mapping) < 0.95 * spread(names[:80], "none")


def test_tranches_that_contradict_the_index_say_so(tranchery):
    tranchery.configure(f'[indices."{IG45}"]\nindex_level = "quoted"\nmodels = ["base_correlation"]')
    tranchery("run", data_path("days/cdx_ig45_2025-11"), "--as-of", "2025-11-19")
    issues = tranchery.rows("show", "data_issues", "--as-of", "2025-11-19")
    (message,) = (row["message"] for row in issues if row["subject"] == f"{IG45} 5Y" and "against" in row["rule"])
    assert re.search(r"imply an index of 58\.[56] bp, and its quoted level is 54\.7 bp", message)
    (fit,) = tranchery.rows("show", "calibrations", "--as-of", "2025-11-19")
    assert 'index_level = "tranches"' in fit["message"]


@pytest.mark.parametrize("expiry", ["3Y", "2028-12-20"])
def test_a_forward_is_long_one_maturity_and_short_the_other(days, expiry):
    equity = ("--index", IG45, "--as-of", "2025-11-19", "--attach", 0, "--detach", 3)
    forward, long, short = (
        {row["model"]: row["upfront_pct"] for row in days.rows("price", *ask, *equity)}
        for ask in (("forward", "--expiry", expiry), ("tranche", "--tenor", "5Y"), ("tranche", "--tenor", "3Y"))
    )
    assert forward == pytest.approx({model: long[model] - short[model] for model in MODEL_NAMES}, abs=1e-9)
    assert (forward["base_correlation"], forward["lhp"]) == pytest.approx((13.37, 13.37), abs=0.005)


def test_every_product_warns_of_extrapolation_and_basis(days):
    members = ("--members", data_path("days/cdx_ig45_2025-11/members.csv"))
    day, equity = ("--index", IG45, "--as-of", "2025-11-19"), ("--tenor", "3Y", "--attach", 0, "--detach", 3)
    for product in (("tranche", *equity), ("option", *equity, "--expiry", "1Y"), ("distribution", "--horizon", "3Y")):
        said = days("price", *product, *day, *members, "--model", "hull_white").err
        assert "no member is quoted below 5Y" in said and "basis factor is 0.66 at 3Y" in said
    said = days("price", "distribution", *day, "--horizon", "1Y", "--model", "affine_jump").err
    assert "the model expects the pool to lose" in said and "no tranche is quoted below 3Y" in said


def test_the_index_delta_lies_among_the_name_deltas(days):
    deltas = days.sql(
        """SELECT model, max(delta) FILTER (WHERE kind = 'index') AS index,
            125 * min(delta) FILTER (WHERE kind = 'name') AS least, 125 * max(delta) FILTER (WHERE kind = 'name') AS most
        FROM risk.deltas WHERE index_name = %s AND detach_pct = 7 GROUP BY 1""",
        IG9,
    )
    assert {row.model for row in deltas if row.index > 0} == set(MODEL_NAMES)
    by_name = {row.model: row for row in deltas if row.most}
    assert set(by_name) == {"base_correlation", "affine_jump", "conditional_survival", "implied_factor"}
    for row in (by_name["base_correlation"], by_name["affine_jump"]):
        assert row.least < row.index < row.most


def test_backfill_equals_daily_runs(days, tranchery):
    tranchery("ingest", data_path("days/cdx_ig45_2025-11"))
    assert tranchery.count("risk.calibrations") == 0
    tranchery("backfill", "--from", "2025-11-19", "--to", "2025-11-26", "--workers", 2, "--no-name-deltas")
    daily = {key: value for key, value in days.parameters().items() if key[1] == IG45}
    assert tranchery.parameters() == pytest.approx(daily, rel=1e-9, abs=1e-12)
    assert tranchery.count("risk.deltas WHERE kind = 'name'") == 0


def test_raw_files_give_the_same_base_correlations(days, tranchery):
    tranchery.configure(f'[indices."{IG45}"]\ntenors = ["3Y", "5Y", "7Y", "10Y"]\nmodels = ["base_correlation"]')
    raw = [data_path(f"raw/{name}.csv") for name in ("CDX.NA.IG.45", "OIS_CURVE")]
    # The converted day has the members' 5Y, 7Y and 10Y quotes alone, all at a recovery of 40%.
    lines = [line.split(",") for line in data_path("raw/125constituents.csv").read_text().splitlines()]
    lines = [[*cells[:3], cells[3].replace("0.25", "0.4"), *cells[4:]] for cells in lines]
    (constituents := tranchery.home / "constituents.csv").write_text(
        "".join(",".join(c[:6] + c[11:]) + "\n" for c in lines)
    )
    tranchery("run", *raw, constituents, "--as-of", "2025-11-19", "--index", IG45, "--currency", "USD")
    expected = {
        key: value for key, value in days.parameters().items() if key[:3] == (IG45_DAYS[0], IG45, "base_correlation")
    }
    assert tranchery.parameters() == pytest.approx(expected, abs=1e-7)
