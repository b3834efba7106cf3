"""Bad rows, thin days and failing models: the rest goes on."""

from datetime import date, timedelta

import pytest

from tests.quote_files import FIRST, MONDAY, QUICK, SECOND, drop_lines, edit_cell, write_days

TUESDAY = MONDAY + timedelta(days=1)


@pytest.fixture
def files(tranchery, tmp_path):
    tranchery.configure(QUICK)
    return write_days(tmp_path / "quotes", keep=2)


def issues(tranchery, rule):
    return tranchery.sql("SELECT * FROM risk.data_issues WHERE rule = %s", rule)


def test_a_bad_row_is_quarantined_and_the_file_kept_whole(tranchery, files):
    unreadable = edit_cell(files["cds"], f"{MONDAY},SYNTHETIC 007,USD,7Y", "spread_bp", "4x")
    negative = edit_cell(files["cds"], f"{MONDAY},SYNTHETIC 009,USD,3Y", "spread_bp", -5)
    result = tranchery("run", files["cds"].parent)
    assert f"synthetic_cds.csv, line {unreadable}: spread_bp '4x' is not a number" in result.err
    found = tranchery.sql("SELECT file, line, rule FROM risk.data_issues WHERE severity = 'error' ORDER BY line")
    assert found == [("synthetic_cds.csv", unreadable, "unreadable"), ("synthetic_cds.csv", negative, "range")]
    fits = tranchery.sql(
        "SELECT as_of, status, data_warnings FROM risk.calibrations WHERE model = 'hull_white' ORDER BY 1"
    )
    assert fits == [(MONDAY, "ok", 2), (TUESDAY, "ok", 0)]
    kept = tranchery.sql(
        "SELECT content FROM ledger.file_contents JOIN ledger.source_files USING (sha256) WHERE file ~ 'cds'"
    )
    assert kept[0].content == files["cds"].read_bytes()


def test_quotes_are_stored_exactly_and_names_stay_text(tranchery, tmp_path):
    names = ["NA", "x'); DROP TABLE ledger.days; --", "back\\slash\\N", "=1+1", "Société %s :name"]
    rows = "".join(f"{MONDAY},{name},USD,5Y,100.1234567890123456789\n" for name in names)
    (tmp_path / "cds.csv").write_text(f"date,name,currency,tenor,spread_bp\n{rows}")
    (tmp_path / "rates.csv").write_text(f"date,currency,instrument,tenor,rate_pct\n{MONDAY},USD,zero,5Y,-0.5\n")
    tranchery("run", tmp_path / "cds.csv", tmp_path / "rates.csv")
    assert {str(row[0]) for row in tranchery.sql("SELECT spread_bp FROM ledger.cds_quotes")} == {
        "100.1234567890123456789"
    }
    assert {row["name"] for row in tranchery.rows("show", "hazard_curves")} == set(names)
    assert ",'=1+1," in tranchery("show", "hazard_curves", "--format", "csv").out
    assert '""rate_pct"": -0.5' in tranchery("show", "quotes", "--format", "csv").out


def test_one_refused_file_stores_nothing(tranchery, files):
    files["members"].write_text("who,what\na,b\n")
    assert "synthetic_members.csv, line 1" in tranchery("run", files["cds"].parent, status=2).err
    assert tranchery.count("ledger.quotes") == 0


def test_a_thin_index_is_blocked_while_another_goes_on(tranchery, files):
    tranchery.configure(QUICK + '[indices.OTHER]\nmodels = ["lhp"]\n[checks.carried_forward]\nthreshold = 0')
    drop_lines(
        files["cds"],
        lambda line: line.startswith((f"{TUESDAY},SYNTHETIC 01", f"{TUESDAY},SYNTHETIC 02")),
    )
    for kind in ("index", "tranches"):
        text = files[kind].read_text()
        files[kind].write_text(text + text.split("\n", 1)[1].replace(FIRST, "OTHER"))
    assert f"Blocked: {TUESDAY} {FIRST}: 30 of 50" in tranchery("run", files["cds"].parent, status=1).err
    assert tranchery.sql("SELECT index_name FROM risk.calibrations WHERE as_of = %s", TUESDAY) == [("OTHER",)]
    assert [(issue.as_of, issue.severity) for issue in issues(tranchery, "member_coverage")] == [(TUESDAY, "error")]
    assert "blocked_date" in tranchery("status", status=1).out
    write_days(files["cds"].parent, keep=2)
    tranchery("run", files["cds"])
    assert tranchery.count("risk.alerts WHERE rule = 'blocked_date'") == 0
    tranchery("status")


def test_a_missing_member_is_carried_and_then_replaced_by_the_mean(tranchery, tmp_path):
    tranchery.configure(QUICK + "[checks.carried_forward]\nthreshold = 1")
    files = write_days(tmp_path / "quotes", keep=3)
    drop_lines(files["cds"], lambda line: ",SYNTHETIC 012," in line and not line.startswith(str(MONDAY)))
    tranchery("run", tmp_path / "quotes")
    assert [(issue.as_of, issue.subject) for issue in issues(tranchery, "carried_forward")] == [
        (TUESDAY, "SYNTHETIC 012")
    ]
    assert [issue.as_of for issue in issues(tranchery, "unquoted_members")] == [MONDAY + timedelta(days=2)]
    assert {
        row[0]
        for row in tranchery.sql("SELECT count(DISTINCT name) FROM risk.deltas WHERE kind = 'name' GROUP BY as_of")
    } == {50}


def test_no_rates_block_the_date(tranchery, files):
    files["rates"].unlink()
    assert "no usable USD rates" in tranchery("run", files["cds"].parent, status=1).err


def test_all_tranches_bad_blocks_and_too_few_skips(tranchery, files):
    tranchery.configure(QUICK + "[checks.carried_forward]\nthreshold = 0")
    drop_lines(files["tranches"], lambda line: line[:1].isdigit() and ",0,3," not in line)
    edit_cell(files["tranches"], str(TUESDAY), "detach_pct", 300)
    assert "no tranche quote is usable (tranche_bounds)" in tranchery("run", files["cds"].parent, status=1).err
    assert tranchery.sql("SELECT model, status FROM risk.calibrations ORDER BY 1") == [
        ("base_correlation", "ok"),
        ("hull_white", "skipped"),
    ]


def test_a_model_out_of_time_fails_alone_and_is_tried_again(tranchery, files):
    tranchery.configure(QUICK + "time_limit_seconds = 1e-9")
    tranchery("run", files["cds"].parent, "--as-of", MONDAY, status=1)
    assert tranchery.sql("SELECT model, status FROM risk.calibrations ORDER BY 1") == [
        ("base_correlation", "ok"),
        ("hull_white", "failed"),
    ]
    assert "ran out of its" in tranchery.sql("SELECT message FROM risk.alerts WHERE rule = 'failed_fit'")[0].message
    tranchery("run", files["cds"].parent, "--as-of", MONDAY, status=1)
    assert tranchery.count("ledger.calibrations") == 2
    tranchery.configure(QUICK)
    tranchery("run", files["cds"].parent, "--as-of", MONDAY)
    assert tranchery.count("risk.alerts WHERE rule = 'failed_fit'") == 0


def test_a_warm_start_never_comes_from_a_later_date(tranchery, files):
    for day in (TUESDAY, MONDAY):
        tranchery("run", files["cds"].parent, "--as-of", day)
    assert tranchery.count("risk.calibrations WHERE warm_start_from IS NULL") == 4


def test_a_default_and_a_roll(tranchery, tmp_path):
    tranchery.configure(QUICK)
    write_days(tmp_path / "quotes")
    tranchery("run", tmp_path / "quotes")
    names = tranchery.sql(
        "SELECT count(DISTINCT name) FROM risk.deltas WHERE kind = 'name' GROUP BY as_of ORDER BY as_of"
    )
    assert [row[0] for row in names] == [50, 50, 50, 50, 49, 49, 50, 50]
    first_of_series = tranchery.sql(
        "SELECT warm_start_from FROM risk.calibrations WHERE index_name = %s ORDER BY as_of", SECOND
    )
    assert first_of_series[0].warm_start_from == date(2021, 4, 19)
    assert tranchery.count("risk.data_issues WHERE severity = 'error'") == 0


def test_an_index_price_equals_its_quoted_spread(tranchery, files):
    tranchery("run", files["cds"].parent, "--as-of", MONDAY)
    upfront = tranchery.rows("price", "cds", "--as-of", MONDAY, "--spread", 50)[0]["upfront_pct"]
    factors = []
    for figures in ("50,,100", f",{100 - upfront},100"):
        files["index"].write_text(
            f"date,index,currency,tenor,spread_bp,price_pct,coupon_bp\n{MONDAY},{FIRST},USD,5Y,{figures}\n"
        )
        tranchery("run", files["index"])
        factors.append(tranchery.rows("show", "index_basis")[0]["factor"])
    assert factors[0] == pytest.approx(factors[1], rel=1e-9)


def test_a_run_leaves_an_artifact(tranchery, files):
    from prefect import get_client

    edit_cell(files["cds"], f"{MONDAY},SYNTHETIC 007,USD,7Y", "spread_bp", "<b>")
    tranchery("run", files["cds"].parent)
    ((run_id,),) = tranchery.sql("SELECT run_id FROM risk.runs WHERE status = 'completed'")
    with get_client(sync_client=True) as client:
        (artifact,) = [artifact for artifact in client.read_artifacts() if artifact.flow_run_id == run_id]
        assert client.read_flow_run(run_id).parameters["workspace"] == "<Workspace>"
    assert f"| {TUESDAY} | {FIRST} | hull_white | ok |" in artifact.data and "&lt;b&gt;" in artifact.data


def long_history(folder):
    """Synthetic rates for every calendar day, weekends too, over enough dates for four batches."""
    days = [date(2018, 1, 1) + timedelta(days=count) for count in range(800)]
    rows = "".join(f"{day},USD,zero,5Y,2\n" for day in days)
    (file := folder / "rates.csv").write_text(f"date,currency,instrument,tenor,rate_pct\n{rows}")
    return file, days


def test_every_batch_of_a_long_history_is_checked_and_its_weekends_are_one_finding(tranchery, tmp_path):
    file, days = long_history(tmp_path)
    assert "1 error" in tranchery("ingest", file).err
    weekends = [(day, line) for line, day in enumerate(days, start=2) if day.weekday() > 4]
    assert tranchery.sql("SELECT as_of, line FROM ledger.data_issues ORDER BY 1") == weekends
    (issue,) = issues(tranchery, "weekend_date")
    assert (issue.as_of, issue.line) == weekends[0] and f"{len(weekends)} Saturdays and Sundays" in issue.message
    assert tranchery.attempt("check", file).err.count("weekend_date") == 1


def test_a_batch_that_cannot_be_saved_fails_the_ingestion(tranchery, tmp_path):
    file, days = long_history(tmp_path)
    with tranchery.workspace.database.transaction() as connection:
        connection.exec_driver_sql(f"ALTER TABLE ledger.data_issues ADD CHECK (as_of < '{days[-10]}')")
    assert "violates check constraint" in tranchery("ingest", file, status=2).err
    assert tranchery.sql("SELECT status FROM risk.runs") == [("failed",)]
