"""Marks and statuses on the six real CDX.NA.IG.45 days, with the source's own faults."""

import shutil

import pytest

from tests.book.positions import position, write_positions
from tests.case_files import CASES, only
from tests.installation import Installation
from tests.marks.blanking import DAYS, INDEX, MODELS, WITHOUT_CARRYING, mean_errors
from tests.outside_data import data_path

MARKS = CASES / "marks"
FIRST, OUTLIER_7Y, _, FAULTY_5Y, BLANK, LAST = DAYS


@pytest.fixture(scope="module", params=["implied", "reference"])
def home(request, postgres, prefect, tmp_path_factory):
    folder = tmp_path_factory.mktemp("quotes")
    shutil.copytree(data_path("days/cdx_ig45_2025-11"), folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
    if request.param == "reference":
        shutil.copyfile(data_path("days/cdx_ig45_2025-11_reference/tranches.csv"), folder / "tranches.csv")
    held = [
        position("5Y 10-15", "tranche", tenor="5Y", attach_pct=10, detach_pct=15),
        position("7Y 0-3", "tranche", tenor="7Y", attach_pct=0, detach_pct=3),
        position("10Y 4-8", "tranche", tenor="10Y", attach_pct=4, detach_pct=8),
    ]
    write_positions(folder / "more.csv", held, index=INDEX, trade_date=FIRST)
    with postgres.database() as url:
        home = Installation(tmp_path_factory.mktemp("home"), url)
        home.configure(only(MODELS, INDEX) + '[books.imf]\nmodel = "implied_factor"\n')
        home("run", folder, MARKS / "real_days/positions.csv")
        home.level = request.param
        yield home


def rows(home, book, name):
    found = home.sql("SELECT * FROM risk.valuations WHERE (book, position) = (%s, %s)", book, name)
    return {row.as_of: row for row in found}


def test_five_days_are_ok_and_the_faulty_one_is_named(home):
    for model in MODELS:
        fits = {row.as_of: row for row in home.sql("SELECT * FROM risk.calibrations WHERE model = %s", model)}
        assert [day for day in DAYS if fits[day].status != "ok"] == [FAULTY_5Y] and "5Y" in fits[FAULTY_5Y].message
        assert "5Y 7-10%, 5Y 10-15% are carried forward from 2025-11-21" in fits[BLANK].message
    assert home.count(f"risk.fit_errors WHERE as_of = '{BLANK}'") == 2 * 12
    (terms,) = home.sql("SELECT * FROM risk.index_terms WHERE (as_of, tenor) = (%s, '5Y')", FIRST)
    assert terms.quoted_bp == pytest.approx(54.71) and terms.basis_bp == pytest.approx(3.65, abs=0.15)


@pytest.mark.parametrize("book", ["bc", "imf"])
def test_a_blank_quote_moves_no_mark_by_millions_and_the_next_pnl_says_where_it_starts(home, book):
    marked = rows(home, book, "S7_15")[BLANK]
    assert marked.status == "stale_curve" and marked.clean_value == pytest.approx(400_000, abs=65_000), (
        marked.clean_value
    )
    query = "SELECT DISTINCT status, message FROM risk.pnl WHERE (book, position, as_of) = (%s, 'S7_15', %s)"
    assert home.sql(query, book, LAST) == [
        ("stale_curve", f"it starts from the value of {BLANK}, which was stale_curve")
    ]
    assert f"{book}: Not ok: " in home("book", book, "--format", "csv").err


def test_no_ok_position_is_off_its_quote(home):
    quoted = home.sql(
        "SELECT status, abs(quote_gap) / notional AS gap FROM risk.valuations WHERE quote_gap IS NOT NULL"
    )
    assert len(quoted) > 30 and all(row.gap <= 1e-4 for row in quoted if row.status == "ok")
    last = rows(home, "bc", "SS")[LAST]
    assert last.par_spread_bp == pytest.approx(22.03, abs=1) and (last.status == "ok") == (home.level == "implied")


def test_each_position_is_judged_by_the_quotes_that_it_rests_on(home):
    def not_ok(name):
        return {day: row.status for day, row in rows(home, "desk", name).items() if row.status != "ok"}

    assert not_ok("5Y 10-15") == {FAULTY_5Y: "poor_fit", BLANK: "stale_curve"}
    assert (
        not_ok("7Y 0-3") == {OUTLIER_7Y: "poor_fit"} and "7Y 3-7%" in rows(home, "desk", "7Y 0-3")[OUTLIER_7Y].message
    )
    assert not_ok("10Y 4-8") == {BLANK: "stale_curve"}


def test_hedge_errors_say_which_pairs_are_clean(home):
    clean = home.sql("SELECT DISTINCT as_of, tenor FROM risk.hedge_errors WHERE clean ORDER BY 1, 2")
    assert {day for day, _ in clean} == {DAYS[1], DAYS[2], LAST} and not {(DAYS[1], "7Y"), (DAYS[2], "7Y")} & set(clean)
    assert "Delta range: " in home("price", "tranche", "--index", INDEX, "--attach", 4, "--detach", 8).out


def test_a_carried_correlation_marks_a_blank_tranche_better_than_none():
    """One tenor here. docs/indices.md has all four."""
    carried, without = (mean_errors(settings, tenors=["5Y"]) for settings in ({}, WITHOUT_CARRYING))
    assert carried["base_correlation"] < without["base_correlation"] / 3
    assert carried["implied_factor"] < without["implied_factor"]
