"""Defaults and trades that were once wrong by millions. All the inputs are synthetic."""

import shutil
from datetime import date

import pytest

from tests.case_files import CASES, only
from tests.history.laws import assert_money_adds_up
from tests.installation import Installation
from tests.outside_data import data_path
from tests.quote_files import drop_lines

EVENTS = CASES / "events"
LIFE = EVENTS / "life"
EVE, EVENT, AUCTION = date(2025, 3, 21), date(2025, 3, 24), date(2025, 4, 22)


def pnl(home, book, position, day, component="%"):
    query = "SELECT sum(value) FROM risk.pnl WHERE (book, position, as_of) = (%s, %s, %s) AND component LIKE %s"
    return home.sql(query, book, position, day, component)[0][0]


def valuation(home, book, position, day):
    return home.sql("SELECT * FROM risk.valuations WHERE (book, position, as_of) = (%s, %s, %s)", book, position, day)[
        0
    ]


def rules(home):
    return {row.rule for row in home.sql("SELECT rule FROM risk.data_issues")}


def without_members(step):
    return [path for path in sorted((LIFE / step).iterdir()) if path.name != "members.csv"]


@pytest.fixture(scope="module")
def after_the_event(postgres, prefect, tmp_path_factory):
    with postgres.database() as url:
        home = Installation(tmp_path_factory.mktemp("home"), url)
        home.configure((LIFE / "tranchery.toml").read_text())
        home("run", LIFE / "1_before")
        home("run", LIFE / "2_event")
        yield url


@pytest.fixture
def life(after_the_event, postgres, tmp_path):
    with postgres.database(like=after_the_event) as url:
        home = Installation(tmp_path / "home", url)
        home.configure((LIFE / "tranchery.toml").read_text())
        yield home


def test_an_event_pays_the_jump_to_default_and_awaits_its_auction(life):
    risk = "SELECT value FROM risk.sensitivities WHERE (position, as_of, measure) = ('n49', %s, %s)"
    assert pnl(life, "cds", "n49", EVENT) == pytest.approx(563_000, rel=0.01)
    assert pnl(life, "cds", "n49", EVENT) == pytest.approx(life.sql(risk, EVE, "jump_to_default")[0][0], rel=0.01)
    row = valuation(life, "cds", "n49", EVENT)
    assert (row.status, row.clean_value, row.currency) == ("awaiting_auction", pytest.approx(9e6), "USD")
    assert life.sql(risk, EVENT, "recovery01")[0][0] == pytest.approx(-1e5)
    assert life.count("risk.cash_flows WHERE kind = 'defaults'") == 0


def test_the_auction_takes_the_difference_and_the_cash_and_restates_nothing(life):
    past = f"SELECT as_of, book, position, component, value FROM risk.pnl WHERE as_of < '{AUCTION}' ORDER BY 1, 2, 3, 4"
    before = life.sql(past)
    assert "Restated" not in life("run", *without_members("3_auction"), LIFE / "events.csv").err
    assert [(*row[:4], pytest.approx(row.value, abs=0.01)) for row in before] == life.sql(past)
    assert pnl(life, "cds", "n49", AUCTION) == pytest.approx(200_000, abs=0.01)
    (cash,) = life.sql("SELECT as_of, value FROM risk.cash_flows WHERE position = 'n49' AND kind = 'defaults'")
    # The buyer owes the coupon from 20 March to the event, both included.
    assert cash == (AUCTION, pytest.approx(9.2e6 - 1e7 * 0.05 * 5 / 360))
    assert valuation(life, "cds", "n49", AUCTION).status == "ok"
    life.attempt("run", LIFE / "4_through")
    assert_money_adds_up(life)
    closed = life.sql(
        "SELECT book, as_of FROM risk.cash_flows WHERE position = 'xclosed' AND kind = 'close_out' ORDER BY 1"
    )
    assert [book for book, _ in closed] == ["bc", "if"]


def test_a_name_that_leaves_the_index_is_no_rally(life):
    rows = life.rows("stress", "--as-of", EVE, "--replay", EVE, EVENT, "--book", "bc")
    assert abs(next(row["value"] for row in rows if row["position"] == "idx")) < 2_500


def started(home, case):
    home.configure((EVENTS / case / "tranchery.toml").read_text())
    return EVENTS / case / "inputs"


def test_a_default_in_one_list_reaches_every_series_that_held_the_name(tranchery):
    tranchery("run", started(tranchery, "default_in_one_list"))
    for book in ("A1", "A2"):
        assert pnl(tranchery, book, "idx", EVENT) == pytest.approx(58_173, abs=1)
        assert valuation(tranchery, book, "idx", EVENT).remaining_notional == pytest.approx(98e6)


@pytest.mark.parametrize("is_listed_too", [True, False])
def test_a_quote_holds_the_name_until_the_auction(tranchery, tmp_path, is_listed_too):
    inputs = shutil.copytree(started(tranchery, "quotes_until_auction"), tmp_path / "inputs")
    if not is_listed_too:
        members = inputs / "members.csv"
        members.write_text(members.read_text().replace("2025-03-24,0.1", ","))
    tranchery("run", inputs, EVENTS / "quotes_until_auction/events.csv")
    assert pnl(tranchery, "B", "idx", EVENT) == pytest.approx(58_173, rel=0.1)
    assert valuation(tranchery, "B", "idx", EVENT).status == "awaiting_auction"
    assert tranchery.rows("price", "cds", "--as-of", EVENT, "--index", "B.1")[0]["notional"] == pytest.approx(1e7)


def test_lists_that_disagree_are_a_finding_and_no_value_on_them_is_ok(tranchery, tmp_path):
    (other := tmp_path / "other.csv").write_text("index,name,default_date,final_recovery\nA.2,A49,2025-03-24,0.2\n")
    tranchery("run", started(tranchery, "default_in_one_list"), other)
    assert "events_disagree" in rules(tranchery)
    for row in (valuation(tranchery, "A2", "idx", EVENT), valuation(tranchery, "A1", "cds", EVENT)):
        assert row.status == "poor_fit" and "disagree on its final recovery" in row.message


@pytest.mark.parametrize(
    ("column", "stated", "is_ok"), [("version", 2, True), ("version", 3, False), ("factor", 0.96, False)]
)
def test_a_version_is_checked_against_the_events(tranchery, tmp_path, column, stated, is_ok):
    inputs = shutil.copytree(started(tranchery, "default_in_one_list"), tmp_path / "inputs")
    header, *lines = (inputs / "index.csv").read_text().splitlines()
    rows = [f"{line},{stated if line >= str(EVENT) else ''}" for line in lines]
    (inputs / "index.csv").write_text("\n".join([f"{header},{column}", *rows]) + "\n")
    tranchery("run", inputs, "--model", "base_correlation")
    assert (valuation(tranchery, "A1", "idx", EVENT).status == "ok") == is_ok
    assert ("unrecorded_default" in rules(tranchery)) != is_ok


def test_an_event_reaches_only_its_clause_and_no_later_trade(tranchery, tmp_path):
    inputs = shutil.copytree(started(tranchery, "default_in_one_list"), tmp_path / "inputs")
    drop_lines(inputs / "positions.csv", lambda line: not line.startswith("book"))
    (inputs / "held.csv").write_text(
        "book,position,product,side,notional,coupon_bp,trade_date,tenor,name,doc_clause\n"
        "c,usual,cds,buy,1e7,100,2025-03-21,5Y,A01,\nc,modified,cds,buy,1e7,100,2025-03-21,5Y,A01,MR14\n"
        "c,later,cds,buy,1e7,100,2025-03-28,5Y,A01,MR14\n"
    )
    (inputs / "positions.csv").unlink()
    (inputs / "z.csv").write_text(f"name,event_date,final_recovery,doc_clause\na01,{EVENT},0.7,MR\nA011,{EVENT},0.7,\n")
    said = tranchery("run", inputs, "--model", "base_correlation").err
    assert "'A011', so it reaches nothing yet. Is it A" in said
    left = dict(tranchery.sql("SELECT position, remaining_notional FROM risk.valuations WHERE as_of = '2025-03-28'"))
    assert left == {"usual": 1e7, "modified": 0, "later": 1e7}
    assert valuation(tranchery, "c", "later", "2025-03-28").clean_value != 0
    assert {row.factor for row in tranchery.sql("SELECT factor FROM risk.index_terms WHERE as_of >= %s", EVENT)} == {
        0.98
    }


def test_booking_slips_on_real_days(tranchery):
    tranchery.configure(only(["base_correlation"], "CDX.NA.IG.45"))
    said = tranchery("run", data_path("days/cdx_ig45_2025-11"), EVENTS / "booking_slips.csv").err
    assert "line 2: odd cpn_pct: coupon_bp 1 looks like percent" in said
    assert "line 3: odd cpn_frac: coupon_bp 0.01 looks like a fraction" in said
    assert (
        "line 4: odd upf_frac: its upfront_pct makes an upfront of 0.3009%" in said and "like a fraction, where" in said
    )
    assert pnl(tranchery, "odd", "daytrade", "2025-11-21") == pytest.approx(100_000)
