"""Each kind of file, saved as people save it, gives the clean file's rows or names the cause."""

import csv
import gzip
import io
import re
import zipfile
from datetime import date

import openpyxl
import pytest

from tranchery.errors import Refusal
from tranchery.feeds import limits
from tranchery.feeds.reader import read_file
from tranchery.settings import ReadOptions

CLEAN = {
    "cds": "date,name,currency,tenor,spread_bp,recovery\n"
    "2021-04-13,NA,USD,5Y,1036.25,0.4\n2021-04-13,Société,EUR,6M,47.5,0.25\n",
    "rates": "date,currency,instrument,tenor,rate_pct\n2021-04-13,EUR,deposit,3M,-0.5425\n2021-04-13,EUR,swap,10Y,1.125\n",
    "index": "date,index,currency,tenor,spread_bp,maturity\n2021-04-13,IG.36,USD,5Y,50.25,2026-06-20\n",
    "tranches": "date,index,tenor,attach_pct,detach_pct,upfront_pct,running_bp\n"
    "2021-04-13,IG.36,5Y,0,3,30.5,100\n2021-04-13,IG.36,5Y,3,7,-1.25,100\n2021-04-13,IG.36,5Y,7,15,,61.5\n",
    "members": "index,name,weight,default_date,final_recovery\nIG.36,NA,1.5,,\nIG.36,Société,1,2021-03-15,0.125\n",
}
NUMBER, DATE = re.compile(r"-?\d+(\.\d+)?"), re.compile(r"\d{4}-\d\d-\d\d")


def cells(text):
    return list(csv.reader(io.StringIO(text)))


def rewritten(text, pattern=None, change=None, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(
        [change(c) if pattern and pattern.fullmatch(c) else c for c in row] for row in cells(text)
    )
    return out.getvalue().encode()


def dated(spelling):
    return lambda text: rewritten(text, DATE, lambda cell: date.fromisoformat(cell).strftime(spelling))


def workbook(text, percent=False):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Daily marks"])
    for row in cells(text):
        book.active.append(
            [
                None,
                *(float(c) if NUMBER.fullmatch(c) else date.fromisoformat(c) if DATE.fullmatch(c) else c for c in row),
            ]
        )
    for heading, *column in (column[1:] for column in book.active.iter_cols(min_col=2)):
        for cell in column if percent and heading.value.endswith("_pct") else ():
            if isinstance(cell.value, float):
                cell.value, cell.number_format = round(cell.value / 100, 12), "0.000%"
    book.create_sheet("Notes").append(["for internal use"])
    book.save(out)
    return out.getvalue()


def zipped(text):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("day/quotes.csv", text)
        archive.writestr("__MACOSX/day/._quotes.csv", b"\0\5")
    return out.getvalue()


FORMS = {
    **{
        codec: lambda text, codec=codec: text.encode(codec)
        for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "tabs": lambda text: rewritten(text, delimiter="\t"),
    "quoted": lambda text: rewritten(text, quoting=csv.QUOTE_ALL),
    "old Mac lines": lambda text: text.replace("\n", "\r").encode(),
    "decimal commas": lambda text: rewritten(text, NUMBER, lambda cell: cell.replace(".", ","), delimiter=";"),
    "thousands": lambda text: rewritten(text, NUMBER, lambda cell: f"{float(cell):,.4f}"),
    "padded": lambda text: text.replace(",", " , ").encode(),
    "upper-case header": lambda text: (text[: text.index("\n")].upper() + text[text.index("\n") :]).encode(),
    "lower-case codes": lambda text: rewritten(text, re.compile(r"USD|EUR|\d+[YM]"), str.lower),
    "titles and gaps": lambda text: ("Marks; close of day\n\n" + text.replace("\n", "\n\n") + "Total\n").encode(),
    "empty columns": lambda text: "".join(f",{line},,\n" for line in text.splitlines()).encode(),
    "two files joined": lambda text: (text[: text.index("\n") + 1] + text).encode(),
    "not available": lambda text: rewritten(text, re.compile(""), lambda cell: "#N/A N/A"),
    "day first": dated("%d/%m/%Y"),
    "month first": dated("%m/%d/%Y"),
    "month names": dated("%d-%b-%y"),
    "serial dates": lambda text: rewritten(
        text, DATE, lambda cell: (date.fromisoformat(cell) - date(1899, 12, 30)).days
    ),
    "gzip": lambda text: gzip.compress(text.encode()),
    "zip": zipped,
    "xlsx": workbook,
    "xlsx with percent formats": lambda text: workbook(text, percent=True),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "quotes.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        (document,) = read_file(tmp_path / "quotes.csv", ReadOptions(**options)).documents
        return document.tables[0]

    return read


def rows(table):
    assert not table.faults.filled().any(), table.faults.texts
    return table.kind.name, {name: column.strings().tolist() for name, column in table.columns.items()}


@pytest.mark.parametrize("kind", CLEAN)
@pytest.mark.parametrize("form", FORMS)
def test_same_rows_as_the_clean_file(read, kind, form):
    found, columns = rows(read(FORMS[form](CLEAN[kind])))
    header, *expected = cells(CLEAN[kind])
    assert found == kind
    assert [list(row) for row in zip(*(columns[name] for name in header), strict=True)] == expected


CDS = "date,name,currency,tenor,spread_bp\n"


@pytest.mark.parametrize(
    ("content", "message", "option", "column", "value"),
    [
        (CDS + "03/04/2021,A,USD,5Y,50\n", "line 2: 03/04/2021 could be", {"date_order": "dmy"}, "date", "2021-04-03"),
        (CDS + "13/04/21,A,USD,5Y,50\n", "--date-order", {"date_order": "dmy"}, "date", "2021-04-13"),
        (CDS + '2021-04-13,A,USD,5Y,"1,036"\n', "--decimal", {"decimal": "point"}, "spread_bp", "1036"),
        (CDS.replace(",", ";") + "2021-04-13;A;USD;5Y;1.036\n", "--decimal", {"decimal": "comma"}, "spread_bp", "1036"),
        ("date,name,currency,5Y\n2021-04-13,A,USD,0.45\n", "--unit", {"unit": "percent"}, "spread_bp", "45"),
        ("name,currency,5Y\nA,USD,45\n", "--as-of", {"as_of": date(2021, 4, 13)}, "date", "2021-04-13"),
        (
            (CDS + "2021-04-13,Газпром,USD,5Y,50\n").encode("cp1251"),
            "--encoding",
            {"encoding": "cp1251"},
            "name",
            "Газпром",
        ),
    ],
)
def test_ambiguity_is_refused_with_the_option_that_settles_it(read, content, message, option, column, value):
    with pytest.raises(Refusal, match=message):
        read(content)
    assert read(content, **option).columns[column][0] == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CDS, "no rows"),
        (
            (CDS + "2021-04-13,Société,USD,5Y,50\n").encode() + b"2021-04-13,Nestl\xe9,USD,5Y,50\n",
            "line 3: mixes UTF-8",
        ),
        (b"%PDF-1.4\x00\x01\x02", "not a text file"),
        (gzip.compress(CLEAN["cds"].encode())[:-12], "damaged"),
        (CDS + '2021-04-13,"A,USD,5Y,50\n2021-04-13,B,USD,5Y,60\n', "line 2: a quotation mark is not closed"),
        (CDS.replace("\n", ",spread_bp\n") + "2021-04-13,A,USD,5Y,50,60\n", "two columns are headed"),
        (CDS.replace("\n", ",recovry\n") + "2021-04-13,A,USD,5Y,50,0.2\n", "meant to be recovery"),
        (CDS + "13/04/2021,A,USD,5Y,50\n04/14/2021,A,USD,5Y,50\n", "different orders"),
        (
            "date,index,tenor,attach_pct,detach_pct,running_bp\n2021-04-13,I,5Y,0,3,500\n",
            "needs the column upfront_pct",
        ),
    ],
)
def test_faulty_files_are_refused(read, content, message):
    with pytest.raises(Refusal, match=f"quotes.csv.*{message}"):
        read(content)


def test_shifted_and_cut_rows_are_marked_with_their_own_lines(read):
    good = "2021-04-13,A,USD,5Y,50.5,0.4\n"
    text = (
        CDS.replace("\n", ",recovery\n")
        + '2021-04-13,"Two\nlines",USD,5Y,50,0.4\n'
        + 2 * good
        + "2021-04-13,B,USD,5Y,1,036.5,0.4\n2021-04-13,C,USD,5Y,4"
    )
    table = read(text)
    assert table.lines.tolist() == [2, 4, 5, 6, 7]
    assert [fault[:22] for fault in table.faults.strings()] == [
        "",
        "",
        "",
        "the row has more cells",
        "the row is cut short; ",
    ]


@pytest.mark.parametrize(
    ("limit", "form"),
    [
        ("FILE_BYTES", "tabs"),
        ("UNPACKED_BYTES", "gzip"),
        ("UNPACKED_BYTES", "zip"),
        ("ROWS", "tabs"),
        ("COLUMNS", "xlsx"),
    ],
)
def test_limits(read, monkeypatch, limit, form):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(Refusal, match=r"more than 2 .*the limit"):
        read(FORMS[form](CLEAN["cds"]))
