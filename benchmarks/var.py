"""The whole `var` command on a synthetic year, in Q, and one scenario of the real days against ORE."""

import csv

from benchmarks.book import synthetic_positions
from benchmarks.copies import copy_rows, vacuum
from benchmarks.days import TENORS, ore_seconds, quantlib_seconds, six_days
from benchmarks.harness import Result, best_seconds, has_outside_data
from benchmarks.processes import installation, watched
from tests.book.positions import write_positions
from tranchery.book.holdings import contracts_of
from tranchery.book.var.repricing import Repricing
from tranchery.cli.trial import Trial
from tranchery.cli.var import simulated
from tranchery.sample.synthetic import SyntheticMarket
from tranchery.settings import VarSettings

MOVES = 250
ONE_MODEL = "[models.base_correlation]\ncompound_correlations = false\n"
HISTORY = ("rates_quotes", "index_quotes", "tranches_quotes", "curve_sets", "hazard_points", "markets", "index_terms")
HISTORY += ("calibrations", "parameters", "fit_errors")


def measure(yardstick_seconds):
    with installation() as scratch:
        store_a_year(scratch)
        results = whole_command(scratch)
    with installation() as scratch:
        scratch.configure(ONE_MODEL)
        scratch("run", *six_days(scratch.home), "--model", "base_correlation")
        return [*results, *one_scenario(scratch)]


def store_a_year(scratch):
    market = SyntheticMarket(MOVES + 20, tenors=TENORS)
    scratch.configure(market.settings + ONE_MODEL)
    scratch("ingest", *market.write(scratch.home / "quotes"))
    scratch("backfill", "--model", "base_correlation")


def repeat_into_the_past(scratch, times):
    """The market's history, in whole weeks."""
    ((weeks,),) = scratch.sql("SELECT (max(as_of) - min(as_of)) / 7 + 1 FROM ledger.days")
    moved = {key: f"{key} + 10000000 * back" for key in ("curve_set_id", "market_id", "calibration_id", "quote_id")}
    moved |= {column: f"{column} - {7 * weeks} * back" for column in ("as_of", "warm_start_from")}
    for table in HISTORY:
        copy_rows(scratch, table, moved, "true", f"SELECT generate_series(1, {times}) AS back")
    vacuum(scratch)


def hold(scratch, count, book="desk", only=None):
    """On the latest index. Gives the book's name."""
    ((index, day),) = scratch.sql("SELECT index_name, as_of FROM risk.calibrations ORDER BY 2 DESC LIMIT 1")
    names = [
        row[0] for row in scratch.sql("SELECT DISTINCT name FROM risk.hazard_curves WHERE as_of = %s ORDER BY 1", day)
    ]
    rows = [
        row
        | {"book": book}
        | (
            {"maturity": f"{int(row['maturity'][:4]) + day.year - 2025}{row['maturity'][4:]}"}
            if row.get("maturity")
            else {}
        )
        for row in synthetic_positions(count, index, names)
        if only in (None, row["product"])
    ]
    scratch("run", write_positions(scratch.home / f"{book}.csv", rows, trade_date=day), "--model", "base_correlation")
    return book


def command(scratch, book, moves):
    """The run that is the median of three in Q, which is timed before and after each, and that Q."""
    runs, before = [], quantlib_seconds()
    for _ in range(3):
        usage, after = (
            watched(scratch, "var", book, "--window", moves, "--levels", 95, "--format", "csv"),
            quantlib_seconds(),
        )
        runs.append((usage, (before + after) / 2))
        before = after
    (row,) = csv.DictReader(line for line in (scratch.home / "benchmark.log").read_text().splitlines()[:2])
    if (row["scenarios"], row["left_out"]) != (str(moves), "0"):
        raise RuntimeError(f"not every position was repriced under every move: {row}")
    return sorted(runs, key=lambda run: run[0].seconds / run[1])[1]


def whole_command(scratch):
    book = hold(scratch, 1_000)
    usual, q = command(scratch, book, MOVES)
    large, _ = command(scratch, hold(scratch, 10_000, "large"), MOVES)
    repeat_into_the_past(scratch, 10)
    long, _ = command(scratch, book, 10 * MOVES)
    detail = f"{usual.seconds:.1f} s; Q is {q:.3f} s"
    return [
        Result("var of 1,000 positions under 250 moves / Q", usual.seconds / q, at_most=80, detail=detail),
        Result("its memory in GB, all processes", usual.summed_bytes / 1e9, at_most=1.5),
        Result("time for ten times the positions", large.seconds / usual.seconds, at_most=11),
        Result(
            "time for ten times the moves", long.seconds / usual.seconds, at_most=11, detail=f"{long.seconds:.0f} s"
        ),
    ]


def scenario_seconds(scratch, book):
    """On one core, with every curve bootstrapped again."""
    with scratch.workspace.database.snapshot() as connection:
        trial = Trial.of(connection, scratch.workspace.settings, book, None, None)
        simulation = simulated(trial, trial.after, VarSettings())
    moves = simulation.moves
    repricing = Repricing(moves.state, contracts_of(held.holding for held in simulation.positions))
    return best_seconds(lambda: repricing.changes(moves, range(len(moves.spans))), 5) / len(moves.spans)


def one_scenario(scratch):
    whole = scenario_seconds(scratch, hold(scratch, 1_000))
    alone = scenario_seconds(scratch, hold(scratch, 1_000, "names", only="cds"))
    if not has_outside_data():
        return [Result("a scenario of 1,000 positions, ms", 1e3 * whole, detail="ORE's market is third-party data")]
    peer = ore_seconds("cds", "tranche")
    # An index is charged to ORE as one CDS.
    costs = {
        "that book": (whole, 900 * peer["cds"] + 100 * peer["tranche"], 500),
        "its 800 CDS": (alone, 800 * peer["cds"], 5),
    }
    return [
        Result(
            f"ORE / one scenario of {what}",
            theirs / own,
            at_least=target,
            detail=f"{1e3 * own:.1f} ms against {1e3 * theirs:,.0f} ms",
        )
        for what, (own, theirs, target) in costs.items()
    ]
