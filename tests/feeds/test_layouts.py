"""Vendors' layouts, against figures taken straight from the files."""

from datetime import date

import pytest

from tests.outside_data import data_path
from tranchery.errors import Refusal
from tranchery.feeds.reader import read_file
from tranchery.settings import Mapping, ReadOptions

IG45 = {"as_of": date(2025, 11, 19), "index": "IG", "currency": "USD"}
ITRAXX = {"as_of": date(2022, 9, 26), "index": "MAIN", "currency": "EUR", "tenor": "5Y"}
UPFRONTS = {"upfront_tranches": ("0-3", "3-6"), "coupon_bp": 100}


def lines(path, options, mappings=None):
    """By kind, each row as its filled cells joined by spaces."""
    (document,) = read_file(path, ReadOptions(**options), mappings).documents
    assert not any(table.faults.filled().any() for table in document.tables)
    columns = {table.kind.name: [cells.strings() for cells in table.columns.values()] for table in document.tables}
    return {kind: [" ".join(filter(None, row)) for row in zip(*own, strict=True)] for kind, own in columns.items()}


@pytest.mark.parametrize(
    ("file", "options", "kind", "count", "row"),
    [
        ("raw/125constituents.csv", IG45, "cds", 1000, "2025-11-19 DXC Technology USD 6M 34.3 0.4"),
        ("raw/125constituents.csv", IG45, "members", 125, "IG APA Corp"),
        ("raw/CDX.NA.IG.45.csv", IG45, "index", 6, "2025-11-19 IG USD 5Y 54.71"),
        ("raw/CDX.NA.IG.45.csv", IG45, "tranches", 30, "2025-11-19 IG 1Y 3 7 -0.482809 100"),
        ("raw/OIS_CURVE.csv", IG45, "rates", 32, "2025-11-19 USD ois 18M 3.3773"),
        ("raw/cdx_timeseries.csv", IG45, "tranches", 168, "2024-11-26 IG 10Y 15 100 54.28"),
        ("raw/constituents_timeseries.csv", IG45, "cds", 2250, "2024-11-19 Honeywell Intern USD 7Y 39.47 100"),
        ("raw/ois_timeseries.csv", IG45, "rates", 192, "2024-11-19 USD ois 3W 3.886"),
        ("raw/iTRAXX_CDS_26_09_22.csv", ITRAXX, "cds", 124, "2022-09-26 Air Liquide SA EUR 5Y 74.23"),
        ("raw/iTRAXX_CDS_26_09_22.xlsx", ITRAXX, "cds", 124, "2022-09-26 Zurich Insurance Co Ltd EUR 5Y 99.36892"),
        ("raw/iTRAXX_Tranches_26_09_22.xlsx", ITRAXX | UPFRONTS, "tranches", 4, "2022-09-26 MAIN 5Y 3 6 16.149 100"),
        ("raw/markit_cds_composites_2015-06-09.csv", {}, "cds", 54, "2015-06-09 RTN USD 5Y 28 0.4 SNRFOR XR14"),
        (
            "raw/strata_index.creditCurves.csv",
            IG45,
            "index",
            5,
            "2014-01-22 INDEX0001.22 USD 5Y 455 2019-06-20 107.78997283251515 4",
        ),
        ("raw/strata_cds.yieldCurves.csv", {}, "rates", 19, "2014-01-22 USD deposit 1Y 0.5444"),
        ("raw/ore_cdx_ig36_2021-04-22_market.txt", {}, "cds", 1747, "2021-04-22 027A8A USD 5Y 37.528 0.4 SNRFOR XR14"),
        ("raw/ore_cdx_ig36_2021-04-22_market.txt", {}, "rates", 23, "2021-04-22 USD ois 4M 0.088"),
        ("history/isda_rates_2004_2015.csv.gz", {}, "rates", 194_378, "2004-01-01 EUR deposit 1M 2.10013"),
    ],
)
def test_real_files(file, options, kind, count, row):
    found = lines(data_path(file), options)[kind]
    assert len(found) == count and row in found


def test_real_dates_by_names():
    found = lines(data_path("history/RAW_CDX_NA_IG_S9.xlsx"), {"currency": "USD", "tenor": "5Y"})["cds"]
    assert "2012-04-27 CMOT1U5 INDEX USD 5Y 83.37085" in found
    assert len({row[11:].split(" USD")[0] for row in found}) == 53


def test_a_grid_of_unmarked_upfronts_is_refused():
    with pytest.raises(Refusal, match="--upfront 0-3,3-6"):
        lines(data_path("raw/iTRAXX_Tranches_26_09_22.xlsx"), ITRAXX | {"unit": "bp"})


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (
            "Name,5Y\nTotal,30\nB,50\nTotal,80\n",
            IG45,
            {"cds": ["2025-11-19 Total USD 5Y 30", "2025-11-19 B USD 5Y 50"]},
        ),
        (
            "Name,6 Mo,Spread5y,Spread_7Y\nA,30,#N/A N/A,55\n",
            IG45,
            {"cds": ["2025-11-19 A USD 6M 30", "2025-11-19 A USD 7Y 55"]},
        ),
        (
            ",NA,B\n2021-04-13,45,\n2021-04-14,46,80\n",
            ITRAXX,
            {"cds": ["2021-04-13 NA EUR 5Y 45", "2021-04-14 NA EUR 5Y 46", "2021-04-14 B EUR 5Y 80"]},
        ),
        (
            "Tranche;5Y\n0-3% upfront;30,5\n3-7%;250\n",
            IG45 | {"coupon_bp": 500},
            {"tranches": ["2025-11-19 IG 5Y 0 3 30.5 500", "2025-11-19 IG 5Y 3 7 250"]},
        ),
        (
            "20210413,IR_SWAP/RATE/EUR/2D/6M/5Y,-0.003\n20210413,FX/RATE/EUR/USD,1.2\n",
            {},
            {"rates": ["2021-04-13 EUR swap 5Y -0.3"]},
        ),
        (
            "Date,Name,Series,Version,Term,Composite Spread\n13-APR-21,HY,35,1,5Y,3%\n13-APR-21,HY,35,2,5Y,2.9%\n",
            IG45,
            {"index": ["2021-04-13 HY.35 USD 5Y 290 2"]},
        ),
    ],
)
def test_layouts_by_content(tmp_path, text, options, expected):
    (tmp_path / "x.txt").write_text(text)
    assert lines(tmp_path / "x.txt", options).items() >= expected.items()


def test_a_mapping_describes_a_new_vendor(tmp_path):
    (tmp_path / "acme_0413.csv").write_text("Stichtag;Emittent;Mitte\n03.04.2021;Siemens;0,45\n")
    acme = Mapping(
        files="acme_*.csv",
        kind="cds",
        date_order="dmy",
        columns={"date": "Stichtag", "name": "Emittent", "spread_bp": "Mitte"},
        units={"spread_bp": "percent"},
        constants={"currency": "EUR", "tenor": "5Y", "recovery": 0.35},
    )
    assert lines(tmp_path / "acme_0413.csv", {}, {"acme": acme}) == {"cds": ["2021-04-03 Siemens EUR 5Y 45 0.35"]}
