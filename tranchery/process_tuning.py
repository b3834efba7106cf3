"""Set up a command's own process, and any that runs models, which may be a Dask worker that somebody else started."""

import ctypes
import gc
import os
import platform
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

# Parameters of mallopt(3), and the largest value that glibc's own adjustment gives the second.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_LARGEST_REUSED_BYTES = 32 << 20
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass
class _Process:
    is_command: bool = False
    started_with_one_thread: bool = False


_PROCESS = _Process()


@contextmanager
def as_command() -> Iterator[None]:
    """For the whole life of a process that does nothing else, from before NumPy is imported."""
    # Thread pools cost more to start than they save.
    counts = {os.environ.setdefault(name, "1") for name in _THREAD_COUNTS}
    _PROCESS.is_command, _PROCESS.started_with_one_thread = True, counts == {"1"} and "numpy" not in sys.modules
    collect_seldom()
    try:
        yield
    finally:
        gc.freeze()


def is_command() -> bool:
    """Whether this process is Tranchery's own, and not a program that imports it."""
    return _PROCESS.is_command


def can_fork() -> bool:
    """A copy of a process with other threads could wait for ever on one of their locks, and macOS's libraries have some."""
    return is_command() and sys.platform == "linux" and threading.active_count() == 1


def end_with_parent() -> None:
    """For a process whose standard input is a pipe from its parent, which closes however that ends."""

    def wait() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def collect_seldom() -> None:
    """Imports and batches of quotes make millions of objects, which the default would examine again and again."""
    gc.set_threshold(200_000, 20, 50)


@contextmanager
def importing() -> Iterator[None]:
    """What a command makes in this block stays to its end, so the collector need never look at it."""
    if not _PROCESS.is_command:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@cache
def use_one_thread() -> None:
    """The matrices are tiny, and a sum split among threads would make results depend on the machine's cores."""
    if _PROCESS.started_with_one_thread:
        return
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which must be loaded to be limited)
    from threadpoolctl import ThreadpoolController

    ThreadpoolController().limit(limits=1)


@cache
def reuse_freed_memory() -> None:
    """Dask tells glibc to hand freed memory straight back, and a fit then pays a page fault for each temporary array."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
        libc.mallopt(_TRIM_THRESHOLD, 2 * _LARGEST_REUSED_BYTES)


def usable_cores() -> int:
    """Those that this process may run on, which `taskset` or a container may have narrowed."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
