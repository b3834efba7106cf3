"""Timing, the market that benchmarks run on, and the rows that they report."""

import os
import time
from dataclasses import dataclass
from functools import cache

from tests.markets import IG9_DAY, real_market, textbook_market, textbook_quote
from tests.outside_data import table
from tranchery.market.pool import Pool


@dataclass(frozen=True)
class Result:
    """A measured ratio, with the bound that it must meet and the evidence behind it."""

    job: str
    figure: float
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def met(self):
        return (self.at_least is None or self.figure >= self.at_least) and (
            self.at_most is None or self.figure <= self.at_most
        )


def best_seconds(job, repeats=7):
    """The least CPU time of several calls, after one that warms caches and compiles."""
    job()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def least_seconds(job, repeats=5):
    """By the clock, for a job that waits on other processes."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def has_outside_data():
    return bool(os.environ.get("TRANCHERY_TEST_DATA"))


@cache
def benchmark_market():
    """CDX.NA.IG.9 on 2007-12-17; without outside data, Eckner's five-year quotes on the synthetic stand-in pool."""
    if has_outside_data():
        return real_market(IG9_DAY)
    pool = Pool.flat(table("pool_cdx_2005_12_05")["spread_5y_bp"].to_numpy() / 6e3)
    quotes = [
        textbook_quote(row.attach_pct / 100, row.detach_pct / 100, 5, *terms)
        for row in table("eckner_table3_fit_5y").itertuples()
        for terms in [(0.05, row.markit / 100) if row.unit == "upfront_pct" else (row.markit / 1e4,)]
    ]
    return textbook_market(pool, 0.049, [textbook_quote(0, 1, 5, 0.0049)], quotes, ["5Y"])
