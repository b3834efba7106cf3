"""`price cds` finds and prices a contract as the book does."""

from datetime import date

import pytest

from tests.book.positions import position, write_positions
from tests.quote_files import FIRST, MONDAY, drop_lines, write_days

TUESDAY = date(2021, 4, 13)
CASES = {
    "letter case": ({"name": "synthetic 003", "tenor": "5Y"}, None),
    "seasoned": ({"name": "SYNTHETIC 003", "maturity": "2024-03-20"}, None),
    "short": ({"name": "SYNTHETIC 003", "tenor": "1Y"}, "not quoted below 3Y"),
    "long": ({"name": "SYNTHETIC 003", "tenor": "15Y"}, "not quoted beyond 10Y"),
    "carried": ({"name": "SYNTHETIC 004", "tenor": "5Y"}, f"carried forward from {MONDAY}"),
    "senior": ({"name": "Bank", "tenor": "5Y"}, "SNRFOR curve is assumed"),
    "junior": ({"name": "Bank", "tenor": "5Y", "seniority": "sublt2"}, "SUBLT2 curve is assumed"),
    "index": ({"index": FIRST, "tenor": "5Y"}, None),
    "index with no quote": ({"index": FIRST, "maturity": "2024-12-20"}, "is quoted only from"),
}


@pytest.fixture(scope="module")
def desk(shared_tranchery, tmp_path_factory):
    shared_tranchery.configure(f'[indices."{FIRST}"]\ncoupon_bp = 100\nrecovery = 0.4')
    files = write_days(tmp_path_factory.mktemp("quotes"), keep=2)
    drop_lines(files["cds"], lambda line: line.startswith(f"{TUESDAY},SYNTHETIC 004"))
    folder = files["cds"].parent
    (folder / "others.csv").write_text(
        "date,name,currency,tenor,spread_bp,seniority\n"
        f"{TUESDAY},Bank,USD,5Y,80,SNRFOR\n{TUESDAY},Bank,USD,5Y,160,SUBLT2\n"
        f"{MONDAY},Gone,USD,5Y,900,\n{TUESDAY},Back,USD,5Y,700,\n"
    )
    (folder / "defaults.csv").write_text(
        f"index,name,default_date\nDEFAULTS,Gone,{TUESDAY}\nDEFAULTS,Back,2020-01-06\n"
    )
    rows = [position(label, "cds" if "name" in terms else "index", **terms) for label, (terms, _) in CASES.items()]
    write_positions(folder / "positions.csv", rows, trade_date=TUESDAY, upfront_pct=0)
    shared_tranchery("run", folder, "--model", "lhp")
    return shared_tranchery


@pytest.mark.parametrize("label", CASES)
def test_it_gives_the_value_and_the_warnings_of_a_position(desk, label):
    terms, warning = CASES[label]
    options = [word for name, value in terms.items() for word in (f"--{name}", value)]
    (priced,) = desk.rows("price", "cds", "--as-of", TUESDAY, *options)
    (held,) = desk.sql("SELECT * FROM risk.valuations WHERE position = %s", label)
    assert priced["cash_amount"] == pytest.approx(held.clean_value + held.accrued, abs=0.005)
    assert priced["accrued"] == pytest.approx(-held.accrued)
    if warning is None:
        assert priced["warnings"] is None
    else:
        assert warning in priced["warnings"] and warning in held.message


def test_each_seniority_has_its_own_quote(desk):
    ask = ("price", "cds", "--as-of", TUESDAY, "--name", "bank")
    spreads = [desk.rows(*ask, *options)[0]["spread_bp"] for options in ((), ("--seniority", "SUBLT2"))]
    assert spreads == pytest.approx([80, 160])


def test_a_name_that_has_defaulted_is_priced_only_if_it_is_quoted_again(desk):
    ask = ("price", "cds", "--as-of", TUESDAY, "--name")
    assert f"defaulted on {TUESDAY}, and has no quotes" in desk(*ask, "Gone", status=2).err
    (back,) = desk.rows(*ask, "Back")
    assert back["spread_bp"] == pytest.approx(700) and "defaulted on 2020-01-06" in back["warnings"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--name", "Synthetik 003"), f"'Synthetik 003' has no CDS quotes on {TUESDAY}. Is it SYNTHETIC 003?"),
        (("--name", "Bank", "--currency", "EUR"), "USD SNRFOR, USD SUBLT2. Give --currency"),
        (("--name", "Bank", "--maturity", MONDAY), "is not after"),
        (("--name", "Bank", "--recovery", 0.2), "bound to its own recovery"),
        (("--index", "X"), f"Indices that have: {FIRST}"),
        (("--spread", 50, "--currency", "EUR"), f"Those of {TUESDAY}: USD"),
        (("--spread", 50, "--seniority", "SUBLT2"), "curves of a --name"),
    ],
)
def test_a_refusal_says_what_there_is(desk, options, message):
    assert message in desk("price", "cds", "--as-of", TUESDAY, *options, status=2).err
