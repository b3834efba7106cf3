"""What a replay takes for the factors that its period lacks."""

import pytest

from tests.book.positions import position, write_positions
from tests.case_files import only
from tests.history.world import write_rows
from tests.quote_files import FIRST, MONDAY, SECOND, write_days


def test_a_series_that_is_not_quoted_at_a_replays_end_still_takes_its_rates(tranchery, tmp_path):
    files = write_days(tmp_path / "quotes", 4)
    tranchery.configure(only([], FIRST, SECOND) + "[scenarios.past]\nreplay = [2021-04-12, 2021-04-15]")
    held = write_positions(tmp_path / "p.csv", [position("one", "index", index=FIRST)], trade_date=MONDAY, tenor="5Y")
    tranchery("run", files["rates"], files["index"], held)
    (row,) = tranchery.rows("stress", "past", "--as-of", MONDAY)
    assert row["value"] is not None and "rates are held" not in (row["message"] or "")


@pytest.mark.parametrize("tenors", [(3, 5, 7), (5,)])
def test_the_median_name_does_not_widen_by_rolling_up_its_curve(tranchery, tmp_path, tenors):
    """No maturity's spread moves, so each tenor's is 5 bp wider after the roll."""
    before, after = "2021-03-19", "2021-03-22"
    quotes = [
        {"date": day, "name": name, "currency": "USD", "tenor": f"{years}Y", "spread_bp": 50 + 10 * years + rolled}
        for day, rolled, names in ((before, 0, "AB"), (after, 5, "ABC"))
        for name in names
        for years in tenors
    ]
    rates = [
        {"date": day, "currency": "USD", "instrument": "zero", "tenor": "5Y", "rate_pct": 2} for day in (before, after)
    ]
    held = write_positions(tmp_path / "p.csv", [position("new", "cds", name="C")], trade_date=after, tenor="5Y")
    tranchery.configure(f"[scenarios.roll]\nreplay = [{before}, {after}]")
    tranchery("run", write_rows(tmp_path / "cds.csv", quotes), write_rows(tmp_path / "rates.csv", rates), held)
    (row,) = tranchery.rows("stress", "roll")
    assert "median name" in row["message"] and ("includes the roll" in row["message"]) == (len(tenors) == 1)
    assert abs(row["value"]) > 20_000 if len(tenors) == 1 else abs(row["value"]) < 100
