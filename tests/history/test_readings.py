"""What is recorded of a result, and what a home with no index or an older format makes of it."""

import gzip
from datetime import date
from pathlib import Path

import pytest

from tests.book.positions import position, write_positions
from tests.history.laws import VIEWS, rows_of
from tests.history.world import write_rows
from tests.quote_files import FIRST, MONDAY, QUICK, write_days
from tests.store.servers import restore
from tranchery.assembly.watched import name_of, still_holds, watched
from tranchery.quotes.kinds import MEMBERS, POSITIONS
from tranchery.quotes.readings import Reading
from tranchery.settings import Settings
from tranchery.store import valuations
from tranchery.store.changes import takes_effect
from tranchery.store.provenance import code_digest
from tranchery.tasks.book_day import value_what_is_needed

EARLY, LATE = date(2025, 1, 6), date(2025, 6, 2)


def test_a_setting_is_noted_when_it_is_read_and_only_then():
    with Reading() as reading:
        settings = watched(Settings())
        assert (settings.index("X").recovery, settings.checks.carry_days, settings.curves.recovery) == (None, 3, 0.4)
    assert sorted(map(name_of, reading.settings)) == ["checks.carried_forward", "curves.recovery", "indices.X.recovery"]
    other = Settings.model_validate(
        {"indices": {"X": {"recovery": 0.3, "names": 9}}, "curves": {"forwards": "cubic_spline"}}
    )
    assert [name_of(setting) for setting in reading.settings if not still_holds(setting, other)] == [
        "indices.X.recovery"
    ]


def test_a_change_takes_effect_from_the_date_that_its_column_names():
    member, held = (
        dict.fromkeys(MEMBERS.fields) | {"name": "A"},
        dict.fromkeys(POSITIONS.fields) | {"trade_date": EARLY},
    )
    assert takes_effect(MEMBERS, member, member | {"default_date": LATE, "final_recovery": 0.2}) == LATE
    assert takes_effect(MEMBERS, member | {"default_date": LATE}, member | {"default_date": EARLY}) == EARLY
    assert takes_effect(MEMBERS, member, member | {"default_date": LATE, "weight": 2}) == date.min
    assert takes_effect(POSITIONS, held, held | {"end_date": LATE}) == LATE
    assert (
        takes_effect(POSITIONS, held, held | {"end_date": LATE, "notional": 1})
        == takes_effect(POSITIONS, None, held)
        == EARLY
    )


def test_prose_and_layout_are_no_change_of_code(tmp_path):
    def digest(source):
        (tmp_path / "module.py").write_text(source)
        return code_digest([tmp_path / "module.py"])

    plain = digest("def half(x):\n    return x / 2\n")
    assert digest('"""Sums."""\n\ndef half( x ):\n    """Of it."""\n    # Exact.\n    return (x / 2)\n') == plain
    assert digest("def half(x):\n    return x / 3\n") != plain


@pytest.fixture
def names(tranchery, tmp_path):
    """A home with single names and a position, and no index."""
    files = write_days(tmp_path / "quotes", keep=3)
    rows = [position("one", "cds", name="SYNTHETIC 007")]
    tranchery(
        "run", files["cds"], files["rates"], write_positions(tmp_path / "p.csv", rows, trade_date=MONDAY, tenor="5Y")
    )
    return tranchery


def correction(path, **stated):
    return write_rows(path, [{"date": MONDAY, "name": "SYNTHETIC 007", "currency": "USD", "tenor": "5Y"} | stated])


def test_a_home_with_no_index_has_a_status_and_a_lineage(names):
    shown = names("status")
    assert "curves for 50 names" in shown.out and "Book desk on 2021-04-14: 1 position in USD" in shown.err
    read = names.sql(
        "SELECT kind, count(*) FROM risk.valuation_lineage WHERE as_of = '2021-04-13' GROUP BY 1 ORDER BY 1"
    )
    assert read == [("cds", 2 * 4), ("positions", 1), ("rates", 2 * 7)]
    versions = names.sql("SELECT code_version FROM risk.valuations UNION SELECT code_version FROM risk.lineage")
    assert len(versions) == 2


def test_names_that_look_like_numbers_stay_text(tranchery, tmp_path):
    rates = write_days(tmp_path / "quotes", keep=1)["rates"]
    held = [position(label, "cds", name="007") | {"book": "2021"} for label in ("01", "1", "1e3")]
    positions = write_positions(tmp_path / "p.csv", held, trade_date=MONDAY, tenor="5Y")
    for spread in (50, 55):
        tranchery("run", rates, correction(tmp_path / "a.csv", name="007", spread_bp=spread), positions)
    valued = tranchery.sql("SELECT book, position, name, status, stale FROM risk.valuations ORDER BY 2")
    assert valued == [("2021", label, "007", "ok", False) for label in ("01", "1", "1e3")]


def test_a_quote_keeps_what_its_correction_lacks_unless_that_would_contradict_it(names, tmp_path):
    def figures():
        return names.sql(
            "SELECT figures FROM risk.quotes WHERE as_of = %s AND subject = 'SYNTHETIC 007 USD 5Y'", MONDAY
        )[0][0]

    names("ingest", correction(tmp_path / "a.csv", spread_bp="", upfront_pct=-2, coupon_bp=100))
    assert figures() == {"upfront_pct": -2, "coupon_bp": 100, "recovery": 0.4}
    names("ingest", correction(tmp_path / "b.csv", spread_bp=55))
    assert figures() == {"spread_bp": 55, "coupon_bp": 100, "recovery": 0.4}


def test_a_result_whose_input_changed_while_it_was_worked_out_is_not_stored(names, tmp_path):
    names("ingest", correction(tmp_path / "a.csv", spread_bp=55))
    work = value_what_is_needed(names.workspace, MONDAY, asked_for=True)
    names("ingest", correction(tmp_path / "b.csv", spread_bp=56))
    with names.workspace.database.transaction() as connection:
        assert work.valued and not valuations.save(connection, MONDAY, work, {}, [])
    assert names.count(f"risk.valuations WHERE stale AND as_of = '{MONDAY}'") == 1


def test_a_restatement_is_in_the_digest(names, tmp_path, monkeypatch):
    monkeypatch.setenv("TRANCHERY_NOTIFY_URLS", "json://127.0.0.1:9/never")
    monkeypatch.setattr("tranchery.runtime.notifier.send_in_background", lambda workspace: None)
    names("run", correction(tmp_path / "a.csv", spread_bp=55))
    ((title, body),) = names.sql("SELECT title, body FROM ledger.notifications")
    ((change,),) = names.sql("SELECT change FROM risk.restatements WHERE as_of = '2021-04-13'")
    assert "P&L restated" in title and f"book desk on 2021-04-13, by {change:+,.2f} USD" in body


def test_a_model_that_the_settings_drop_is_retired_and_one_that_was_asked_for_is_kept(tranchery, tmp_path):
    tranchery.configure(QUICK)
    files = write_days(tmp_path / "quotes", keep=1)
    tranchery("run", tmp_path / "quotes")
    tranchery("run", files["index"], "--model", "lhp")
    tranchery.configure(QUICK.replace(', "hull_white"', ""))
    tranchery("run", correction(tmp_path / "a.csv", spread_bp=55))
    fits = tranchery.sql("SELECT model, stale FROM risk.calibrations WHERE index_name = %s ORDER BY 1", FIRST)
    assert fits == [("base_correlation", False), ("lhp", False)]


def test_a_correction_after_an_upgrade_reaches_all_that_it_should(blank_tranchery, tmp_path):
    tranchery = blank_tranchery
    restore(tranchery, gzip.decompress((Path(__file__).parents[1] / "store/dumps/format_0005.sql.gz").read_bytes()))
    tranchery("db", "upgrade")
    before, day = {view: rows_of(tranchery, view) for view in VIEWS}, date(2005, 12, 7)
    sums = "SELECT sum(value) FROM risk.pnl UNION ALL SELECT sum(pnl) FROM risk.book_history"
    assert [total for (total,) in tranchery.sql(sums)] == pytest.approx([tranchery.sql(sums)[0][0]] * 2)
    quote = {"date": day, "name": "SYNTHETIC 015", "currency": "USD", "tenor": "5Y", "spread_bp": 70}
    tranchery.configure('[indices."CDX.NA.IG.5"]\ntenors = ["5Y"]\n[scenarios.wide]\nspread_factor = 2\n')
    tranchery("ingest", write_rows(tmp_path / "fix.csv", [quote]))
    stale = set(tranchery.sql("SELECT as_of, position FROM risk.valuations WHERE stale"))
    assert {(on, name) for on in (day, date(2005, 12, 8)) for name in ("SYNTHETIC 015", "equity 1", "hedge 1")} <= stale
    assert not any(on < day or name == "SYNTHETIC 001" for on, name in stale)
    tranchery("run", tmp_path / "fix.csv")
    after = rows_of(tranchery, "valuations")
    assert tranchery.count("risk.stale_results") == 0
    assert after[day, "synthetic", "SYNTHETIC 015"] != before["valuations"][day, "synthetic", "SYNTHETIC 015"]
