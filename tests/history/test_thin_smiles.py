"""An expiry with too few strikes holds the previous fit's shape, which makes that fit one of its inputs."""

import csv
from datetime import date

import pytest

from tests.case_files import only
from tests.history.world import write_rows
from tests.quote_files import FIRST, MONDAY
from tranchery.sample.synthetic import SyntheticMarket
from tranchery.sample.synthetic_options import synthetic_option_quotes


def payers(level, tilt=0.0):
    """To the second expiry, as volatilities that rise with the strike."""
    day, spread = date.fromisoformat(level["date"]), float(level["spread_bp"])
    quotes = synthetic_option_quotes(day, spread, date.fromisoformat(level["maturity"]), 0.03, expiries=2)
    terms = {"date": day, "index": FIRST, "tenor": "5Y", "expiry": quotes[-1].expiry, "option_type": "payer"}
    strikes = sorted({quote.strike_bp for quote in quotes})
    return [
        terms
        | {"strike_bp": k, "volatility_pct": round(50 + (20 + tilt) * (k / spread - 1), 3), "volatility_of": "spread"}
        for k in strikes
    ]


@pytest.fixture
def levels(tranchery, tmp_path):
    """Of three dates before the roll, which are run with no options yet."""
    SyntheticMarket(5, start=MONDAY, names=12).write(tmp_path / "quotes")
    tranchery.configure(only(["lhp"], FIRST))
    tranchery("run", tmp_path / "quotes")
    rows = csv.DictReader((tmp_path / "quotes" / "synthetic_index.csv").read_text().splitlines())
    return [row for row in rows if (row["index"], row["tenor"]) == (FIRST, "5Y")][:3]


def smiles(home):
    return home.sql("SELECT * FROM risk.calibrations WHERE model = 'option_smile' ORDER BY as_of")


def shapes(home):
    query = (
        "SELECT value FROM risk.parameters WHERE model = 'option_smile' AND parameter LIKE '%%\\_rho' ORDER BY as_of"
    )
    return [value for (value,) in home.sql(query)]


def test_a_late_or_corrected_smile_reaches_those_that_hold_its_shape(tranchery, levels, tmp_path):
    tranchery("run", write_rows(tmp_path / "thin.csv", [*payers(levels[1])[2:4], *payers(levels[2])[2:3]]))
    assert all("skew and curvature are zero" in fit.message for fit in smiles(tranchery))

    tranchery("run", write_rows(tmp_path / "late.csv", payers(levels[0])))
    assert ["held from the previous fit" in fit.message for fit in smiles(tranchery)] == [False, True, True]
    before = shapes(tranchery)
    assert before == pytest.approx([before[0]] * 3)

    tranchery("ingest", corrected := write_rows(tmp_path / "corrected.csv", payers(levels[0], tilt=-15)))
    assert [fit.stale for fit in smiles(tranchery)] == [True] * 3
    tranchery("run", corrected)
    after = shapes(tranchery)
    assert after == pytest.approx([after[0]] * 3) and abs(after[0] - before[0]) > 0.05
    assert not any(fit.stale for fit in smiles(tranchery))


def test_a_smile_with_enough_strikes_rests_on_no_earlier_one(tranchery, levels, tmp_path):
    """The last date has three, and no volatility gives the premium of one."""
    *usable, bad = payers(levels[2])[2:5]
    bad = {name: value for name, value in bad.items() if "volatility" not in name} | {"premium_bp": 9000}
    tranchery("run", write_rows(tmp_path / "all.csv", [*payers(levels[0]), *payers(levels[1]), *usable, bad]))
    assert "skew and curvature are zero" in smiles(tranchery)[2].message

    tranchery("ingest", write_rows(tmp_path / "corrected.csv", payers(levels[0], tilt=-15)))
    assert [fit.stale for fit in smiles(tranchery)] == [True, False, False]
