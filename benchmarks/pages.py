"""Each live page, and the one-file report, with ten years stored.

Four synthetic days are run with every model, options, a book and its VaR. The last is then copied to each earlier weekday.
"""

from datetime import date

import httpx

from benchmarks.book import synthetic_positions
from benchmarks.copies import copy_rows, vacuum
from benchmarks.days import TENORS, quantlib_seconds
from benchmarks.harness import Result, least_seconds
from benchmarks.processes import installation
from tests.book.positions import write_positions
from tests.quote_files import FIRST, drop_lines
from tests.report.browsing import served
from tranchery.models.registry import FITTED_NAMES
from tranchery.sample.synthetic import SyntheticMarket
from tranchery.sample.synthetic_desk import write_desk

START, LAST, POSITIONS = date(2025, 1, 6), date(2025, 1, 9), 200
# By a table with dates and its id, the tables that hang on it.
TABLES = {
    ("curve_sets", "curve_set_id"): ("hazard_points", "discount_points"),
    ("markets", "market_id"): ("index_terms",),
    ("calibrations", "calibration_id"): ("parameters", "fit_errors", "deltas", "option_fit_errors"),
    ("book_days", "book_day_id"): ("valuations",),
    ("book_sums", "book_sum_id"): (),
    ("var_results", "var_id"): (),
    ("alerts", "alert_id"): (),
}
PAGES = {
    "first": [""],
    "issues": ["issues"],
    "index": [f"index?index={FIRST}"],
    "slowest model": [f"model?index={FIRST}&model={name}" for name in FITTED_NAMES],
    "book": ["book?book=desk"],
    "position": ["position?book=desk&position=0"],
    "name": ["name?name=SYNTHETIC 007"],
}


def store_four_days(scratch):
    market, folder = SyntheticMarket(20, start=START, tenors=TENORS), scratch.home / "quotes"
    paths = [*market.write(folder), *(path for path in write_desk(market, folder, 0) if "options" in path.name)]
    for path in paths:
        drop_lines(path, lambda line: line[:1].isdigit() and line[:10] > str(LAST))
    rows = synthetic_positions(POSITIONS, FIRST, [f"SYNTHETIC {number:03}" for number in range(2, 126)])
    scratch.configure("[var]\nlevels = [50, 60]")
    scratch("run", *paths, write_positions(scratch.home / "positions.csv", rows, trade_date=START))


def copy_back(scratch):
    weekdays = f"SELECT back FROM generate_series(4, 3652) back WHERE extract(isodow FROM DATE '{LAST}' - back) < 6"
    moved = {key: f"{key} + 1000 * back" for _, key in TABLES} | {
        n: f"{n} - back" for n in ("as_of", "pnl_since", "warm_start_from")
    }
    for (dated, key), others in TABLES.items():
        for table in (dated, *others):
            copy_rows(
                scratch, table, moved, f"{key} IN (SELECT {key} FROM ledger.{dated} WHERE as_of = '{LAST}')", weekdays
            )
    vacuum(scratch)


def timed_pages(scratch):
    with served(scratch) as origin, httpx.Client(base_url=origin, timeout=600, trust_env=False) as client:
        for name, addresses in PAGES.items():
            q = quantlib_seconds()
            seconds, slowest = max(
                (least_seconds(lambda at=at: client.get(at).raise_for_status(), 3), at) for at in addresses
            )
            yield Result(f"the {name} page / Q", seconds / q, at_most=10, detail=f"{seconds:.2f} s, /{slowest}")
    scratch("report")
    yield Result("the one-file report, MB", (scratch.home / "report.html").stat().st_size / 1e6, at_most=8)


def measure(yardstick_seconds):
    with installation() as scratch:
        store_four_days(scratch)
        copy_back(scratch)
        return list(timed_pages(scratch))
