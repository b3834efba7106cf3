"""A replay's figure does not depend on which positions are valued together."""

from tests.book.positions import position, write_positions
from tests.case_files import only
from tests.quote_files import FIRST, MONDAY, SECOND, write_days


def test_a_series_that_is_not_quoted_at_a_replays_end_still_takes_its_rates(tranchery, tmp_path):
    files = write_days(tmp_path / "quotes", 4)
    tranchery.configure(only([], FIRST, SECOND) + "[scenarios.past]\nreplay = [2021-04-12, 2021-04-15]")
    held = write_positions(tmp_path / "p.csv", [position("one", "index", index=FIRST)], trade_date=MONDAY, tenor="5Y")
    tranchery("run", files["rates"], files["index"], held)
    (row,) = tranchery.rows("stress", "past", "--as-of", MONDAY)
    assert row["value"] is not None and "rates are held" not in (row["message"] or "")
