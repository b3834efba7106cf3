"""What a VaR or a hedge must say of its history, on a few synthetic names in three currencies."""

import csv
from datetime import date

import pytest

from tests.book.positions import position, write_positions
from tests.history.world import write_rows
from tests.installation import Installation

DAYS = [date(2021, 4, day) for day in (12, 13, 14, 15, 16, 19, 20, 21)]
# By name: its currency, and the protection sold on it. The yen are the most by number and the least by worth.
NAMES = {"US": ("USD", 1e7), "US 2": ("USD", 0), "US 3": ("USD", 0), "EU": ("EUR", 3e6), "JP": ("JPY", 1e8)}
SETTINGS = "[var]\nlevels = [50]"


def spreads(name, days, factor=1):
    terms = {"name": name, "currency": NAMES[name][0], "tenor": "5Y"}
    return [{"date": day, **terms, "spread_bp": factor * (100 + day.day % 3)} for day in days]


def fx(pair, rate, days):
    return [{"date": day, "pair": pair, "rate": rate} for day in days]


@pytest.fixture(scope="module")
def started(postgres, prefect, tmp_path_factory):
    folder = tmp_path_factory.mktemp("quotes")
    write_rows(folder / "cds.csv", [row for name in NAMES for row in spreads(name, DAYS)])
    write_rows(folder / "fx.csv", [*fx("EURUSD", 1.2, DAYS), *fx("USDJPY", 110, DAYS)])
    zero = {"instrument": "zero", "tenor": "5Y", "rate_pct": 1}
    write_rows(folder / "rates.csv", [{"date": d, "currency": c, **zero} for d in DAYS for c in ("USD", "EUR", "JPY")])
    held = [position(name, "cds", name=name, side="sell", notional=sold) for name, (_, sold) in NAMES.items() if sold]
    write_positions(folder / "positions.csv", held, trade_date=DAYS[-1], tenor="5Y")
    with postgres.database() as url:
        home = Installation(tmp_path_factory.mktemp("home"), url)
        home.configure(SETTINGS)
        home("run", folder)
        assert [row["status"] for row in home.rows("var")] == ["ok"]
        yield url


@pytest.fixture
def home(started, postgres, tmp_path):
    with postgres.copied_installation(started, tmp_path / "home", SETTINGS) as home:
        yield home


def stored(home):
    return home.sql("SELECT * FROM risk.var WHERE NOT stale")[0]


def test_a_jump_that_lasts_is_named_until_it_is_accepted(home, tmp_path):
    before = stored(home)
    home("run", write_rows(tmp_path / "wider.csv", spreads("US", DAYS[4:], factor=2)))
    assert stored(home).status == "poor_fit" and "lasted: US by +102% on 2021-04-16" in stored(home).message
    home("accept", "--file", "wider.csv", "--line", 2, "--reason", "a buy-out")
    assert stored(home).status == "ok" and stored(home).expected_shortfall > 10 * before.expected_shortfall


@pytest.mark.parametrize(("rate", "status"), [(0.8333, "poor_fit"), (1.4, "ok")])
def test_an_fx_rate_that_jumps_and_stays_is_named(home, tmp_path, rate, status):
    home("run", write_rows(tmp_path / "fx.csv", fx("EURUSD", rate, DAYS[-3:])))
    assert stored(home).status == status and "in EURUSD on 2021-04-19" in stored(home).message


def test_a_rate_that_is_upside_down_or_contradicted_is_refused(home, tmp_path):
    rows = [*fx("JPYUSD", 110, DAYS[:1]), *fx("GBPUSD", 1.4, DAYS[:2]), *fx("USDGBP", 1.4, DAYS[:1])]
    home.attempt("ingest", write_rows(tmp_path / "bad.csv", [*rows, *fx("USDGBP", 0.7143, DAYS[1:2])]))
    found = dict(home.sql("SELECT line, message FROM risk.data_issues WHERE file = 'bad.csv' AND severity = 'error'"))
    assert found.keys() == {2, 3, 5} and "upside down" in found[2] and "not the reciprocal" in found[3]


def test_a_hedge_is_in_the_currency_whose_risk_is_worth_most(home):
    (trade,) = csv.DictReader(home("hedge", "desk", "--with", "names", "--format", "csv").out.splitlines())
    assert (trade["name"], trade["side"], float(trade["notional"])) == ("US", "buy", pytest.approx(1e7, rel=1e-3))
    assert "moves that chose the trades" in home("hedge", "desk", "--with", "names", "--reduce", "var").out
