"""Run commands against a scratch installation, watching their time and memory."""

import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import psutil

from tests.installation import Installation, scratch_home


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_bytes: int


@contextmanager
def installation():
    with scratch_home() as home:
        scratch = Installation(home, None)
        scratch("db", "upgrade")
        yield scratch


def watched(scratch, *arguments):
    """Wall time of a whole command, and the peak resident memory of its largest process."""
    start, peak = time.perf_counter(), 0
    with (scratch.home / "benchmark.log").open("w+") as log:
        process = scratch.start(*arguments, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                parent = psutil.Process(process.pid)
                peak = max(peak, *(member.memory_info().rss for member in (parent, *parent.children(recursive=True))))
            with suppress(Exception):
                process.wait(0.1)
        log.seek(0)
        if process.returncode:
            raise RuntimeError(log.read())
    return Usage(time.perf_counter() - start, peak)
