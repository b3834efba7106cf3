"""Whole commands, from a fresh process to its end, in I. Each job is timed between two timings of I."""

import os
import shutil
import signal
import time
from statistics import median
from unittest.mock import patch

from benchmarks.days import import_seconds, one_day, six_days
from benchmarks.harness import Result
from tests.installation import Installation, scratch_home, wait_until
from tests.runtime.serving import Served
from tranchery.models.registry import MODEL_NAMES

TURNS = 3
FIRST, NEXT, LAST = "2025-11-19", "2025-11-21", "2025-11-26"
LIMITS = {
    "run on the first day, in a new home": 2.4,
    "run on the next day": 1.65,
    "run on a day that has not changed": 0.3,
    "check on one day's CDS file": 0.25,
    "price tranche, one model": 0.25,
    "serve, from a day's last file to its stored fits": 1,
    "serve, 50 small files dropped at once": 1.5,
}


def measure(yardstick_seconds):
    with scratch_home() as home:
        Installation(home, None)("run", one_day(six_days(home), FIRST, home / "compiles"))
    turns = [dict(zip(LIMITS, _turn(), strict=True)) for _ in range(TURNS)]
    return [*(_result(job, [turn[job] for turn in turns], limit) for job, limit in LIMITS.items()), _demo()]


def _result(job, timings, limit):
    seconds, yardsticks = zip(*timings, strict=True)
    detail = f"{median(seconds):.2f} s; I is {min(yardsticks):.1f} to {max(yardsticks):.1f} s"
    return Result(f"{job} / I", median(own / i for own, i in timings), at_most=limit, detail=detail)


def _timed(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def _against_imports(*jobs):
    before, seconds = import_seconds(), list(map(_timed, jobs))
    return [(own, (before + after) / 2) for after in [import_seconds()] for own in seconds]


def _turn():
    with scratch_home() as home:
        tranchery, paths = Installation(home, None), six_days(home.parent)
        first, following, last = (one_day(paths, day, home.parent / day) for day in (FIRST, NEXT, LAST))
        index = (first / "index.csv").read_text().splitlines()[1].split(",")[1]
        yield from _against_imports(
            lambda: tranchery("run", first),
            lambda: tranchery("run", following),
            lambda: tranchery("run", following),
            lambda: tranchery("check", following / "cds.csv"),
            lambda: tranchery(
                "price", "tranche", "--index", index, "--attach", 4, "--detach", 8, "--model", "base_correlation"
            ),
        )
        tranchery.configure('[schedule]\ncron = "0 0 29 2 *"')
        served = Served(tranchery, "--port", 0)
        try:
            yield from _under_serve(tranchery, last)
        finally:
            served.end(signal.SIGTERM)


def _under_serve(tranchery, day):
    inbox = tranchery.home / "inbox"

    def taken():
        wait_until(lambda: not list(inbox.glob("*.csv")), longest_pause=0.05)

    def last_file():
        shutil.copyfile(day / "tranches.csv", inbox / "tranches.csv")
        with tranchery.workspace.database.connect() as connection:
            query = "SELECT count(*) FROM ledger.calibrations WHERE as_of = %s"
            wait_until(lambda: connection.execute(query, [LAST]).fetchone() == (len(MODEL_NAMES),), longest_pause=0.05)

    def burst():
        for number in range(50):
            rows = "".join(f"2025-12-01,NAME {number},USD,{years}Y,{50 + years}\n" for years in (3, 5, 7, 10))
            (inbox / f"{number}.csv").write_text(f"date,name,currency,tenor,spread_bp\n{rows}")
        taken()

    for name in ("cds.csv", "rates.csv", "index.csv"):
        shutil.copyfile(day / name, inbox / name)
    taken()
    return [*_against_imports(last_file), *_against_imports(burst)]


def _demo():
    with scratch_home() as home, patch.dict(os.environ, NUMBA_CACHE_DIR=str(home.parent / "kernels")):
        return _result(
            "demo, with an empty kernel cache", _against_imports(lambda: Installation(home, None)("demo")), 10
        )
