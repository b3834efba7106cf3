"""The days that whole commands and fits are timed on, and the two yardsticks that they are timed against."""

import csv
import json
import os
import subprocess
import sys
import time
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.harness import benchmark_market, best_seconds, has_outside_data
from benchmarks.quantlib_curves import quantlib_survival
from tests.markets import IG9_DAY
from tests.outside_data import data_path, table
from tranchery.sample.synthetic import SyntheticMarket

TENORS = ("3Y", "5Y", "7Y", "10Y")
_IMPORTS = "from prefect import flow, task; import great_expectations"


def import_seconds():
    """I: a fresh Python importing Prefect and Great Expectations."""
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", _IMPORTS], check=True, env={"DO_NOT_TRACK": "1", "GX_ANALYTICS_ENABLED": "false"}
    )
    return time.perf_counter() - start


def quantlib_seconds():
    """Q: QuantLib bootstrapping 125 curves of four tenors."""
    return best_seconds(lambda: quantlib_survival(IG9_DAY, TENORS, _spreads(), benchmark_market().discount), repeats=3)


def ore_seconds(*jobs):
    """For each job of `ore_peer.py`, one trade in one scenario."""
    here = Path(__file__).parent
    python = os.environ.get("TRANCHERY_ORE_PYTHON") or here.parent / ".venv-peer/bin/python"
    command = [python, "-P", here / "ore_peer.py", data_path("peers/ore"), *jobs]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


@cache
def _spreads():
    return np.outer(table("pool_cdx_2005_12_05")["spread_5y_bp"] / 1e4, [0.7, 1.0, 1.15, 1.3])


def six_days(scratch):
    """The files of the real CDX.NA.IG.45 days or, without outside data, of synthetic ones."""
    if has_outside_data():
        return sorted(data_path("days/cdx_ig45_2025-11").glob("*.csv"))
    paths = SyntheticMarket(24, start=date(2025, 11, 19), tenors=TENORS).write(scratch / "all")
    for path in paths:
        kept = (line for line in path.read_text().splitlines(True) if not line[0].isdigit() or line < "2025-11-27")
        path.write_text("".join(kept))
    return paths


def one_day(paths, day, folder):
    """A folder with that day's rows of each file."""
    folder.mkdir(parents=True)
    for path in paths:
        header, *rows = csv.reader(path.read_text().splitlines())
        with (folder / path.name.removeprefix("synthetic_")).open("w", newline="") as file:
            csv.writer(file).writerows([header, *(row for row in rows if header[0] != "date" or row[0] == day)])
    return folder
