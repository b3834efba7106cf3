"""A position that lacks a term, or contradicts itself, is named with its line."""

import pytest

from tests.book.positions import position, write_positions
from tests.installation import Installation


@pytest.fixture
def offline(tmp_path):
    return Installation(tmp_path / "home", f"postgresql:///none?host={tmp_path}")


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"product": "swaption"}, "product 'swaption' is not cds, index, tranche, index_option, bespoke or basket"),
        ({"side": "long"}, "side 'long' is not buy or sell"),
        ({"notional": -5}, "it is a purchase, and its notional -5 is negative"),
        ({"notional": "10mm"}, "notional '10mm' is not a number"),
        ({"coupon_bp": ""}, "the row has no coupon_bp"),
        ({"tenor": ""}, "neither a maturity nor a tenor"),
        ({"name": ""}, "a cds needs a name"),
        ({"product": "index", "name": ""}, "needs an index"),
        ({"product": "index", "index": "A", "attach_pct": 3, "detach_pct": 7}, "its product is not tranche"),
        ({"product": "tranche", "index": "A", "attach_pct": 7, "detach_pct": 3}, "strikes must satisfy"),
        ({"product": "tranche", "index": "A", "attach_pct": 0.03, "detach_pct": 0.07}, "look like fractions"),
        ({"maturity": "2020-06-20"}, "not after the trade date"),
        ({"end_date": "2020-06-20"}, "before the trade date"),
    ],
)
def test_a_bad_row(offline, tmp_path, terms, message):
    rows = [position("good", "cds", side="SELL"), position("bad", "cds") | terms]
    path = write_positions(tmp_path / "x.csv", rows, name="A", tenor="5Y", trade_date="2021-04-12")
    result = offline("check", path, "--format", "json")
    assert [row["side"] for row in result.json()] == ["sell"]
    assert "x.csv, line 3: error: " in result.err and message in result.err


def test_a_file_that_lacks_a_column_is_not_taken_for_quotes(offline, tmp_path):
    (path := tmp_path / "x.csv").write_text("book,position,side,trade_date,name,currency,tenor,upfront_pct,coupon_bp\n")
    assert "line 1: a positions file needs the column notional" in offline("check", path, status=2).err
