"""Ingestion in this tree against the released one, each run as a whole command on the same dependencies."""

import compileall
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from statistics import geometric_mean

from benchmarks.harness import Result, has_outside_data
from benchmarks.ingest import million_quotes
from benchmarks.processes import installation, watched
from tests.outside_data import data_path

RELEASE = "a1a7527"
ROOT = Path(__file__).parents[1]
# Even, so that each tree goes first as often. A single run's time can vary by more than the trees differ.
ROUNDS = 8


@contextmanager
def both_trees():
    """This tree's package and the release's, each alone in a folder.

    `python -m tranchery` runs the package in its working directory, whatever is installed. The clone itself would not
    do, since Prefect spends time on a `pyproject.toml` that it finds there.
    """
    archive = subprocess.run(["git", "archive", RELEASE, "tranchery"], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(
            f"This benchmark needs a git clone that has commit {RELEASE}: {archive.stderr.decode().strip()}"
        )
    with tempfile.TemporaryDirectory() as folder:
        current, release = Path(folder, "current"), Path(folder, "release")
        shutil.copytree(ROOT / "tranchery", current / "tranchery", ignore=shutil.ignore_patterns("__pycache__"))
        release.mkdir()
        subprocess.run(["tar", "-x", "-C", release], input=archive.stdout, check=True)
        compileall.compile_dir(folder, quiet=1)
        yield current, release


def ingest(tree, arguments):
    """Seconds in a new home whose servers have been set up, and the quotes and findings that were stored."""
    with installation() as scratch:
        (first := scratch.home / "first.csv").write_text(
            "date,currency,instrument,tenor,rate_pct\n2000-01-03,USD,zero,5Y,1\n"
        )
        watched(scratch, "ingest", first, cwd=tree)
        seconds = watched(scratch, "ingest", *arguments, cwd=tree).seconds
        return seconds, (scratch.count("ledger.quotes"), scratch.count("ledger.data_issues"))


def against_release(job, trees, arguments):
    """The trees take turns to go first. Every run counts, since the best of a few is mostly luck."""
    runs = {tree: [] for tree in trees}
    for turn in range(ROUNDS):
        for tree in list(runs)[:: -1 if turn % 2 else 1]:
            runs[tree].append(ingest(tree, arguments))
    if len(stored := {counts for own in runs.values() for _, counts in own}) > 1:
        raise RuntimeError(f"the trees stored different numbers of quotes and findings: {stored}")
    ours, theirs = ([seconds for seconds, _ in own] for own in runs.values())
    ratios = [mine / other for mine, other in zip(ours, theirs, strict=True)]
    detail = (
        f"{min(ours):.1f} to {max(ours):.1f} s, against {min(theirs):.1f} to {max(theirs):.1f} s; "
        f"quicker in {sum(ratio < 1 for ratio in ratios)} of {ROUNDS} turns"
    )
    return Result(f"ingest time / release's, {job}", geometric_mean(ratios), at_most=1, detail=detail)


def measure(yardstick_seconds):
    with both_trees() as trees:
        million_quotes().to_csv(million := trees[0].parent / "million.csv", index=False)
        yield against_release("a million synthetic quotes", trees, [million])
        if has_outside_data():
            history = [
                data_path(f"history/{name}") for name in ("isda_rates_2004_2015.csv.gz", "RAW_CDX_NA_IG_S9.xlsx")
            ]
            yield against_release(
                "years of real rates and spreads", trees, [*history, "--currency", "USD", "--tenor", "5Y"]
            )
