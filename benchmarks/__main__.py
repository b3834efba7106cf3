"""`python -m benchmarks [NAME...]`: print each ratio beside its target, and exit 1 if any is missed."""

import os
import sys
from importlib import import_module
from tempfile import TemporaryDirectory

from tranchery.telemetry import switch_off

NAMES = [
    "curves",
    "copula",
    "affine_jump",
    "conditional_survival",
    "creditrisk_plus",
    "implied_factor",
    "fits",
    "commands",
    "start_up",
    "book",
    "var",
    "options",
    "history",
    "ingest",
    "queries",
    "pages",
    "backfill",
    "backtest",
]


def main():
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no benchmark {unknown.pop()}; they are {', '.join(NAMES)}")
    # One core, for both sides.
    os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1"))
    os.environ.pop("TRANCHERY_DATABASE_URL", None)
    # A task's function that is timed alone emits events, for which Prefect starts a server in this folder.
    prefect_home = TemporaryDirectory(ignore_cleanup_errors=True)
    os.environ["PREFECT_HOME"] = prefect_home.name
    switch_off()
    from benchmarks.copula import peer
    from benchmarks.harness import has_outside_data
    from tranchery.process_tuning import collect_seldom

    # As in each of Tranchery's own processes.
    collect_seldom()
    yardstick, missed = peer()["pricing"], 0
    print(f"Market: {'CDX.NA.IG.9 on 2007-12-17' if has_outside_data() else 'the bundled sample'}.")
    print(f"Yardstick: FinancePy prices six tranches in {1e3 * yardstick:.0f} ms.\n")
    for name in sys.argv[1:] or NAMES:
        for result in import_module(f"benchmarks.{name}").measure(yardstick):
            target = (
                f">= {result.at_least:g}" if result.at_least else f"<= {result.at_most:.3g}" if result.at_most else ""
            )
            verdict = "MISSED" if not result.met else "met" if target else ""
            print(f"{result.job:<64} {result.figure:>8.3g} {target:<8} {verdict:<7} {result.detail}", flush=True)
            missed += not result.met
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
