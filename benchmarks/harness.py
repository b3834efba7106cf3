"""Timing, the market that benchmarks run on, and the rows that they report."""

import os
import time
from dataclasses import dataclass, replace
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


def next_day(market):
    """An ordinary day's move to warm-start into: names 2% wider, and tranches 1% to 4% wider with seniority."""
    quotes = []
    for quote in market.tranche_quotes:
        factor = 1.01 + 0.1 * min(quote.tranche.attach, 0.3)
        moved = {"running": quote.running * factor} if quote.upfront is None else {"upfront": quote.upfront * factor}
        quotes.append(replace(quote, **moved))
    return replace(
        market,
        pool=market.pool.scaled(1.02),
        unadjusted_pool=market.unadjusted_pool.scaled(1.02),
        index_quotes=tuple(replace(quote, running=1.02 * quote.running) for quote in market.index_quotes),
        tranche_quotes=tuple(quotes),
    )
