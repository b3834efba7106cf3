"""A process that takes a fit or a valuation whenever it is idle.

It only saves time. What it cannot take, for whatever reason, is done by the thread that asked.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from tranchery.models.registry import MODEL_NAMES, model_class
from tranchery.process_tuning import can_fork, collect_seldom, is_command, usable_cores
from tranchery.quotes.records import TrancheQuote
from tranchery.tasks.cores import LENT, on_a_free_core

if TYPE_CHECKING:
    from tranchery.quotes.files import QuoteFile

# A process that must do its own imports repays them only with this many dates.
_FEWEST_DATES_TO_SPAWN = 3


class SecondCore:
    def __init__(self) -> None:
        context = multiprocessing.get_context("fork" if can_fork() else "spawn")
        self._pool = ProcessPoolExecutor(1, context, initializer=_prepare)
        self._in_use, others = threading.Lock(), set(multiprocessing.active_children())
        # The process inherits this mask, which leaves Ctrl-C to the command.
        usual = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            self._started = self._pool.submit(os.getpid)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, usual)
        self._processes = set(multiprocessing.active_children()) - others

    def run(self, function: Callable[..., object], *arguments: object) -> object:
        """None if it is busy, still starting or gone, or if the function raised."""
        if not self._started.done() or not self._in_use.acquire(blocking=False):
            return None
        try:
            return self._pool.submit(on_a_free_core, function, *arguments).result()
        except Exception:
            return None
        finally:
            self._in_use.release()

    def close(self) -> None:
        """Between jobs it holds nothing, so there is no need to wait for it to finish starting, or to end itself."""
        with self._in_use:
            for process in self._processes:
                process.kill()
            self._pool.shutdown()


@contextmanager
def second_core(files: "Sequence[QuoteFile]") -> Iterator[None]:
    """If it can be a copy of this process, or the files have dates enough to repay its start.

    Enter it before any flow starts Prefect's threads. The process ends with the block, or with this one.
    """
    tables = (table for file in files for table in file.tables if table.kind is TrancheQuote.kind)
    # As text, since the rows have not been checked yet.
    dates = {day for table in tables for day in table.columns["date"].texts}
    is_worth_it = can_fork() or len(dates) >= _FEWEST_DATES_TO_SPAWN
    with ExitStack() as stack:
        if is_command() and is_worth_it and os.name == "posix" and usable_cores() > 1:
            # Some systems have no semaphores for a pool to use.
            with suppress(OSError, RuntimeError):
                stack.callback((helper := SecondCore()).close)
                LENT.append(helper.run)
                stack.callback(LENT.remove, helper.run)
        yield


def _prepare() -> None:
    threading.Thread(target=_end_with_command, daemon=True).start()
    collect_seldom()
    for name in MODEL_NAMES:
        model_class(name)


def _end_with_command() -> None:
    """A pool's process would wait for ever for the jobs of a command that was killed."""
    if command := multiprocessing.parent_process():
        command.join()
        os._exit(1)
