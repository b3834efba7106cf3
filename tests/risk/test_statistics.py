"""Tails, moves, conversions and hedge sizes, with no database."""

from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from tests.outside_data import data_path
from tranchery.book.hedging import hedge_sizes
from tranchery.book.var.history import lasting_jumps, moves_in
from tranchery.book.var.statistics import fewest_moves, tail_of
from tranchery.feeds.reader import read_file
from tranchery.market.fx import FxRates
from tranchery.quotes.frames import QuoteFrame
from tranchery.quotes.records import FxQuote


def test_the_tail_is_counted_without_rounding_errors():
    pnl = np.random.default_rng(1).permutation(-np.arange(1.0, 501))
    assert tail_of(pnl, 99)[:2] == (496, 498) and tail_of(pnl, 97.5).var == 488
    assert [fewest_moves(level) for level in (80, 97.5, 99, 99.9)] == [5, 40, 100, 1000]


def test_the_tail_matches_ore():
    pnl = pd.read_csv(data_path("risk/var_pnl.csv")).pnl.to_numpy()
    for row in pd.read_csv(data_path("risk/var_values.csv")).itertuples():
        tail = tail_of(pnl, 100 * (1 - row.level))
        assert -(tail.var if row.measure == "Quantile" else tail.expected_shortfall) == pytest.approx(
            row.value, abs=row.tolerance
        )


def test_a_gap_and_a_roll_are_no_moves_and_a_holiday_is_none_of_those():
    days = [date(2025, 3, day) for day in (10, 11, 13, 14, 18, 19, 20, 21)]
    found = moves_in(days, 1, lambda day: day != date(2025, 3, 17))
    assert [(first.day, last.day) for first, last in found] == [(10, 11), (13, 14), (14, 18), (18, 19), (20, 21)]
    assert [(a.day, b.day) for a, b in moves_in(days, 2, lambda day: day != date(2025, 3, 17))] == [(13, 18), (14, 19)]


def test_a_rate_is_inverted_crossed_and_never_taken_as_one():
    day = date(2025, 1, 6)
    rates = FxRates([(day, "EURUSD", 1.25), (day, "EURJPY", 150.0), (day + timedelta(days=1), "EURUSD", 2.0)])
    assert rates.conversion("USD", "EUR", day).rate == 0.8 and rates.conversion("USD", "JPY", day).rate == 120
    assert rates.conversion("JPY", "USD", day + timedelta(days=3)).day == day
    assert rates.conversion("GBP", "USD", day) is rates.conversion("EUR", "USD", day + timedelta(days=40)) is None


def test_a_slip_in_a_rate_is_a_spike_and_a_devaluation_is_not():
    days = [date(2025, 1, day) for day in (6, 7, 8, 9, 10)]
    rates = FxRates(zip(days, ["EURUSD"] * 5, [1.25, 0.8, 1.26, 1.5, 1.49], strict=True))
    assert [rates.is_spike("EUR", "USD", *pair) for pair in pairwise(days)] == [False, True, False, False]
    assert rates.jump("USD", "EUR", days[3]) == (days[2], pytest.approx(0.84))
    assert rates.jump("EUR", "USD", days[0]) is rates.jump("EUR", "USD", days[4]) is None


def test_conversions_match_the_ecb():
    (daily,), (table,) = (read_file(data_path(f"fx/ecb_sample_{name}.csv")).tables for name in ("daily", "hist"))
    assert (daily.columns["date"].texts, daily.columns["pair"][0], daily.columns["rate"][0]) == (
        ["2026-11-23"],
        "EURUSD",
        "1.0939",
    )
    quotes = [(row.as_of, row.pair, row.rate) for row in QuoteFrame.from_table(FxQuote, table).records()]
    for row in pd.read_csv(data_path("fx/fx_ecb.csv")).itertuples():
        day, legs = date.fromisoformat(row.rate_date), {row.from_ccy: row.from_per_eur, row.to_ccy: row.to_per_eur}
        given = (
            quotes if any(quote[0] == day for quote in quotes) else [(day, f"EUR{name}", x) for name, x in legs.items()]
        )
        found = FxRates(given).conversion(row.from_ccy, row.to_ccy, date.fromisoformat(row.date))
        assert (found.day, row.amount * found.rate) == (day, pytest.approx(row.value, abs=row.tolerance))


def test_a_hedge_nets_first_and_makes_no_needless_trade():
    units = [{"3Y": 1.0}, {"5Y": 2.0}, {"5Y": 1.0}, {"7Y": 1.0}]
    assert hedge_sizes({"3Y": 3.0, "5Y": 10.0}, units, 4, nets=True) == pytest.approx({1: -5, 0: -3})
    assert hedge_sizes({"3Y": 3.0, "5Y": 10.0}, units, 1, nets=True) == pytest.approx({1: -6.5}, rel=1e-3)
    assert hedge_sizes({"10Y": 1.0}, units, 3, nets=False) == {}


def test_many_small_risks_are_each_worth_a_trade():
    risk, units = dict.fromkeys(range(125), 3.0), [{name: 1.0 + name % 2} for name in range(125)]
    assert hedge_sizes(risk, units, 200, nets=False) == pytest.approx({n: -3 / (1 + n % 2) for n in range(125)})
    assert len(hedge_sizes(risk, units, 3, nets=False)) == 3
    assert len(hedge_sizes(risk | {0: 50.0}, units, 200, nets=False)) == 125


def test_a_flagged_jump_has_lasted_unless_the_next_clean_figure_is_back():
    days = [date(2025, 3, day) for day in range(10, 15)]
    figures = np.array([[100, 200, 210, 190, 190], [100, 200, 105, 100, 100], [100, 100, 100, 100, 300]], float).T
    flags = np.array([[0, 1, 1, 0, 0], [0, 1, 0, 0, 0], [0, 0, 1, 0, 1]], bool).T
    assert list(lasting_jumps(days, np.log(figures), flags)) == [(0, days[1], days[3], pytest.approx(1.9))]
