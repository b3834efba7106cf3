"""What each start-up trick gains: a command's time in a copy of the package that lacks it, against a plain copy."""

import compileall
import shutil
import time
from pathlib import Path

from benchmarks.days import one_day, six_days
from benchmarks.harness import Result
from benchmarks.processes import installation

PACKAGE, TURNS = Path(__file__).parents[1] / "tranchery", 8
FIRST, NEXT = "2025-11-19", "2025-11-21"
# Each has the command that it serves most, and the edits that take it out: a file, its text, and what replaces that.
TRICKS = {
    "less garbage collection": (
        "run",
        ("process_tuning.py", "    if not _PROCESS.is_command:\n", "    if True:\n"),
        ("process_tuning.py", "gc.set_threshold(200_000, 20, 50)", "pass"),
        ("process_tuning.py", "    finally:\n        gc.freeze()\n\n", "    finally:\n        pass\n\n"),
        ("runtime/server.py", "    gc.disable()\n", ""),
        ("runtime/server.py", "        gc.freeze()\n", ""),
    ),
    "the server's quick settings": ("run", ("runtime/server.py", "_SETTINGS | _QUICK_SETTINGS", "_SETTINGS")),
    "the server's head start": (
        "run",
        ("cli/run.py", "@head_start()\n", ""),
        ("runtime/server_process.py", "        self._greet()\n", ""),
    ),
    "one BLAS thread from the start": ("price", ("process_tuning.py", 'os.environ.setdefault(name, "1")', '""')),
    "kernels loaded without the compiler": ("price", ("numerics/compiler.py", "= _QuickCache(", "= FunctionCache(")),
    "a second process": ("six days", ("runtime/second_core.py", "and is_worth_it and", "and False and")),
}


def copy_of_package(folder, edits=()):
    """`python -m tranchery` runs the package in its working directory, whatever is installed."""
    shutil.copytree(PACKAGE, folder / "tranchery")
    for name, text, replacement in edits:
        source = (path := folder / "tranchery" / name).read_text()
        if text not in source:
            raise RuntimeError(f"{name} no longer has {text!r}")
        path.write_text(source.replace(text, replacement))
    compileall.compile_dir(folder, quiet=1)
    return folder


def seconds(scratch, tree, *arguments):
    # The commands choose their own thread counts.
    environment = {name: value for name, value in scratch.environment.items() if not name.endswith("_NUM_THREADS")}
    start, process = time.perf_counter(), scratch.start(*arguments, cwd=tree, env=environment)
    _, said = process.communicate()
    if process.returncode:
        raise RuntimeError(said)
    return time.perf_counter() - start


class Commands:
    """Each can be timed again and again in one home."""

    def __init__(self, scratch):
        self.scratch, self.paths = scratch, six_days(scratch.home)
        self.first, self.next = (one_day(self.paths, day, scratch.home / day) for day in (FIRST, NEXT))
        self.index = (self.first / "index.csv").read_text().splitlines()[1].split(",")[1]
        scratch("run", self.first)

    def time(self, command, tree):
        if command == "price":
            terms = ("--index", self.index, "--attach", 4, "--detach", 8, "--model", "base_correlation")
            return min(seconds(self.scratch, tree, "price", "tranche", *terms) for _ in range(3))
        self.scratch.sql("DELETE FROM ledger.settled_runs")
        redone = "UPDATE ledger.calibrations SET superseded_at = now() WHERE superseded_at IS NULL AND as_of > %s"
        self.scratch.sql(redone, FIRST)
        return seconds(self.scratch, tree, "run", *([self.next] if command == "run" else self.paths))


def measure(yardstick_seconds):
    with installation() as scratch:
        commands, plain = Commands(scratch), copy_of_package(scratch.home / "plain")
        for number, (trick, (command, *edits)) in enumerate(TRICKS.items()):
            times = {plain: [], copy_of_package(scratch.home / str(number), edits): []}
            # The copies take turns to go first. Noise only adds time, so each one's three quickest turns count.
            for turn in range(TURNS):
                for tree in list(times)[:: -1 if turn % 2 else 1]:
                    times[tree].append(commands.time(command, tree))
            with_it, without = (sum(sorted(timings)[:3]) / 3 for timings in times.values())
            detail = f"{with_it:.2f} s, against {without:.2f} s"
            yield Result(f"share of {command} saved by {trick}", 1 - with_it / without, detail=detail)
