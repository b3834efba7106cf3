"""A process that takes a fit or a valuation whenever it is idle: `python -m tranchery.runtime.second_core SOCKET`.

It only saves time. What it cannot take, for whatever reason, is done by the thread that asked.
"""

import os
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

from tranchery.kernel_cache import whole_source_digest
from tranchery.models.registry import MODEL_NAMES, model_class
from tranchery.process_tuning import collect_seldom, end_with_parent, is_command
from tranchery.quotes.records import TrancheQuote
from tranchery.tasks.cores import LENT, on_a_free_core

if TYPE_CHECKING:
    from tranchery.quotes.files import QuoteFile

_FEWEST_DATES = 3


class SecondCore:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-m", __name__, str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self._line, self._in_use, self._is_ready = Connection(ours.detach()), threading.Lock(), False

    def run(self, function: Callable[..., object], *arguments: object) -> object:
        """None if it is busy, still starting, or gone."""
        if not self._in_use.acquire(blocking=False):
            return None
        try:
            # Another copy of Tranchery may come first on its path, and its numbers would not be ours.
            self._is_ready = self._is_ready or (self._line.poll() and self._line.recv() == whole_source_digest())
            if not self._is_ready:
                return None
            self._line.send((function, *arguments))
            return self._line.recv()
        except Exception:
            # A late answer would be taken for the next job's.
            self.process.kill()
            self._line.close()
            return None
        finally:
            self._in_use.release()

    def close(self) -> None:
        self.process.kill()
        self.process.communicate()
        with self._in_use:
            self._line.close()


@contextmanager
def second_core(files: "Sequence[QuoteFile]") -> Iterator[None]:
    """If the files have dates enough to repay its start. The process ends with the block, or with this process."""
    tables = (table for file in files for table in file.tables if table.kind is TrancheQuote.kind)
    # As text, since the rows have not been checked yet.
    dates = {day for table in tables for day in table.columns["date"].texts}
    with ExitStack() as stack:
        if is_command() and len(dates) >= _FEWEST_DATES and os.name == "posix" and (os.cpu_count() or 1) > 1:
            with suppress(OSError):
                stack.callback((helper := SecondCore()).close)
                LENT.append(helper.run)
                stack.callback(LENT.remove, helper.run)
        yield


def _serve(line: Connection) -> None:
    end_with_parent()
    collect_seldom()
    for name in MODEL_NAMES:
        model_class(name)
    line.send(whole_source_digest())
    while True:
        line.send(on_a_free_core(*line.recv()))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
