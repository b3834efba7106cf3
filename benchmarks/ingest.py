"""Ingesting and validating a million synthetic CDS quotes, against bare COPY of the same rows."""

import time
from datetime import date

import numpy as np
import pandas as pd

from benchmarks.harness import Result
from benchmarks.processes import installation, watched

DAYS, NAMES, TENORS = 500, 500, ["3Y", "5Y", "7Y", "10Y"]


def million_quotes():
    random = np.random.default_rng(0)
    levels = np.exp(random.normal(4.3, 0.7, NAMES) + random.normal(0, 0.02, (DAYS, NAMES)).cumsum(axis=0))
    keys = [
        pd.bdate_range(date(2018, 1, 1), periods=DAYS).date,
        [f"SYNTHETIC {i:03}" for i in range(NAMES)],
        ["USD"],
        TENORS,
    ]
    frame = pd.MultiIndex.from_product(keys, names=["date", "name", "currency", "tenor"]).to_frame(index=False)
    return frame.assign(spread_bp=(levels[..., None] * [0.7, 1.0, 1.15, 1.3]).ravel().round(2), recovery=0.4)


def copy_seconds(frame, table):
    """Rows that are already parsed and encoded, streamed in one transaction."""
    extra = {"file_id": 1, "line": 1, "recorded_at": "2020-01-01", "seniority": "S", "doc_clause": "X"}
    rows = frame.rename(columns={"date": "as_of"}).assign(**extra)
    text = rows.to_csv(index=False, header=False, sep="\t").encode()
    with installation() as scratch, scratch.workspace.database.connect() as connection:
        connection.execute("INSERT INTO ledger.file_contents VALUES (repeat('0', 64), '')")
        connection.execute(
            "INSERT INTO ledger.source_files VALUES (DEFAULT, repeat('0', 64), '', '{}', '', '', '', now())"
        )
        connection.execute("CREATE TABLE ledger.heap AS SELECT * FROM ledger.cds_quotes")
        connection.commit()
        start = time.perf_counter()
        with connection.cursor().copy(f"COPY ledger.{table} ({', '.join(rows)}) FROM STDIN") as copy:
            copy.write(text)
        connection.commit()
        return time.perf_counter() - start


def measure(yardstick_seconds):
    frame = million_quotes()
    with installation() as scratch:
        frame.head(4).assign(name="SYNTHETIC").to_csv(small := scratch.home / "small.csv", index=False)
        frame.to_csv(large := scratch.home / "large.csv", index=False)
        scratch("ingest", small)
        start_up, whole = watched(scratch, "ingest", small), watched(scratch, "ingest", large)
        if scratch.count("ledger.cds_quotes") != len(frame) + 4:
            raise RuntimeError("rows were lost")
    same, heap, rows = copy_seconds(frame, "cds_quotes"), copy_seconds(frame, "heap"), whole.seconds - start_up.seconds
    detail = f"{rows:.1f} s after {start_up.seconds:.1f} s of start-up, against {same:.1f} s"
    return [
        Result("ingest rate / COPY into the same table", same / rows, 0.2, detail=detail),
        Result(
            "ingest rate / COPY into a table with no index or constraint", heap / rows, detail=f"against {heap:.1f} s"
        ),
        Result("ingest peak memory, GB", whole.peak_bytes / 1e9, at_most=2),
    ]
