"""What `ok` claims, on synthetic quotes that are blanked, corrupted and restyled."""

import csv
import random
import shutil
from datetime import date

import pytest

from tests.book.positions import position, write_positions
from tests.case_files import CASES, only
from tests.history.world import write_rows
from tests.quote_files import drop_lines

LIFE, MODELS = CASES / "events/life", ("base_correlation", "implied_factor")
DAYS, END = [date(2025, 3, day) for day in range(17, 22)], "2029-12-20"


def read(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def quotes(tranchery, tmp_path):
    tranchery.configure((LIFE / "tranchery.toml").read_text())
    return shutil.copytree(LIFE / "1_before", tmp_path / "quotes")


def valuation(home, book, name, day):
    return home.sql("SELECT * FROM risk.valuations WHERE (book, position, as_of) = (%s, %s, %s)", book, name, day)[0]


def test_a_senior_tranche_is_on_its_quote_or_not_ok(tranchery):
    case = CASES / "marks/super_senior_off_its_quote"
    tranchery.configure((case / "tranchery.toml").read_text())
    tranchery("run", case / "inputs")
    for book in ("C", "Cif"):
        row = valuation(tranchery, book, "senior", "2025-03-21")
        assert row.clean_value - row.quote_gap == pytest.approx(-2_537_146, abs=1)
        assert (row.status == "ok") == (abs(row.quote_gap) <= 8_500)


def test_quotes_that_a_slip_knocks_out_are_carried(tranchery, quotes):
    tranchery("run", quotes, LIFE / "5_corrections/tranches.csv")
    row = valuation(tranchery, "if", "x4-8", DAYS[1])
    assert row.status == "stale_curve" and row.clean_value == pytest.approx(335_377, rel=0.05)


def test_a_day_with_no_tranches_moves_with_its_index_until_the_carry_runs_out(tranchery, quotes):
    drop_lines(quotes / "tranches.csv", lambda line: str(DAYS[0]) < line[:10] <= str(DAYS[-1]))
    index = read(quotes / "index.csv")
    for row in index:
        row["spread_bp"] = float(row["spread_bp"]) + 5 * (row["date"] == str(DAYS[2]))
    write_rows(quotes / "index.csv", index)
    tranchery("run", quotes)
    for book in ("bc", "if"):
        marks = [valuation(tranchery, book, "t3-7", day) for day in DAYS]
        assert [row.status for row in marks] == ["ok", *["stale_curve"] * 3, "unvalued"] and "maps_to" in marks[
            4
        ].message
        assert marks[2].clean_value > marks[1].clean_value + 20_000 and marks[1].model_low is None
    assert {row.status for row in tranchery.sql("SELECT status FROM risk.calibrations WHERE as_of = %s", DAYS[1])} == {
        "poor_fit"
    }


def test_a_series_with_no_tranches_borrows_them(tranchery, quotes):
    """One with the same members and level is worth the same. A wider one's strikes map higher."""
    index, members = read(quotes / "index.csv"), read(quotes / "members.csv")
    write_rows(quotes / "old_members.csv", [row | {"index": name} for row in members for name in ("SAME", "WIDE")])
    wider = [row | {"index": "WIDE", "spread_bp": float(row["spread_bp"]) + 15} for row in index]
    write_rows(quotes / "old_index.csv", [row | {"index": "SAME"} for row in index] + wider)
    held = [
        position(name, "tranche", book=book, index=name, attach_pct=3, detach_pct=7)
        for name in ("SYN.1", "SAME", "WIDE")
        for book in ("bc", "if")
    ]
    write_positions(quotes / "positions.csv", held, trade_date=DAYS[0], maturity=END)
    borrowing = "".join(f'[indices.{name}]\nmaps_to = "SYN.1"\nmodels = []\n' for name in ("SAME", "WIDE"))
    tranchery.configure((LIFE / "tranchery.toml").read_text() + borrowing)
    tranchery("run", quotes)
    for book in ("bc", "if"):
        own, same, wide = (valuation(tranchery, book, name, DAYS[1]) for name in ("SYN.1", "SAME", "WIDE"))
        assert same.status == "extrapolated" and "borrows" in same.message and "SYN.1" in same.message
        assert same.clean_value == pytest.approx(own.clean_value, rel=0.01) and wide.clean_value > 1.1 * own.clean_value
    risks = dict(
        tranchery.sql(
            "SELECT position, sum(value) FROM risk.sensitivities WHERE measure = 'cs01' AND book = 'bc' GROUP BY 1"
        )
    )
    assert risks["SAME"] == pytest.approx(risks["SYN.1"], rel=0.01)
    assert tranchery.sql("SELECT max(abs(value)) FROM risk.pnl WHERE component = 'unexplained'")[0][0] < 0.01


def test_the_style_of_a_quote_changes_no_error(tranchery, quotes):
    """Under a model that misses, with each upfront turned into the par spread at that model's own annuity."""
    tranchery.configure(only(["lhp"], "SYN.1") + 'index_level = "quoted"\n[books.bc]\nmodel = "lhp"\n')
    rows = [row for row in read(quotes / "tranches.csv") if row["date"] == str(DAYS[0])]
    for row in (row for row in rows if row["detach_pct"] == "100"):
        row["upfront_pct"] = float(row["upfront_pct"]) + 0.2
    write_rows(quotes / "tranches.csv", rows)
    query = """SELECT relative_error, annuity FROM ledger.fit_errors JOIN risk.calibrations USING (calibration_id)
        ORDER BY tenor, attach"""
    tranchery("run", quotes, "--as-of", DAYS[0])
    as_upfronts = tranchery.sql(query)
    for row, fitted in zip(rows, as_upfronts, strict=True):
        row |= {"running_bp": 100 + 100 * float(row["upfront_pct"]) / fitted.annuity, "upfront_pct": ""}
    tranchery("run", write_rows(quotes / "tranches.csv", rows), "--as-of", DAYS[0])
    errors = [row.relative_error for row in as_upfronts]
    assert [row.relative_error for row in tranchery.sql(query)] == pytest.approx(errors, abs=1e-5) and min(
        errors
    ) < -0.1


@pytest.mark.parametrize("seed", [1, 2])
def test_no_ok_position_is_off_its_own_good_quote(tranchery, quotes, seed):
    draw, good, sent = random.Random(seed), {}, []
    for row in read(quotes / "tranches.csv"):
        upfront, fate = (
            float(row["upfront_pct"]),
            draw.choices(["keep", "blank", "corrupt", "restyle"], [12, 2, 1, 4])[0],
        )
        if fate in ("keep", "restyle"):
            good[date.fromisoformat(row["date"]), f"{row['tenor']} {row['attach_pct']}"] = upfront
        changed = {
            "keep": {},
            "blank": {"upfront_pct": "", "running_bp": ""},
            "corrupt": {"upfront_pct": upfront * draw.choice([0.1, -1, 0.7, 1.2])},
            "restyle": {"upfront_pct": "", "price_pct": round(100 - upfront, 6)},
        }
        sent.append(row | changed[fate])
    write_rows(quotes / "tranches.csv", sent)
    held = [
        position(f"{row['tenor']} {row['attach_pct']}", "tranche", book=book, index="SYN.1", trade_date=DAYS[0])
        | {name: row[name] for name in ("maturity", "attach_pct", "detach_pct")}
        for row in sent[:8]
        for book in ("bc", "if")
    ]
    write_positions(quotes / "positions.csv", held)
    tranchery.attempt("run", quotes)
    marked = tranchery.sql("SELECT as_of, position, clean_value, message FROM risk.valuations WHERE status = 'ok'")
    gaps = [abs(row.clean_value / 1e5 - good[row[:2]]) for row in marked if row[:2] in good]
    assert len(gaps) > 20 and max(gaps) <= 0.01 and len(marked) < 80
    blank = {
        (date.fromisoformat(row["date"]), f"{row['tenor']} {row['attach_pct']}")
        for row in sent
        if not row["running_bp"]
    }
    assert not [row for row in marked if row[:2] in blank and row.as_of > DAYS[0]]
