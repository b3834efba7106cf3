"""Nothing is overwritten."""

from datetime import timedelta

import pytest

from tests.quote_files import FIRST, MONDAY, QUICK, drop_lines, edit_cell, write_days

TUESDAY = MONDAY + timedelta(days=1)
MEZZANINE = f"{MONDAY},{FIRST},5Y,3,7"


@pytest.fixture(scope="module")
def started(shared_tranchery, tmp_path_factory):
    shared_tranchery.configure(QUICK)
    shared_tranchery("run", write_days(tmp_path_factory.mktemp("quotes"), keep=2)["cds"].parent)
    return shared_tranchery.url


@pytest.fixture
def tranchery(started, postgres, tmp_path):
    """A copy that has run two days."""
    with postgres.copied_installation(started, tmp_path / "home", QUICK) as tranchery:
        yield tranchery


@pytest.fixture
def files(tmp_path):
    """The same files again, to be edited."""
    return write_days(tmp_path / "quotes", keep=2)


def test_a_correction_is_a_revision_and_the_old_fit_stays_readable(tranchery, files):
    old, old_fits = tranchery.rows("show", "parameters"), tranchery.rows("show", "calibrations")
    before = tranchery.sql("SELECT clock_timestamp()")[0][0].isoformat()
    edit_cell(files["tranches"], MEZZANINE, "running_bp", lambda spread: 1.05 * spread)
    assert "1 new, 1 replacing earlier ones" in tranchery("ingest", files["tranches"]).err
    assert tranchery.sql("SELECT DISTINCT as_of, stale FROM risk.calibrations ORDER BY 1") == [
        (MONDAY, True),
        (TUESDAY, False),
    ]
    tranchery("run", files["tranches"])
    new = tranchery.rows("show", "parameters")
    assert {row["as_of"] for row in new if row not in old} == {str(MONDAY)}
    assert tranchery.count("risk.calibrations WHERE stale") == 0
    assert tranchery.rows("show", "parameters", "--known-at", before) == old
    assert tranchery.rows("show", "calibrations", "--known-at", before) == old_fits
    assert tranchery.rows("show", "parameters", "--known-at", "2001-01-01") == []
    with tranchery.workspace.database.connect() as connection:
        connection.execute(f"SET tranchery.known_at = '{before}'")
        assert connection.execute("SELECT max(calibration_id) FROM risk.calibrations").fetchone() == (4,)

    assert "0 of them new" in tranchery("backfill", "--workers", 1).err
    assert "2 of them new" in tranchery("backfill", "--workers", 1, "--refresh").err


def test_sending_the_original_again_restores_it(tranchery, files):
    original, content = tranchery.parameters(), files["tranches"].read_bytes()
    edit_cell(files["tranches"], MEZZANINE, "running_bp", lambda spread: 1.05 * spread)
    tranchery("run", files["tranches"])
    files["tranches"].write_bytes(content)
    tranchery("run", files["tranches"])
    assert tranchery.parameters() == original


def test_a_folder_with_a_file_and_its_correction_settles(tranchery, files):
    fix = files["tranches"].with_name("zz_fix.csv")
    fix.write_bytes(files["tranches"].read_bytes())
    edit_cell(fix, MEZZANINE, "running_bp", 400)
    tranchery("run", fix.parent)
    quotes = tranchery.count("ledger.quotes")
    assert "0 of them new" in tranchery("run", fix.parent).err
    assert tranchery.count("ledger.quotes") == quotes
    assert tranchery.count("risk.fit_errors WHERE market_quote = 400") == 2


def test_a_good_row_closes_the_issue_of_a_bad_one(tranchery, files):
    content = files["cds"].read_bytes()
    edit_cell(files["cds"], f"{MONDAY},SYNTHETIC 007,USD,7Y", "spread_bp", "oops")
    tranchery("run", files["cds"])
    assert tranchery.count("risk.data_issues WHERE rule = 'unreadable'") == 1
    files["cds"].write_bytes(content)
    tranchery("run", files["cds"])
    assert tranchery.count("risk.data_issues WHERE rule = 'unreadable'") == 0


def test_a_withdrawn_row_stays_out(tranchery, files):
    tranchery("withdraw", "--file", "synthetic_tranches.csv", "--line", 6, "--reason", "off-market print")
    tranchery("run", files["tranches"])
    assert tranchery.sql("SELECT as_of, max(detach_pct) FROM risk.fit_errors GROUP BY 1 ORDER BY 1") == [
        (MONDAY, 15),
        (TUESDAY, 30),
    ]
    assert [(row["action"], row["reason"]) for row in tranchery.rows("show", "decisions")] == [
        ("withdraw", "off-market print")
    ]
    assert "no current quote" in tranchery("withdraw", 999_999, "--reason", "none such", status=2).err


def test_a_flagged_quote_is_left_out_until_accepted(tranchery, files):
    edit_cell(files["cds"], f"{TUESDAY},SYNTHETIC 007,USD,10Y", "spread_bp", lambda spread: spread / 100)
    tranchery("run", files["cds"])
    pillars = f"risk.hazard_curves WHERE as_of = '{TUESDAY}' AND name = 'SYNTHETIC 007'"
    (issue,) = tranchery.sql("SELECT * FROM risk.data_issues WHERE severity = 'error'")
    assert (issue.rule, tranchery.count(pillars)) == ("spread_scale", 3)
    tranchery("accept", issue.quote_id, "--reason", "confirmed by the desk")
    assert tranchery.count(pillars) == 4
    assert tranchery.count("risk.data_issues WHERE severity = 'accepted' AND message ~ 'confirmed by the desk'") >= 1


def test_recording_a_default_leaves_earlier_dates_alone(tranchery, files):
    files["members"].write_text(
        f"index,name,sector,default_date,final_recovery\n{FIRST},SYNTHETIC 002,Energy,{TUESDAY},0.9\n"
    )
    tranchery("run", files["members"])
    assert tranchery.sql("SELECT as_of, count(*) FROM ledger.calibrations GROUP BY 1 ORDER BY 1") == [
        (MONDAY, 2),
        (TUESDAY, 4),
    ]


def test_a_member_dropped_from_the_list_stays_until_withdrawn(tranchery, files):
    drop_lines(files["members"], lambda line: line.startswith(f"{FIRST},SYNTHETIC 010"))
    tranchery("run", files["members"])
    assert tranchery.sql("SELECT subject FROM risk.data_issues") == [(f"{FIRST} SYNTHETIC 010",)]
    tranchery("withdraw", "--file", "synthetic_members.csv", "--line", 11, "--reason", "left the index")
    assert tranchery.count("risk.data_issues") == 0
    assert tranchery.sql("SELECT count(DISTINCT name) FROM risk.deltas WHERE kind = 'name'") == [(49,)]


def test_lineage_reaches_every_file(tranchery, files):
    rows = tranchery.sql("SELECT * FROM risk.lineage WHERE as_of = %s AND model = 'hull_white'", TUESDAY)
    assert {row.file for row in rows} == {path.name for path in files.values()}
    assert len(rows) == 200 + 7 + 1 + 5 + 50
    assert (
        rows[0].settings["model"]["objective"] == "relative"
        and rows[0].code_version.startswith("0.")
        and rows[0].warm_start_id
    )
