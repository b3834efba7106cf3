"""What a change to one position costs in a year of a large book, and how quick five years are to read."""

import time
from datetime import date

from benchmarks.book import synthetic_positions
from benchmarks.copies import copy_rows
from benchmarks.days import quantlib_seconds
from benchmarks.harness import Result, least_seconds
from benchmarks.processes import installation
from tests.book.positions import write_positions
from tests.case_files import only
from tests.quote_files import FIRST, drop_lines
from tranchery.feeds.reader import read_file
from tranchery.sample.synthetic import SyntheticMarket
from tranchery.store import book_totals, readings, valuations
from tranchery.tasks.ingest import Delivery, ingest_file
from tranchery.tasks.value import value_date

START, DATES, POSITIONS, MONTH = date(2025, 1, 6), 250, 1_000, 21
TABLES = ("book_days", "valuations", "risk_profiles", "book_sums", "restatements")
QUERIES = {
    "one name's cs01 over five years": """SELECT as_of, sum(value) FROM risk.book_risks
        WHERE name = 'SYNTHETIC 007' AND measure = 'cs01' GROUP BY 1""",
    "a book's cumulative P&L over five years": """SELECT as_of, sum(pnl) OVER (ORDER BY as_of) FROM risk.book_history
        WHERE book = 'desk'""",
}


def stored(scratch):
    """Rows and bytes, with the readings."""
    sources = [*(f"ledger.{table}" for table in TABLES), "ledger.readings"]
    sizes = [scratch.sql(f"SELECT count(*), coalesce(sum(pg_column_size(t.*)), 0) FROM {s} t")[0] for s in sources]
    return [float(sum(column)) for column in zip(*sizes, strict=True)]


def after_sending(scratch, row):
    """The seconds that storing a position and redoing its dates take, and the rows and bytes that they add."""
    before, workspace = stored(scratch), scratch.workspace
    delivery = Delivery([read_file(write_positions(scratch.home / "changed.csv", [row], trade_date=START))])
    start = time.perf_counter()
    dates = sorted(ingest_file.fn(workspace, delivery, 0).reached)
    with workspace.database.transaction() as connection:
        due = valuations.dates_to_value(connection, [], dates)
    for day in due:
        value_date(workspace, day, asked_for=False)
    with workspace.database.transaction() as connection:
        readings.mark_processed(connection, dates)
    seconds = time.perf_counter() - start
    return seconds, *(new - old for new, old in zip(stored(scratch), before, strict=True))


def reading_the_book(scratch):
    """All that `tranchery book` asks of the database."""

    def read():
        with scratch.workspace.database.snapshot() as connection:
            day = book_totals.valued_date(connection, None, None)
            book_totals.book_totals(connection, day)
            book_totals.position_figures(connection, day, None)
            book_totals.quarantined_rows(connection)

    scratch.sql("ANALYZE")
    return least_seconds(read)


def repeat_into_the_past(scratch, years):
    moved = {name: f"{name} - 364 * back" for name in ("as_of", "pnl_since")}
    moved |= {name: f"{name} + 1000000 * back" for name in ("book_day_id", "book_sum_id")}
    for table in TABLES[:4]:
        copy_rows(scratch, table, moved, "true", f"SELECT generate_series(1, {years - 1}) AS back")


def measure(yardstick_seconds):
    with installation() as scratch:
        scratch.configure(only(["base_correlation"], FIRST))
        # So long that its default and its roll come after the dates that are kept.
        paths = SyntheticMarket(2 * DATES, start=START, tenors=("3Y", "5Y", "7Y", "10Y")).write(scratch.home / "quotes")
        dates = sorted({line[:10] for line in paths[1].read_text().splitlines()[1:]})[:DATES]
        for path in paths:
            drop_lines(path, lambda line: line[:1].isdigit() and line[:10] > dates[-1])
        rows = list(synthetic_positions(POSITIONS, FIRST, [f"SYNTHETIC {number:03}" for number in range(2, 126)]))
        scratch("ingest", *paths, write_positions(scratch.home / "positions.csv", rows, trade_date=START))
        scratch("backfill", "--to", dates[MONTH - 1], "--no-name-deltas")
        one_month = reading_the_book(scratch)
        scratch("backfill", "--from", dates[MONTH], "--no-name-deltas")
        last, (_, history_bytes) = date.fromisoformat(dates[-1]), stored(scratch)

        def value_afresh():
            scratch.sql(
                "UPDATE ledger.book_days SET superseded_at = now() WHERE as_of = %s AND superseded_at IS NULL", last
            )
            value_date(scratch.workspace, last)

        one_date = least_seconds(value_afresh, 3)
        # The first is a tranche, which is the most work. The one before it warms up what is done once in a process.
        after_sending(scratch, rows[10] | {"end_date": last})
        closing, closed_rows, _ = after_sending(scratch, rows[0] | {"end_date": last})
        correcting, _, corrected_bytes = after_sending(scratch, rows[20] | {"notional": 5_000_000})
        repeat_into_the_past(scratch, 5)
        five_years, q = reading_the_book(scratch), quantlib_seconds()
        timed = {job: least_seconds(lambda query=query: scratch.sql(query)) for job, query in QUERIES.items()}
    return [
        Result("closing one position / valuing one date", closing / one_date, at_most=2, detail=f"{closing:.2f} s"),
        Result("rows that closing it stores / one date's positions", closed_rows / POSITIONS, at_most=1),
        Result(
            "% of the history's bytes that one corrected notional stores",
            100 * corrected_bytes / history_bytes,
            at_most=2,
            detail=f"{correcting:.0f} s for {DATES} dates, of {history_bytes / 1e6:.0f} MB",
        ),
        Result(
            "`book` with five years / with one month", five_years / one_month, at_most=2, detail=f"{five_years:.2f} s"
        ),
        *(Result(f"{job} / Q", seconds / q, at_most=10, detail=f"{seconds:.3f} s") for job, seconds in timed.items()),
    ]
