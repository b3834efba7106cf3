"""Compile the kernels ahead of the first fit, on every core: `python -m tranchery.runtime.compilation`.

Each model is run once on a small synthetic market. Processes share the work by locking one model at a time.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from filelock import FileLock, Timeout

from tranchery.kernel_cache import kernel_folder
from tranchery.models.registry import MODEL_NAMES, model_class
from tranchery.process_tuning import collect_seldom, end_with_parent, usable_cores
from tranchery.progress import Progress

# The slowest first, and apart from those whose kernels they share.
_FIRST = ("conditional_survival", "base_correlation", "curves", "affine_jump", "implied_factor", "hull_white")
_PARTS = tuple(dict.fromkeys(part for part in (*_FIRST, *MODEL_NAMES) if part in ("curves", *MODEL_NAMES)))
_MOST_PROCESSES = 4
_compilers: list[subprocess.Popen] = []


def _left() -> list[str]:
    folder = kernel_folder()
    return [part for part in _PARTS if folder and not (folder / f"{part}.done").exists()]


@contextmanager
def in_background(wanted: bool = True) -> Iterator[None]:
    """The processes end with the block, or with this process."""
    count = min(usable_cores(), _MOST_PROCESSES, len(_left())) if wanted and not _compilers else 0
    command = [sys.executable, "-m", __name__]
    own = [
        subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True)
        for _ in range(count)
    ]
    _compilers.extend(own)
    try:
        yield
    finally:
        for process in own:
            process.kill()
            process.communicate()
            _compilers.remove(process)


def ensure_compiled() -> None:
    """A step of its own, so that no estimate of the time left includes it. What fails here compiles when first used."""
    if not _left():
        return
    progress = Progress("Compiling the kernels, once for each version", len(_PARTS), estimates=False)
    progress.show(len(_PARTS) - len(_left()), now=True)
    with in_background():
        while (left := _left()) and any(process.poll() is None for process in _compilers):
            progress.show(len(_PARTS) - len(left))
            time.sleep(0.1)
    progress.show(len(_PARTS))


def start_numba() -> None:
    """The first kernel that is loaded sets up the rest, which is done here while there is a server to wait for."""
    if not _left():
        _exercise("curves")
        for name in MODEL_NAMES:
            model_class(name)


def load_if_compiled() -> None:
    """For a process that stays, so that its first run is as quick as the rest."""
    for part in () if _left() else _PARTS:
        _exercise(part)


def _exercise(part: str) -> None:
    from tranchery.assembly.fitting import run_model
    from tranchery.sample.rehearsal import rehearse_curves, small_market

    if part == "curves":
        rehearse_curves()
    else:
        run_model(model_class(part)(), small_market(), None, name_deltas=True, clock=time.monotonic)


def _compile_share() -> None:
    end_with_parent()
    collect_seldom()
    folder = kernel_folder()
    while folder and (left := _left()):
        for part in left:
            with suppress(Timeout), FileLock(folder / f"{part}.lock", timeout=0):
                if part in _left():
                    _exercise(part)
                    (folder / f"{part}.done").touch()
        time.sleep(0.2)
    os._exit(0)


if __name__ == "__main__":
    _compile_share()
