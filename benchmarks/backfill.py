"""Whole `tranchery backfill` commands on synthetic days with every model, start-up included.

Chains are cut in two for either number of workers: uncut, `conditional_survival` alone is over half of the work.
"""

from benchmarks.harness import Result
from benchmarks.processes import installation, watched
from tranchery.sample.synthetic import SyntheticMarket

DAYS = 250


def backfill(days, workers):
    """Its usage, and the seconds spent in fits and their deltas."""
    market = SyntheticMarket(DAYS)
    with installation() as scratch:
        scratch.configure(market.settings)
        scratch("ingest", *market.write(scratch.home / "quotes"))
        last = scratch.sql("SELECT as_of FROM ledger.days ORDER BY 1")[days - 1].as_of
        usage = watched(scratch, "backfill", "--to", last, "--workers", workers, "--block-days", DAYS // 2)
        return usage, scratch.sql("SELECT sum(seconds + delta_seconds) FROM ledger.calibrations")[0][0]


def measure(yardstick_seconds):
    backfill(2, 1)  # compiles the kernels
    short, _ = backfill(DAYS // 10, 1)
    # Two workers run before and after one, so that a steady drift in the machine's speed cancels.
    (before, early), (one, computing), (after, late) = (backfill(DAYS, workers) for workers in (2, 1, 2))
    return [
        Result(
            "backfill, one worker / two",
            2 * one.seconds / (before.seconds + after.seconds),
            1.6,
            # The same fits run every time, so a gap between their totals is the machine's doing.
            detail=f"{one.seconds:.0f} s against {before.seconds:.0f} s and {after.seconds:.0f} s; "
            f"the fits add up to {computing:.0f} s, {early:.0f} s and {late:.0f} s",
        ),
        Result(
            "backfill, share of time outside the models", 1 - computing / one.seconds, at_most=0.25, detail="one worker"
        ),
        Result(
            "backfill time, 250 days / 25",
            one.seconds / short.seconds,
            at_most=11,
            detail=f"25 days in {short.seconds:.0f} s",
        ),
        Result("backfill peak memory, 250 days / 25", one.peak_bytes / short.peak_bytes, at_most=1.5),
        Result(
            "backfill peak memory of a process, GB",
            max(run.peak_bytes for run in (before, one, after)) / 1e9,
            at_most=2,
        ),
    ]
