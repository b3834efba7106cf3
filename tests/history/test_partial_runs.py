"""Runs that leave some work undone must not pass off what rests on it as current."""

import pytest

from tests.book.positions import position, write_positions
from tests.case_files import only
from tests.history.laws import assert_equals_fresh
from tests.installation import Installation
from tests.quote_files import FIRST, MONDAY, drop_lines, edit_cell, write_days
from tranchery.sample.synthetic import SyntheticMarket

SETTINGS = only(["base_correlation", "lhp"], FIRST) + "[var]\nlevels = [50]\n"
GAP = "2021-04-14"


def write_quotes(folder, is_unwanted=lambda day: False):
    for path in SyntheticMarket(8, start=MONDAY, names=12).write(folder):
        drop_lines(path, lambda line: line[:1].isdigit() and (line[:10] > "2021-04-15" or is_unwanted(line[:10])))
    tranche = position("mezzanine", "tranche", index=FIRST, attach_pct=3, detach_pct=7)
    write_positions(
        folder / "p.csv", [tranche, position("one", "cds", name="SYNTHETIC 007")], trade_date=MONDAY, tenor="5Y"
    )
    return folder


@pytest.fixture(scope="module")
def fresh(shared_tranchery, tmp_path_factory):
    shared_tranchery.configure(SETTINGS)
    shared_tranchery("run", write_quotes(tmp_path_factory.mktemp("quotes")))
    return shared_tranchery


def test_a_pnl_that_steps_over_a_fit_which_is_yet_to_be_redone_is_stale(tranchery, fresh, tmp_path):
    tranchery.configure(SETTINGS)
    edit_cell(
        write_quotes(tmp_path / "slip") / "synthetic_index.csv", f"{GAP},{FIRST},USD,5Y", "spread_bp", lambda x: x + 1
    )
    tranchery("run", tmp_path / "slip")
    corrected = write_quotes(tmp_path / "right") / "synthetic_index.csv"
    drop_lines(corrected, lambda line: line[:1].isdigit() and line[:10] != GAP)
    tranchery("run", corrected, "--model", "lhp")
    assert_equals_fresh(tranchery, fresh, all_done=False)
    tranchery("run", corrected)
    assert_equals_fresh(tranchery, fresh, all_done=True)


def test_results_that_step_over_a_date_which_was_never_run_are_stale(tranchery, fresh, tmp_path):
    tranchery.configure(SETTINGS)
    tranchery("run", write_quotes(tmp_path / "most", lambda day: day == GAP))
    tranchery("ingest", late := write_quotes(tmp_path / "late", lambda day: day != GAP))
    tranchery("run", "--as-of", "2021-04-15", tmp_path / "most")
    assert_equals_fresh(tranchery, fresh, all_done=False)
    said = tranchery("status", status=1).err
    assert f"yet to be run: {GAP}" in said and f"backfill --from {GAP} --to 2021-04-15" in said
    tranchery("run", late)
    assert_equals_fresh(tranchery, fresh, all_done=True)


def test_a_date_that_is_run_again_is_judged_by_the_alerts_present_thresholds(fresh, postgres, tmp_path):
    with postgres.database(like=fresh.url) as url:
        home = Installation(tmp_path / "home", url)
        home.configure(f"{SETTINGS}[alerts]\nresidual_share = 1e-9\nresidual_bp = 1e-9")
        assert not home.count("risk.alert_history WHERE rule = 'large_residual'")
        home("run", write_quotes(tmp_path / "quotes"))
        assert home.count("risk.alert_history WHERE rule = 'large_residual'") == 3


def test_a_tranche_is_carried_from_an_earlier_run_while_a_member_awaits_its_auction(tranchery, tmp_path):
    tranchery.configure(only(["lhp"], FIRST))
    first, last = write_days(tmp_path / "first", keep=5), write_days(tmp_path / "last", keep=6)
    first["members"].write_text(first["members"].read_text().replace("2021-04-16,0.25", "2021-04-16,"))
    tranchery.attempt("run", tmp_path / "first")
    del last["members"]
    for path in last.values():
        drop_lines(path, lambda line: line[:1].isdigit() and (line[:10] < "2021-04-19" or ",5Y,7," in line))
    said = tranchery.attempt("run", *last.values()).err
    (fit,) = tranchery.sql("SELECT message FROM risk.calibrations WHERE as_of = '2021-04-19'")
    assert "carried forward from 2021-04-16" in fit.message and "awaiting_auction" in fit.message, said
