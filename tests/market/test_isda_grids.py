"""ISDA's 2009 test grids, from its rate files as published."""

from datetime import date

import pandas as pd
import pytest

from tests.assembly.from_files import book_of, read_quotes
from tests.outside_data import data_path
from tranchery.market.cds import value_quoted_cds
from tranchery.market.holidays import Holidays
from tranchery.market.rate_conventions import RateTerms
from tranchery.market.rate_curves import RateQuote, bootstrap_discount_curve
from tranchery.settings import Settings

# These grids were not made from the files that they name: docs/indices.md has the evidence.
OTHER_SPOT = {"InterestRates_AUD_20090909.xml": 2, "InterestRates_NZD_20090909.xml": 0}
OTHER_RATES = {"InterestRates_AUD_20090907.xml", "InterestRates_NZD_20090907.xml", "InterestRates_SGD_20090909.xml"}


def worst_miss(rows, discount):
    """On ten million."""
    misses = []
    for row in rows.itertuples():
        dates = map(date.fromisoformat, (row.trade_date, row.maturity))
        value = value_quoted_cds(*dates, row.quoted_spread_bp / 1e4, row.recovery, discount)
        assert round(360 * value.accrual) == row.days_accrued
        misses.append(abs(1e7 * (value.upfront(row.coupon_bp / 1e4) - 1 + row.clean_price_pct / 100)))
    return max(misses)


@pytest.fixture(scope="module")
def grids():
    """Each file's rows, trade date, currency and quotes, and the quotes of all the files."""
    folder = data_path("isda/grids_2009_corrected")
    book = book_of(paths := sorted((folder / "rates").iterdir()))
    quotes = read_quotes(paths, Settings())[0].rates.records()
    by_file = enumerate(pd.read_csv(folder / "grid.csv").groupby("rates_file"))
    return {
        name: (
            rows,
            date.fromisoformat(rows["trade_date"].iloc[0]),
            rows["currency"].iloc[0],
            [q for q in quotes if q.file_id == n],
        )
        for n, (name, rows) in by_file
    }, book


def test_grids_match_from_the_files_of_their_own_dates(grids):
    files, book = grids
    misses = {
        name: worst_miss(rows, book.discounting(day, currency).curve)
        for name, (rows, day, currency, quotes) in files.items()
        if name not in {*OTHER_SPOT, *OTHER_RATES}
    }
    assert sum(len(files[name][0]) for name in misses) == 975 and max(misses.values()) < 5


def test_the_overnight_rate_grids():
    folder, day = data_path("isda/rfr_2021-04-30"), date(2021, 4, 30)
    book = book_of([folder / "rates.csv"])
    for row in pd.read_csv(folder / "grid.csv").itertuples():
        discount = book.discounting(day, row.currency).curve
        value = value_quoted_cds(day, date.fromisoformat(row.maturity), row.spread_bp / 1e4, 0.4, discount)
        assert 1e7 * value.upfront(row.coupon_bp / 1e4) == pytest.approx(1e7 * row.clean_upfront, abs=0.05), row


@pytest.mark.parametrize(("name", "spot_days"), OTHER_SPOT.items())
def test_grids_made_with_another_spot_date_match_on_it(grids, name, spot_days):
    rows, day, currency, quotes = grids[0][name]
    terms = RateTerms(spot_date=Holidays.NONE.advance(day, spot_days))
    rates = [RateQuote(quote.instrument, quote.tenor, quote.rate_pct / 100, terms) for quote in quotes]
    assert worst_miss(rows, bootstrap_discount_curve(day, currency, rates)) < 5


def test_tokyos_calendar_is_isdas_list():
    listed = set(map(date.fromisoformat, data_path("isda/grids_2009/TYO_holidays.txt").read_text().split()))
    ours = {day for year in range(2009, 2050) for day in Holidays.TOKYO.in_year(year)}
    # The grids of spring 2009 ignore the first. The equinoxes of the two late years are forecasts, which differ.
    assert listed - ours == {date(2009, 3, 20)} and {day.year for day in ours - listed} == {2043, 2049}
