"""No timing: a CDS book's VaR through 2008, and the option smile through March 2020. Both need third-party data."""

import gzip

from benchmarks.harness import Result, has_outside_data
from benchmarks.processes import installation
from tests.book.positions import position, write_positions
from tests.outside_data import data_path


def measure(yardstick_seconds):
    results = []
    for run in (through_2008, through_2020) if has_outside_data() else ():
        with installation() as scratch:
            results += run(scratch)
    return results


def through_2008(scratch):
    """Ten million of 5Y protection is sold on each name that is quoted on the last trading day of 2007."""
    heading, *rates = gzip.decompress(data_path("history/isda_rates_2004_2015.csv.gz").read_bytes()).splitlines(True)
    (usd := scratch.home / "usd.csv").write_bytes(
        heading + b"".join(r for r in rates if b",USD," in r and b"2006" < r < b"2009")
    )
    scratch.configure("[var]\nwindow = 250")
    scratch("ingest", usd, data_path("history/RAW_CDX_NA_IG_S9.xlsx"), "--currency", "USD", "--tenor", "5Y")
    names = scratch.sql("SELECT name FROM ledger.cds_quotes WHERE as_of = '2007-12-28'")
    rows = [position(name, "cds", name=name, side="sell") for (name,) in names]
    scratch("ingest", write_positions(scratch.home / "book.csv", rows, trade_date="2007-12-28", tenor="5Y"))
    scratch("backfill", "--from", "2006-12-01", "--to", "2008-12-31")
    query = """SELECT level_pct, count(*), (array_agg(zone ORDER BY as_of DESC))[1] AS zone,
        min(as_of) FILTER (WHERE zone = 'red'), array_agg(to_char(as_of, 'MM-DD') ORDER BY as_of) FILTER (WHERE breached)
        FROM risk.var_backtest GROUP BY 1"""
    # These follow a trading day with no quotes, so their P&L is of several days and is not tested.
    untested = """SELECT count(*) AS skipped, count(*) FILTER (WHERE -hypothetical_pnl > var) FROM (
            SELECT as_of, hypothetical_pnl, lag(var) OVER (ORDER BY as_of) AS var
            FROM risk.var JOIN risk.book_totals USING (as_of, book) WHERE level_pct = %s) pairs
        WHERE var IS NOT NULL AND as_of NOT IN (SELECT as_of FROM risk.var_backtest)"""
    for level, days, zone, red, breaches in scratch.sql(query):
        detail = f"{len(names)} names, {days} days, {zone} at the end, first red on {red}: {' '.join(breaches)}"
        yield Result(f"breaches at {level:g}% in 2008", len(breaches), detail=detail)
        ((skipped, beyond),) = scratch.sql(untested, level)
        yield Result("longer P&Ls beyond that one-day figure", beyond, detail=f"of {skipped}")


def through_2020(scratch):
    scratch("ingest", data_path("history/cdx_ig_options_2020"))
    scratch("backfill")
    share = scratch.count("risk.option_fit_errors WHERE within_bid_ask") / scratch.count("ledger.options_quotes")
    alerts = scratch.sql("SELECT rule, count(*) FROM risk.alerts GROUP BY 1 ORDER BY 1")
    yield Result("% of option quotes within bid and ask", 100 * share, at_least=99)
    yield Result("quotes that are rejected", scratch.count("risk.data_issues WHERE severity = 'error'"))
    yield Result("alerts", sum(count for _, count in alerts), detail=", ".join(f"{n} {rule}" for rule, n in alerts))
