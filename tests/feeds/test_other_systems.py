"""Clearing prices, histories, index names and other systems' trades. All the files are synthetic."""

import random
import zipfile
from datetime import date

import pytest

from tests.case_files import CASES
from tests.feeds import samples
from tranchery.errors import Refusal
from tranchery.feeds.folders import find_files
from tranchery.feeds.reader import read_file
from tranchery.market.index_names import parse_index_name
from tranchery.settings import Checks, Mapping, ReadOptions
from tranchery.validation.preview import previewed_failures
from tranchery.validation.rows import screen_documents

FILES = CASES / "files"
HISTORY = {"currency": "USD", "tenor": "5Y"}


def read(path, columns, mapping=None, **options):
    """The rows that would be stored, and the messages."""
    file = read_file(path, ReadOptions(**options), {"theirs": mapping} if mapping else {})
    documents = screen_documents(file.documents, Checks(), previewed_failures)
    tables = [
        table for document in documents for table in document.tables if set(columns.split()) <= set(table.columns)
    ]
    rows = [" | ".join(t.columns[name][row] for name in columns.split()) for t in tables for row in range(len(t))]
    return rows, "\n".join(f"{note.line}: {note.message}" for document in documents for note in document.notes)


def written(tmp_path, text, name="file.csv"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


PRICED = "name seniority currency doc_clause tenor upfront_pct coupon_bp"
HELD = "product side notional coupon_bp index name"


@pytest.mark.parametrize(
    ("file", "columns", "options", "expected"),
    [
        (
            "isda_rfr/InterestRates_USD_20251118.xml",
            "instrument rate_pct",
            {},
            ["ois | 3.96", "ois | 3.56", "ois | 3.38"],
        ),
        ("clearing_prices/names.csv", PRICED, {}, ["EXMPL | SNRFOR | USD | XR14 | 5Y | 0.8615 | 100"]),
        ("clearing_prices/names.json", PRICED, {}, ["EXMPL | SNRFOR | USD | XR14 | 5Y | 0.8615 | 100"]),
        ("clearing_prices/own_columns.csv", "name upfront_pct coupon_bp", {}, ["EXMPL | 0.8615 | 100"]),
        ("basket_headings/basket.csv", "spread_bp recovery", {}, ["30 | 0.4", "60 | 0.4", "45 | 0.25", "110 | 0.25"]),
        ("basket_headings/basket.csv", "index name", {}, ["CDX.NA.IG.41 | Alpha Corp", "CDX.NA.IG.41 | Beta Inc"]),
        ("assumed_recovery/market.txt", "name recovery", {}, ["ACME | 0.25"]),
        (
            "index_history/by_index.csv",
            "index spread_bp",
            HISTORY,
            ["CDX.IG | 70", "CDX.HY | 400", "CDX.IG | 71", "CDX.HY | 404"],
        ),
        ("index_history/one_index.csv", "index spread_bp", HISTORY | {"index": "X.1"}, ["X.1 | 70.5", "X.1 | 71.25"]),
        ("weekday_column/screen.csv", "name spread_bp", HISTORY | {"name": "A"}, ["A | 61", "A | 63", "A | 62"]),
        ("trade_files/fund.xml", HELD, {}, ["index | sell | 4000000 | 100 | CDX.NA.IG.S41 | "]),
        ("trade_files/portfolio.xml", HELD, {}, ["cds | buy | 5000000 | 100 |  | RED:ZZ0001"]),
        ("trade_files/strata.csv", f"book {HELD}", {"book": "b"}, ["b | cds | buy | 5000000 | 100 |  | ALPHA"]),
        (
            "trade_export/export.csv",
            "product side coupon_bp detach_pct counterparty upfront_amount",
            {},
            [
                "tranche | sell | 100 | 3 | BANK A | 3000000",
                "index | buy | 100 |  | BANK B | 1680000",
                "cds | buy | 100 |  | BANK A | -15000",
            ],
        ),
    ],
)
def test_the_cases(file, columns, options, expected):
    assert read(FILES / file, columns, **options)[0] == expected


@pytest.mark.parametrize("file", ["index_history/one_name_three_sides.csv", "weekday_column/screen.csv"])
def test_a_column_of_figures_is_never_a_company(file):
    with pytest.raises(Refusal, match=r"line 1: .*Give its name with --name"):
        read(FILES / file, "name", **HISTORY)


def test_isdas_zip_and_a_folder_of_other_xml(tmp_path):
    with zipfile.ZipFile(tmp_path / "rates.zip", "w") as archive:
        archive.write(FILES / "isda_rfr/InterestRates_USD_20251118.xml", "InterestRates_USD_20251118.xml")
        archive.writestr("ISDA Standard Rate Curves Disclaimer.txt", "words")
    assert len(read(tmp_path / "rates.zip", "rate_pct")[0]) == 3
    written(tmp_path, "<Portfolio><Trade><TradeType>Swap</TradeType></Trade></Portfolio>", "swaps.xml")
    written(tmp_path, '{"a": 1}', "settings.json")
    assert [path.name for path in find_files([tmp_path, written(tmp_path, samples.FPML, "cds.xml")])] == [
        "cds.xml",
        "rates.zip",
    ]


@pytest.mark.parametrize(
    ("spelling", "meaning"),
    [
        ("CDX-NAIGS37V1-5Y", ("CDX.NA.IG.37", 1, "5Y")),
        ("CDX IG CDSI S41 10Y Corp", ("CDX.NA.IG.41", None, "10Y")),
        ("CDX HY CDSI GEN 5Y PRC Corp", ("CDX.NA.HY", None, "5Y")),
        ("Markit CDX North America Investment Grade Index, Series 41, Version 1", ("CDX.NA.IG.41", 1, None)),
        ("MARKIT CDX.NA.HY.40 06/28", ("CDX.NA.HY.40", None, "5Y")),
        ("cdx ig41 5y", ("CDX.NA.IG.41", None, "5Y")),
        ("ITRAXX-XOVERS40V2-5Y", ("ITRAXX.CROSSOVER.40", 2, "5Y")),
        ("iTraxx Europe Main 9", ("ITRAXX.EUROPE.9", None, None)),
        ("ITRX EUR CDSI S41 5Y", ("ITRAXX.EUROPE.41", None, "5Y")),
        ("iTraxx Europe Senior Financials Series 40", ("ITRAXX.SNRFIN.40", None, None)),
        *(
            (other, None)
            for other in ("CDX.NA.IG.HVOL.9", "CDX.NA.HY.BB.9", "CDX.EM.40", "ITRAXX JAPAN 40", "CDX.NA.IG.9 3-7")
        ),
    ],
)
def test_spellings(spelling, meaning):
    parsed = parse_index_name(spelling)
    assert (parsed and (parsed.standard, parsed.version, parsed.tenor)) == meaning


def test_ices_indices_and_two_coupons_that_disagree(tmp_path):
    prices = "2025-01-14,CDX-NAHYS43V1-5Y,107\n2025-01-14,CDX-NAHYS43V2-5Y,108\n2025-01-14,CDX-EMS42V1-5Y,97\n"
    prices += "2025-01-14,X.SNRFOR.USD.XR14.100.2029-06-20,99\n2025-01-14,X.SNRFOR.USD.XR14.500.2029-06-20,104\n"
    path = written(tmp_path, f"clearingDate,instrumentName,eodPrice\n{prices}")
    rows, said = read(path, "currency tenor price_pct")
    assert rows == ["USD | 5Y | 108"] and "CDX-EMS42V1-5Y" in said and "lines 5, 6 give different figures" in said


def test_an_ore_portfolio(tmp_path):
    rows, said = read(
        written(tmp_path, samples.ORE), f"book {HELD} seniority attach_pct upfront_pct trade_date maturity"
    )
    assert rows == [
        "flow | cds | sell | 1 | 500 |  | ACME | SUBLT2 |  | -1.2 | 2024-02-05 | 2028-12-20",
        "ore | tranche | sell | 1 | 500 | ITRAXX-EUROPES40V1-5Y |  |  | 3 |  | 2024-02-06 | 2028-12-20",
    ]
    assert (
        "17: trade swap is not taken: its type, Swap" in said and "trade digital is not taken: it has a fixed" in said
    )


@pytest.mark.parametrize(
    ("party", "own"), [("lei1", "buy | Second Bank | 17000"), ("Second Bank", "sell | First Fund | -17000")]
)
def test_fpml_from_either_side(tmp_path, party, own):
    rows, said = read(
        written(tmp_path, samples.FPML), "side counterparty upfront_amount name index detach_pct", party=party
    )
    assert (
        rows == [f"{own} | Acme & Co |  | ", f"{own} |  | CDX.NA.IG.41 | 7"]
        and "basket is not taken: it is on a basket" in said
    )
    with pytest.raises(Refusal, match="--party: p1 or LEI1 or First Fund"):
        read(tmp_path / "file.csv", "side")


def test_a_funds_report_and_strata(tmp_path):
    rows, said = read(written(tmp_path, samples.NPORT), "book product side notional coupon_bp")
    assert rows == [*["Bond Fund | cds | buy | 300000 | 100"] * 2, "Bond Fund | index | buy | 300000 | 500"]
    assert "SOFR 2028-12-20 is not taken: it is not a credit swap" in said
    rows, said = read(written(tmp_path, samples.STRATA), f"{HELD} currency trade_date upfront_amount end_date")
    assert rows == [
        "index | sell | 2000000 | 500 | CDX.NA.HY.41 |  | USD | 2024-02-06 | -30000 | ",
        "cds | buy | 1000000 | 25 |  | ACME | GBP | 2024-02-05 |  | ",
    ]
    assert "4: trade 3 is not taken: its type, FRA" in said


def test_signed_notionals_statuses_and_a_mappings_words(tmp_path):
    text = "Book,Trade ID,Notional,Coupon,Trade Date,Effective Date,Tenor,Underlying,Status\n"
    text += "b,1,-5,0.01,2024-02-06,2024-02-07,5Y,CDX IG 41,Live\nb,2,5,0.05,2024-02-06,2024-02-07,5Y,ACME,Live\n"
    rows, said = read(written(tmp_path, text + "b,3,5,0.05,2024-02-06,,5Y,ACME,Cancelled\n"), f"{HELD} effective_date")
    assert rows == ["index | sell | 5 | 100 | CDX IG 41 |  | ", "cds | buy | 5 | 500 |  | ACME | "]
    assert "trade 3 is not taken: its status is Cancelled" in said
    path = written(tmp_path, "Mappe,Nr,Way,Notional,Coupon,Trade Date,Tenor,Name\nb,1,LONG,5,1%,2024-02-06,5Y,ACME\n")
    theirs = {"files": "*", "kind": "positions", "columns": {"book": "Mappe", "position": "Nr", "side": "Way"}}
    assert "side 'long' is not buy or sell" in read(path, HELD, Mapping(**theirs))[1]
    assert read(path, HELD, Mapping(**theirs, values={"side": {"Long": "sell"}}))[0] == [
        "cds | sell | 5 | 100 |  | ACME"
    ]


@pytest.mark.parametrize(
    ("headings", "kind"),
    [
        ("Deal,Name,Counterparty,Quantity,Struck", "positions"),
        ("Day,Tranche Attach,Tranche Detach,Quote", "tranche quotes"),
        ("Day,Ccy,Maturity,SOFR swap", "interest rates"),
        ("Day,Issuer,Term,CDS level", "CDS quotes"),
    ],
)
def test_a_refusal_names_the_kind_that_the_file_resembles(tmp_path, headings, kind):
    with pytest.raises(Refusal, match=f"most resemble {kind}") as refusal:
        read_file(written(tmp_path, f"{headings}\n{','.join('x' * len(headings.split(',')))}\n"))
    assert "--index" not in str(refusal.value)


def test_no_damaged_file_gives_a_traceback(tmp_path):
    draw, originals = random.Random(0), [path.read_bytes() for path in sorted(FILES.rglob("*.*"))]
    originals += [text.encode() for text in (samples.ORE, samples.FPML, samples.NPORT, samples.STRATA)]
    originals += [(CASES / "events/life/events.csv").read_bytes()]
    scraps = [
        b"",
        b"0",
        b"-",
        b"9" * 30,
        b",",
        b"\n",
        b'"',
        b"<",
        b"</a>",
        b"\xff",
        b"1e999",
        b"NaN",
        b"{",
        b"%",
        b".",
        b"\\u0000",
    ]
    outcomes = set()
    for attempt in range(1500):
        content = bytearray(originals[attempt % len(originals)])
        for _ in range(draw.randrange(1, 4)):
            at = draw.randrange(len(content))
            content[at : at + draw.choice([0, 1, 1, 4, 12])] = draw.choice(scraps)
        options = ReadOptions(
            party="p1", **draw.choice([{}, HISTORY, HISTORY | {"index": "CDX.NA.HY.1", "as_of": date(2024, 1, 2)}])
        )
        try:
            screen_documents(
                read_file(tmp_path / "file", options, content=bytes(content)).documents, Checks(), previewed_failures
            )
            outcomes.add("read")
        except Refusal as refusal:
            assert str(refusal).startswith("file"), refusal
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
