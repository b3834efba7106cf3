"""Risks and VaR on real quotes."""

import math
import re
from itertools import pairwise

import pandas as pd
import pytest

from tests.book.positions import position, write_positions
from tests.book.quantlib_cds import quantlib_clean_value
from tests.case_files import CASES, only
from tests.marks.blanking import DAYS, INDEX
from tests.outside_data import data_path

HELD = {"2028-06-20": (3, -2e7), "2030-12-20": (40, 1e7), "2034-03-20": (90, -5e6)}


@pytest.fixture(scope="module")
def home(shared_tranchery):
    home, days = shared_tranchery, data_path("days/cdx_ig45_2025-11")
    home.cds = pd.read_csv(days / "cds.csv")
    home.names = sorted(set.intersection(*(set(rows.name) for _, rows in home.cds.groupby("date"))))
    rows = [
        position(end, "cds", name=home.names[at], maturity=end, notional=abs(size), side="buy" if size > 0 else "sell")
        for end, (at, size) in HELD.items()
    ]
    home.configure(only(["base_correlation"], INDEX))
    books = [CASES / "history/positions.csv", CASES / "marks/real_days/positions.csv", CASES / "marks/curve_trade.csv"]
    home("run", days, *books, write_positions(home.home / "names.csv", rows, trade_date=DAYS[0]))
    return home


def test_a_curve_trade_shows_its_buckets(home):
    query = "SELECT tenor, sum(value) FROM risk.sensitivities"
    query += " WHERE (book, measure, as_of) = ('curve', 'index_cs01', %s) GROUP BY 1"
    found = {tenor: value for tenor, value in home.sql(query, DAYS[0]) if abs(value) > 100}
    assert found == pytest.approx({"3Y": -149_000, "5Y": 149_000}, rel=0.01)


def test_the_hedge_of_a_curve_trade_is_at_its_own_tenors(home):
    """The names are quoted from 5Y, so their rows of cs01 cannot tell the 3Y index from the 5Y."""
    held = home.sql("SELECT DISTINCT maturity, side, notional FROM risk.valuations WHERE book = 'curve' ORDER BY 1")
    trades = sorted(home.rows("hedge", "curve", "--as-of", DAYS[0]), key=lambda trade: trade["maturity"])
    assert [(trade["maturity"], trade["notional"]) for trade in trades] == [
        (str(row.maturity), pytest.approx(row.notional, rel=0.01)) for row in held
    ]
    assert all(trade["side"] != row.side for trade, row in zip(trades, held, strict=True))


def test_the_residual_is_small_on_clean_days(home):
    rows = home.sql(
        """SELECT as_of, book, position, sum(value) FILTER (WHERE component = 'residual') AS residual,
            sum(abs(value)) FILTER (WHERE component <> 'residual') AS parts
        FROM risk.pnl_predicted WHERE status = 'ok' GROUP BY 1, 2, 3"""
    )
    assert len(rows) > 30 and not [row for row in rows if abs(row.residual) > 0.1 * row.parts]


def test_the_var_of_single_names_matches_quantlib(home):
    rates = pd.read_csv(data_path("days/cdx_ig45_2025-11/rates.csv")).pivot(
        index="date", columns="tenor", values="rate_pct"
    )
    spreads, day = home.cds.set_index(["name", "date", "tenor"]).spread_bp.sort_index() / 1e4, DAYS[-1]

    def value(first, last):
        moves, total = ((rates.loc[str(last)] - rates.loc[str(first)]) / 100).to_dict(), 0
        for end, (at, size) in HELD.items():
            own = spreads[home.names[at]]
            moved = own[str(day)] * own[str(last)] / own[str(first)]
            total += size * quantlib_clean_value(
                day, dict(sorted(moved.items(), key=lambda pair: int(pair[0][:-1]))), end, 100, moves
            )
        return total

    losses = sorted((value(day, day) - value(*move) for move in pairwise(DAYS)), reverse=True)
    for row in home.rows("var", "desk", "--levels", "60,80"):
        count = math.ceil(round(5 * (1 - row["level_pct"] / 100), 9))
        assert (row["var"], row["expected_shortfall"]) == pytest.approx(
            (losses[count - 1], sum(losses[:count]) / count), rel=0.005
        )


def test_names_can_hedge_an_index_of_another_tenor(home, tmp_path):
    held = [position("long", "index", book="basis", index=INDEX, tenor="10Y", side="sell")]
    home("run", write_positions(tmp_path / "basis.csv", held, trade_date=DAYS[-1]))
    said = home("hedge", "basis", "--with", "names", "--trades", 130, "--format", "csv").err
    before, after = (float(x.replace(",", "")) for x in re.search(r"cs01 goes from (\S+) to (\S+)", said).groups())
    assert abs(after) < 0.1 * abs(before)
