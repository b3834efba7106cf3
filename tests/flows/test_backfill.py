"""Backfills whose dates are shared out among workers."""

from datetime import timedelta

import pytest

from tests.installation import Installation
from tests.quote_files import MONDAY, QUICK, drop_lines, edit_cell, write_days

TUESDAY, WEDNESDAY, THURSDAY = (MONDAY + timedelta(days) for days in (1, 2, 3))
FINDINGS = "SELECT as_of, severity, rule, subject, message FROM risk.data_issues ORDER BY 1, 2, 3, 4, 5"


def test_bad_data_at_the_edge_of_a_share_gives_what_daily_runs_give(tranchery, postgres, tmp_path):
    """The second worker starts on Wednesday, and must carry Monday's curve past Tuesday's quarantined one."""
    files = write_days(tmp_path / "quotes", keep=4)
    drop_lines(files["cds"], lambda line: line.startswith(f"{WEDNESDAY},SYNTHETIC 012,"))
    edit_cell(files["cds"], f"{TUESDAY},SYNTHETIC 012,USD,5Y", "spread_bp", lambda spread: 100 * spread)
    drop_lines(files["tranches"], lambda line: line.startswith(str(TUESDAY)) and ",0,3," not in line)
    edit_cell(files["tranches"], str(TUESDAY), "detach_pct", 300)
    tranchery.configure(QUICK)
    tranchery("ingest", files["cds"].parent)
    tranchery("backfill", "--workers", 2)
    assert tranchery.count(f"risk.calibrations WHERE as_of = '{TUESDAY}' AND message ~ 'carried'") == 2
    starts = tranchery.sql("SELECT DISTINCT as_of, warm_start_from FROM risk.calibrations WHERE model = 'hull_white'")
    assert dict(starts)[MONDAY] is None and dict(starts)[THURSDAY] == WEDNESDAY
    assert tranchery.count(f"risk.data_issues WHERE rule = 'carried_forward' AND as_of = '{WEDNESDAY}'") == 1
    with postgres.database() as url:
        daily = Installation(tranchery.home, url)
        daily("run", files["cds"].parent)
        assert tranchery.parameters() == pytest.approx(daily.parameters(), rel=1e-9, abs=1e-12)
        assert tranchery.sql(FINDINGS) == daily.sql(FINDINGS)
