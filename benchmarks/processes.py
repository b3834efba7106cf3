"""Run commands against a scratch installation, watching their time and memory."""

import re
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from tests.installation import Installation, scratch_home


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_bytes: int
    #: Of all its processes, were their peaks to coincide and nothing to be shared.
    summed_bytes: int


@contextmanager
def installation():
    with scratch_home() as home:
        scratch = Installation(home, None)
        scratch("db", "upgrade")
        yield scratch


def _peak_bytes(pid):
    """The kernel's own high-water mark, so that rare looks miss nothing and take little from the command."""
    peaks = [0]
    with suppress(psutil.Error):
        for member in (parent := psutil.Process(pid), *parent.children(recursive=True)):
            with suppress(OSError):
                peaks += map(int, re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{member.pid}/status").read_text()))
    return 1024 * max(peaks), 1024 * sum(peaks)


def watched(scratch, *arguments):
    """Wall time of a whole command, and the peak resident memory of its largest process."""
    start, peaks = time.perf_counter(), (0, 0)
    with (scratch.home / "benchmark.log").open("w+") as log:
        process = scratch.start(*arguments, stdout=log, stderr=log)
        waiter = threading.Thread(target=process.wait)
        waiter.start()
        while waiter.is_alive():
            peaks = tuple(map(max, peaks, _peak_bytes(process.pid)))
            waiter.join(0.5)
        log.seek(0)
        if process.returncode:
            raise RuntimeError(log.read())
    return Usage(time.perf_counter() - start, *peaks)
