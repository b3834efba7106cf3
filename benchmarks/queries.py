"""The three usual questions, with one year and with ten years of three indices stored.

One synthetic day is calibrated, and its rows are then copied to every other date and index.
"""

import json
import time

from benchmarks.copies import copy_rows, vacuum
from benchmarks.harness import Result
from benchmarks.processes import installation
from tranchery.sample.synthetic import SyntheticMarket

QUESTIONS = {
    "one parameter's history over a year": """SELECT as_of, value FROM risk.parameters WHERE index_name = 'SYNTHETIC.1 2'
        AND model = 'hull_white' AND parameter = 'beta' AND as_of BETWEEN '2014-02-01' AND '2015-01-01' ORDER BY as_of""",
    "one date's fits": "SELECT * FROM risk.fit_errors WHERE as_of = '2014-06-02'",
    "one name's curve": "SELECT * FROM risk.hazard_curves WHERE name = 'SYNTHETIC 007 2' AND as_of = '2014-06-02'",
}
# For each table: its id, if it has one, and what changes in a copy besides the date.
_COPIES = {
    "curve_sets": {"curve_set_id": "curve_set_id + n", "currency": "currency || copy"},
    "hazard_points": {"curve_set_id": "curve_set_id + n", "name": "name || ' ' || copy", "maturity": "maturity - back"},
    "markets": {"market_id": "market_id + n", "index_name": "index_name || ' ' || copy"},
    "calibrations": {
        "calibration_id": "calibration_id + n",
        "market_id": "market_id + n",
        "index_name": "index_name || ' ' || copy",
    },
    "parameters": {"calibration_id": "calibration_id + n"},
    "fit_errors": {"calibration_id": "calibration_id + n"},
}


def copy_back(scratch, first, last):
    """To the weekdays from `first` to `last` days earlier."""
    plan = f"""SELECT back, copy, 100 * (3 * back + copy) AS n
        FROM generate_series({first}, {last}) back, generate_series(1, 3) copy
        WHERE extract(isodow FROM DATE '{SyntheticMarket.start}' - back) < 6"""
    for table, changes in _COPIES.items():
        copy_rows(scratch, table, changes | {"as_of": "as_of - back"}, f"{next(iter(changes))} < 100", plan)
    vacuum(scratch)


def ask(scratch, question):
    """The least seconds, and whether the plan scans any table whole."""
    with scratch.workspace.database.connect() as connection:
        times = []
        for _ in range(30):
            start = time.perf_counter()
            if not connection.execute(question, prepare=False).fetchall():
                raise RuntimeError(f"no answer to {question}")
            times.append(time.perf_counter() - start)
        return min(times), "Seq Scan" in json.dumps(connection.execute(f"EXPLAIN (FORMAT JSON) {question}").fetchone())


def measure(yardstick_seconds):
    with installation() as scratch:
        scratch("run", *SyntheticMarket(10).write(scratch.home / "quotes"), "--as-of", SyntheticMarket.start)
        copy_back(scratch, 1, 365)
        one_year = {name: ask(scratch, question)[0] for name, question in QUESTIONS.items()}
        copy_back(scratch, 366, 3652)
        results = []
        for name, question in QUESTIONS.items():
            seconds, scans = ask(scratch, question)
            if scans:
                raise RuntimeError(f"{name} scans a whole table")
            results.append(
                Result(
                    f"{name}, ten years stored / one",
                    seconds / one_year[name],
                    at_most=3,
                    detail=f"{1e3 * seconds:.2f} ms, by index",
                )
            )
    return results
