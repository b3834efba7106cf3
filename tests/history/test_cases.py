"""Corrections that were once missed, over a synthetic market and over the real CDX.NA.IG.45 days."""

import shutil
from datetime import date

import pytest

from tests.case_files import CASES, only
from tests.installation import Installation
from tests.outside_data import data_path
from tests.quote_files import FIRST, drop_lines, edit_cell
from tranchery.sample.synthetic import SyntheticMarket

HISTORY, IG45, AES = CASES / "history", "CDX.NA.IG.45", "AES Corp/The"
DAYS = [date(2025, 11, day) for day in (19, 20, 21, 24, 25, 26)]


class Desk:
    """The cases' files, under the names of the market that they lie over."""

    def __init__(self, folder, is_real):
        self.is_real, self.folder = is_real, folder
        self.index, self.member = (IG45, AES) if is_real else (FIRST, "SYNTHETIC 007")
        self.settings = only(["base_correlation", "implied_factor"], self.index)
        if is_real:
            shutil.copytree(data_path("days/cdx_ig45_2025-11"), folder / "market", copy_function=shutil.copyfile)
        else:
            for path in SyntheticMarket(16, start=DAYS[0], names=25).write(folder / "market"):
                drop_lines(path, lambda line: line[:1].isdigit() and line[:10] > str(DAYS[-1]))
            names = "".join(f"{FIRST},SYNTHETIC {number:03}\n" for number in range(1, 26))
            (folder / "market/synthetic_members.csv").write_text(f"index,name\n{names}")
        (self.members,) = (folder / "market").glob("*members.csv")

    def file(self, name, folder):
        text = (HISTORY / name).read_text().replace(IG45, self.index).replace(AES, self.member)
        (folder / name).write_text(text)
        return folder / name


@pytest.fixture(scope="module", params=["synthetic", "IG45"])
def started(request, postgres, prefect, tmp_path_factory):
    desk = Desk(folder := tmp_path_factory.mktemp("desk"), request.param == "IG45")
    with postgres.database() as url:
        home = Installation(folder / "home", url)
        home.configure(desk.settings)
        home("run", folder / "market", desk.file("own_names.csv", folder), desk.file("positions.csv", folder))
        yield desk, url


@pytest.fixture
def desk(started):
    return started[0]


@pytest.fixture
def home(started, postgres, tmp_path):
    with postgres.database(like=started[1]) as url:
        home = Installation(tmp_path / "home", url)
        home.configure(started[0].settings)
        yield home


def values(home, position):
    return dict(home.sql("SELECT as_of, clean_value FROM risk.valuations WHERE position = %s AND NOT stale", position))


def payouts(home):
    return {
        row[:2]: row[2]
        for row in home.sql("SELECT as_of, position, value FROM risk.cash_flows WHERE kind = 'defaults'")
    }


def stored_since(home, moment):
    query = """SELECT as_of, position FROM ledger.book_days d JOIN ledger.valuations USING (book_day_id)
        JOIN ledger.positions_quotes USING (quote_id) WHERE d.recorded_at > %s ORDER BY 1, 2"""
    return home.sql(query, moment)


def now(home):
    return home.sql("SELECT clock_timestamp()")[0][0]


def test_an_index_quote_reaches_its_position_though_the_tranches_have_a_reference(tranchery, tmp_path):
    tranchery.configure(only(["base_correlation"], "ITRAXX.6"))
    tranchery("run", folder := shutil.copytree(HISTORY / "reference_level", tmp_path / "day"))
    assert [*values(tranchery, "hedge").values()] == [pytest.approx(-775_248, abs=1)]
    edit_cell(folder / "index.csv", "2007", "spread_bp", 25)
    tranchery("run", folder)
    assert [*values(tranchery, "hedge").values()] == [pytest.approx(-553_310, abs=1)]


def test_a_correction_and_a_late_quote_reach_the_dates_that_carry_them(home, desk, tmp_path):
    moment, said = now(home), home("run", desk.file("carried_fix.csv", tmp_path)).err
    near = pytest.approx(680_800, rel=1e-3 if desk.is_real else 0.04)
    assert [values(home, "thin")[day] for day in DAYS[3:5]] == [near] * 2
    assert [values(home, "late")[day] for day in DAYS[2:4]] == [near] * 2
    assert {position for _, position in stored_since(home, moment)} == {"thin", "late"}
    assert "Restated the P&L of book b on 5 dates from 2025-11-20 to 2025-11-26" in said
    assert home.count("risk.stale_results") == 0 and home.count("risk.restatements") == 5


def test_a_default_outside_any_quoted_index_pays(home, desk, tmp_path):
    home("run", desk.file("lone_default.csv", tmp_path))
    assert payouts(home) == {(DAYS[3], "solo"): pytest.approx(-7_482_222, abs=1)}


def test_the_usual_members_file_erases_no_default_and_a_blank_cell_does(home, desk, tmp_path):
    home("run", default := desk.file("member_default.csv", tmp_path))
    paid = payouts(home)
    assert {position for _, position in paid} >= {"aes", "hedge", "equity"}
    assert "0 new" in home("run", desk.members).err and payouts(home) == paid
    default.write_text(default.read_text().replace("2025-11-24,0.25", ","))
    assert "takes back its default_date 2025-11-24, final_recovery 0.25" in home("run", default).err
    assert payouts(home) == {}


def test_a_default_keeps_its_names_weight(home, desk, tmp_path):
    names = [
        row[0].removeprefix(f"{desk.index} ")
        for row in home.sql("SELECT subject FROM risk.quotes WHERE kind = 'members'")
    ]
    rows = "".join(f'{desk.index},"{name}",{2 if name == desk.member else 1}\n' for name in names)
    (tmp_path / "weights.csv").write_text(f"index,name,weight\n{rows}")
    home("ingest", tmp_path / "weights.csv")
    home("run", desk.file("member_default.csv", tmp_path))
    ((factor,),) = home.sql("SELECT DISTINCT factor FROM risk.index_terms WHERE as_of = %s", DAYS[-1])
    assert factor == pytest.approx(1 - 2 / (len(names) + 1))


@pytest.mark.parametrize(
    ("setting", "name", "stale"),
    [
        ('[books.b]\nmodel = "implied_factor"', "books.b.model", {"equity", "mezz"}),
        ("recovery = 0.3", "recovery", {"equity", "mezz", "hedge"}),
    ],
)
def test_a_changed_setting_makes_results_stale_and_starts_no_work(home, desk, setting, name, stale):
    home.configure(f"{desk.settings}{setting}")
    assert name in home("status", status=1).err
    moment, said = now(home), home("run", desk.folder / "market", "--as-of", DAYS[-1]).err
    assert name in said and f"`tranchery backfill --from {DAYS[0]} --to {DAYS[-2]}` redoes them" in said
    assert set(home.sql("SELECT as_of, position FROM risk.valuations WHERE stale")) == {
        (d, p) for d in DAYS[:-1] for p in stale
    }
    assert {day for day, _ in stored_since(home, moment)} == {DAYS[-1]}
    query = (
        "SELECT DISTINCT position FROM risk.pnl WHERE as_of = %s AND stale AND message ~ 'starts from a stale value'"
    )
    assert {position for (position,) in home.sql(query, DAYS[-1])} == stale
    for view in ("book_history", "book_totals"):
        assert home.count(f"risk.{view} WHERE stale") == len(DAYS)
    assert "stale results" in home("status", status=1).err and home.count("ledger.days WHERE changes > processed") == 0
    home("run", desk.folder / "market")
    assert home.count("risk.pnl WHERE stale OR message ~ 'stale value'") == 0
    home("status")


def test_a_position_redoes_its_own_rows_on_the_dates_that_it_changes(home, desk, tmp_path):
    path, moment = desk.file("positions.csv", tmp_path), now(home)
    assert "0 dates" in home("run", path).err
    edit_cell(path, "b,mezz", "end_date", DAYS[-1])
    home("run", path)
    assert stored_since(home, moment) == [(DAYS[-1], "mezz")] and set(values(home, "mezz")) == set(DAYS[:-1])
    moment = now(home)
    edit_cell(path, "b,solo", "notional", 25_000_000)
    assert "Restated the P&L of book b on 6 dates" in home("run", path).err
    assert stored_since(home, moment) == [(day, "solo") for day in DAYS]


def test_a_withdrawn_row_comes_back_in_a_new_file_alone(home, desk, tmp_path):
    before = values(home, "hedge")
    home("withdraw", "--file", "positions.csv", "--line", 4, "--reason", "booked twice")
    assert "0 new" in home("run", desk.folder / "positions.csv").err and values(home, "hedge") == {}
    assert "this new file restores it" in home("run", desk.file("hedge_again.csv", tmp_path)).err
    assert values(home, "hedge") == pytest.approx(before)


def test_status_tells_of_a_stale_book(home, desk, tmp_path):
    assert f"Book b on {DAYS[-1]}: 7 positions in USD" in home("status").err
    home("ingest", desk.file("carried_fix.csv", tmp_path))
    assert "valuations" in home("status", status=1).err


def test_letter_case_gets_a_warning(home, desk, tmp_path):
    edit_cell(path := desk.file("positions.csv", tmp_path), "b,aes", "position", "AES")
    home.configure(f'{desk.settings}[books.B]\nmodel = "implied_factor"')
    said = home("run", path).err
    assert "line 5: the position 'AES' is stored beside 'aes'" in said and "[books.B] has no effect" in said
