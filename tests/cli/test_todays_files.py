"""Prices from files as they come. The inputs are synthetic, and the upfronts are QuantLib's."""

import io
from datetime import datetime

import openpyxl
import pytest

from tests.case_files import CASES

FILES = CASES / "files"


def priced(home, *options):
    return home.rows("price", "cds", *options)[0]


def test_overnight_curves_in_each_currencys_conventions(tranchery):
    tranchery("run", FILES / "ois_conventions")
    for currency, upfront in {"GBP": 20.92520, "AUD": 20.92542, "JPY": 23.15037}.items():
        row = priced(tranchery, "--currency", currency, "--tenor", "10Y", "--spread", 1000, "--coupon", 500)
        assert row["upfront_pct"] == pytest.approx(upfront, abs=1e-5)


def test_high_yield_rolls_a_week_later(tranchery):
    tranchery("run", FILES / "hy_roll", "--model", "base_correlation")
    row = priced(tranchery, "--as-of", "2025-09-23", "--index", "CDX.NA.HY")
    assert (row["maturity"], row["upfront_pct"]) == ("2030-06-20", pytest.approx(-5.905426, abs=1e-6))
    assert priced(tranchery, "--index", "CDX HY CDSI GEN 5Y")["maturity"] == "2030-12-20"


def test_a_version_needs_its_defaults(tranchery, tmp_path):
    tranchery("run", FILES / "index_version", "--model", "base_correlation")
    for index in ("CDX.NA.HY.40.V3", "CDXNAHY.39"):
        assert (
            "version 3 means that it has lost 2 names, and no default"
            in priced(tranchery, "--index", index)["warnings"]
        )
    gone = "".join(f"CDX-NAHYS39,{name},2023-05-01,0.1\n" for name in "AB")
    (tmp_path / "gone.csv").write_text(f"index,name,default_date,final_recovery\n{gone}")
    assert (
        "CDX-NAHYS39 is stored as CDXNAHY.39"
        in tranchery("run", tmp_path / "gone.csv", "--model", "base_correlation").err
    )
    row = priced(tranchery, "--index", "CDXNAHY.39")
    assert (row["notional"], row["warnings"]) == (pytest.approx(9_800_000), None)


@pytest.mark.parametrize("positions_come_first", [False, True])
def test_one_index_under_many_spellings(tranchery, positions_come_first):
    tranchery.configure('[indices."Markit CDX IG S40"]\nmodels = ["lhp"]\n')
    if positions_come_first:
        tranchery("run", FILES / "index_spellings/positions.csv")
    tranchery("run", FILES / "index_spellings")
    assert [round(row["clean_value"], 2) for row in tranchery.rows("book")] == [92_038.70] * 2
    assert [row["model"] for row in tranchery.rows("show", "calibrations", "--index", "CDX-NAIGS40V1")] == ["lhp"]
    for index, upfront in {"CDX-NAHYS38V1-5Y": -2.760887, "MARKIT CDX.NA.IG.38 06/27": -1.139244}.items():
        row = priced(tranchery, "--index", index)
        assert (row["maturity"], row["upfront_pct"]) == ("2027-06-20", pytest.approx(upfront, abs=1e-6))


def test_spellings_that_a_release_stored_apart_stay_apart_with_a_notice(tranchery, tmp_path):
    tranchery("run", FILES / "index_spellings", "--model", "lhp")
    tranchery.sql("UPDATE ledger.index_quotes SET index_name = 'CDX.NA.IG.40.V1' WHERE index_name = 'CDX.NA.IG.38'")
    (tmp_path / "new.csv").write_text("date,index,currency,tenor,spread_bp\n2023-05-09,CDX.NA.IG.40.V1,USD,3Y,50\n")
    assert (
        "CDX.NA.IG.40, CDX.NA.IG.40.V1 are one index, and are stored apart"
        in tranchery("run", tmp_path / "new.csv", "--model", "lhp").err
    )
    assert tranchery.sql("SELECT index_name FROM ledger.index_quotes WHERE tenor = '3Y'") == [("CDX.NA.IG.40.V1",)]


def test_two_coupons_make_one_curve_and_rows_can_be_a_workbook(tranchery, tmp_path):
    (tmp_path / "more.csv").write_text("date,name,currency,tenor,spread_bp\n2025-01-14,=1+1,USD,5Y,50\n")
    tranchery("run", FILES / "two_coupons", tmp_path / "more.csv")
    assert priced(tranchery, "--name", "EXAMPLECO")["spread_bp"] == pytest.approx(120, abs=0.01)
    with (tmp_path / "rows.xlsx").open("wb") as file:
        assert tranchery.start("show", "hazard_curves", "--format", "xlsx", stdout=file).wait() == 0
    headings, first, _ = openpyxl.load_workbook(io.BytesIO((tmp_path / "rows.xlsx").read_bytes())).active.rows
    cells = {heading.value: (cell.value, cell.data_type) for heading, cell in zip(headings, first, strict=True)}
    assert [cells[name] for name in ("name", "spread_bp", "as_of")] == [
        ("=1+1", "s"),
        (50, "n"),
        (datetime(2025, 1, 14), "d"),
    ]
