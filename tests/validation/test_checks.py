"""Each check, on synthetic days with one fault, and on real data that must pass."""

import gzip
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from tests.markets import IG9_DAY, real_market
from tests.outside_data import data_path
from tests.quote_files import FIRST, MONDAY, QUICK, edit_cell, write_days
from tranchery.feeds.reader import read_file
from tranchery.models.fit import Fit, FittedQuote, Parameter, Status, WarmStart
from tranchery.settings import AlertSettings, Checks
from tranchery.validation.alerts import fit_alerts
from tranchery.validation.arbitrage import arbitrage_misses
from tranchery.validation.rows import screen_rows

TUESDAY = MONDAY + timedelta(days=1)
CDS = "date,name,currency,tenor,spread_bp,recovery,upfront_pct,coupon_bp\n2021-04-13,GOOD,USD,5Y,50,0.4,,\n"
TRANCHES = (
    "date,index,tenor,attach_pct,detach_pct,upfront_pct,running_bp,maturity,bid,ask\n2021-04-13,I,5Y,0,3,30,500,,,\n"
)


def screened(tmp_path, text, checks=None):
    (tmp_path / "x.csv").write_text(text)
    return screen_rows(read_file(tmp_path / "x.csv").documents[0].tables[0], checks or Checks())


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        (CDS + "2021-02-30,A,USD,5Y,50,0.4,,\n", "unreadable"),
        (CDS + "2021-04-13,,USD,5Y,50,0.4,,\n", "missing_value"),
        (CDS + "2021-04-13,A,USD,5Y,,0.4,3,\n", "missing_value"),
        (CDS + "2021-04-13,A,DOLLAR,5Y,50,0.4,,\n", "invalid_value"),
        (CDS + "2021-04-13,A,USD,5Y,0,0.4,,\n", "range"),
        (CDS + "2021-04-13,A,USD,5Y,50,1,,\n", "range"),
        (CDS + "2021-04-13,A,USD,2W,50,0.4,,\n", "tenor"),
        (CDS + "2021-04-13,GOOD,USD,60M,50.0,0.4,,\n", "duplicate"),
        (TRANCHES + "2021-04-13,I,5Y,7,3,,100,,,\n", "tranche_bounds"),
        (TRANCHES + "2021-04-13,I,7Y,0,3,,500,,,\n", "missing_upfront"),
        (TRANCHES + "2021-04-13,I,5Y,3,7,#N/A,100,,,\n", "unreadable"),
        (TRANCHES + "2021-04-13,I,5Y,3,7,5,,,,\n", "missing_value"),
        (TRANCHES + "2021-04-13,I,5Y,3,7,,100,2020-06-20,,\n", "maturity"),
        (TRANCHES + "2021-04-13,I,5Y,3,7,,100,,105,95\n", "crossed_quote"),
    ],
)
def test_row_checks(tmp_path, text, rule):
    kept, findings = screened(tmp_path, text)
    assert (kept.lines.tolist(), [(finding.line, finding.rule) for finding in findings]) == ([2], [(3, rule)])


def test_conflicting_duplicates_all_go_unless_the_check_is_softened(tmp_path):
    text = CDS + "2021-04-13,GOOD,USD,5Y,60,0.4,,\n"
    assert len(screened(tmp_path, text)[0]) == 0
    kept, findings = screened(
        tmp_path, text, Checks.model_validate({"conflicting_duplicates": {"severity": "warning"}})
    )
    assert kept.lines.tolist() == [3] and {finding.severity for finding in findings} == {"warning"}


@pytest.mark.parametrize(("given", "used", "rule"), [("100", "", "recovery_holds_coupons"), ("40", "0.4", "unit")])
def test_a_recovery_column_above_one(tmp_path, given, used, rule):
    kept, (finding,) = screened(tmp_path, CDS.replace("0.4", given))
    assert (kept.columns["recovery"][0], finding.rule) == (used, rule)


@pytest.mark.parametrize(
    ("kind", "start", "column", "change", "rule", "severity"),
    [
        ("cds", f"{TUESDAY},SYNTHETIC 007,USD,5Y", "spread_bp", lambda x: 100 * x, "spread_scale", "error"),
        ("cds", f"{MONDAY},SYNTHETIC 007,USD,5Y", "spread_bp", lambda x: x / 100, "spread_scale", "error"),
        ("cds", f"{TUESDAY},SYNTHETIC 007,USD,10Y", "spread_bp", lambda x: 3 * x, "spread_jump", "warning"),
        ("cds", f"{TUESDAY},SYNTHETIC 007,USD,5Y", "date", "2021-04-11", "weekend_date", "error"),
        ("cds", f"{TUESDAY},SYNTHETIC 007,USD,5Y", "date", "2091-04-13", "future_date", "error"),
        ("rates", f"{TUESDAY},USD,ois,3Y", "rate_pct", lambda x: x / 100, "rate_outlier", "error"),
        ("tranches", f"{TUESDAY},{FIRST},5Y,15", "running_bp", lambda x: 1.6 * x, "tranche_jump", "warning"),
        ("tranches", f"{TUESDAY},{FIRST},5Y,15", "running_bp", lambda x: 20 * x, "tranche_order", "error"),
        ("tranches", f"{TUESDAY},{FIRST},5Y,0", "upfront_pct", -30, "upfront_sign", "error"),
    ],
)
def test_one_fault_gives_one_finding(tranchery, tmp_path, kind, start, column, change, rule, severity):
    files = write_days(tmp_path / "quotes", keep=3)
    line = edit_cell(files[kind], start, column, change)
    tranchery("ingest", tmp_path / "quotes")
    found = tranchery.sql("SELECT file, line, rule, severity FROM risk.data_issues")
    assert found == [(files[kind].name, line, rule, severity)]


def test_stale_spreads_and_thresholds_as_settings(tranchery, tmp_path):
    tranchery.configure('[checks.stale_spread]\nthreshold = 3\n[checks.weekend_date]\nseverity = "off"')
    rows = "".join(
        f"{date(2021, 4, 15) + timedelta(days=i)},A,USD,5Y,{spread}\n" for i, spread in enumerate([50, 51, 51, 51, 52])
    )
    (tmp_path / "cds.csv").write_text(f"date,name,currency,tenor,spread_bp\n{rows}")
    tranchery("ingest", tmp_path / "cds.csv")
    assert tranchery.sql("SELECT line, rule FROM risk.data_issues") == [(5, "stale_spread")]


def test_an_index_far_from_its_members_marks_the_fit(tranchery, tmp_path):
    tranchery.configure(QUICK)
    edit_cell(write_days(tmp_path / "quotes", keep=1)["index"], str(MONDAY), "spread_bp", lambda spread: 1.5 * spread)
    tranchery("run", tmp_path / "quotes", "--model", "lhp")
    assert "index_basis" in tranchery.rows("show", "calibrations")[0]["message"]


def test_the_linear_programme_names_the_quote_that_prevents_a_fit():
    market = real_market(IG9_DAY)
    quotes = [*market.tranche_quotes, *market.index_quotes]
    assert arbitrage_misses(quotes, market.pool, market.discount, 0.001) == {}
    inverted = replace(quotes[3], running=0.03)
    pinned = [replace(quote, bid=quote.value, ask=quote.value) for quote in quotes]
    for others, tolerance in ((quotes, 0.05), (pinned, 10.0)):
        wrong = replace(inverted, bid=0.029, ask=0.031) if others is pinned else inverted
        assert list(arbitrage_misses([*others[:3], wrong, *others[4:]], market.pool, market.discount, tolerance)) == [
            wrong
        ]


def test_real_sundays_and_coupons_are_flagged(tranchery):
    tranchery("ingest", data_path("raw/constituents_timeseries.csv"), "--currency", "USD")
    assert tranchery.sql("SELECT DISTINCT as_of FROM risk.data_issues WHERE rule = 'weekend_date'") == [
        (date(2024, 11, 24),)
    ]
    assert tranchery.count("risk.data_issues WHERE rule = 'recovery_holds_coupons'") == 1


def test_six_years_of_history_reach_the_hazard_curves(tranchery, tmp_path):
    rates = gzip.decompress(data_path("history/isda_rates_2004_2015.csv.gz").read_bytes()).decode().splitlines(True)
    (tmp_path / "usd.csv").write_text(
        "".join([rates[0], *(row for row in rates if ",USD," in row and "2006" < row < "2012-05")])
    )
    tranchery(
        "run", tmp_path / "usd.csv", data_path("history/RAW_CDX_NA_IG_S9.xlsx"), "--currency", "USD", "--tenor", "5Y"
    )
    crisis = "as_of BETWEEN '2008-09-01' AND '2009-03-31' AND extract(isodow FROM as_of) < 6"
    assert tranchery.count(f"risk.data_issues WHERE severity = 'error' AND {crisis}") == 0
    assert (
        tranchery.count(f"risk.hazard_curves WHERE {crisis}")
        == tranchery.count(f"ledger.cds_quotes WHERE {crisis}")
        > 5000
    )
    assert tranchery.count("risk.hazard_curves WHERE abs(repricing_error_bp) < 1e-6") == tranchery.count(
        "ledger.cds_quotes WHERE extract(isodow FROM as_of) < 6"
    )


def test_alerts_on_jumps_and_bounds():
    quote = real_market(IG9_DAY).tranche_quotes[1]
    noise = np.random.default_rng(0).normal(0, 0.002, 10)
    history = [WarmStart((Parameter("beta", 1 + x), Parameter("resolution", 1)), 0.05 + x) for x in noise]

    def rules(beta, error, on_bound=False):
        parameters = (Parameter("beta", beta, on_bound=on_bound), Parameter("resolution", 3))
        fit = Fit(Status.OK, parameters, (FittedQuote(quote, quote.value * (1 + error)),))
        return [alert.rule for alert in fit_alerts(fit, history, AlertSettings(), ("resolution",))]

    assert rules(1.05, 0.06) == []
    assert rules(1.5, 0.06) == ["parameter_jump"]
    assert rules(1.0, 0.12, on_bound=True) == ["parameter_on_bound", "fit_error_jump"]
