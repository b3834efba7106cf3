"""A process that takes a fit whenever it is idle: `python -m tranchery.runtime.second_core SOCKET`.

It only saves time. A fit that it cannot take, for whatever reason, is done by the thread that asked.
"""

import os
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

from tranchery.assembly.fitting import ModelRun
from tranchery.market.index_market import IndexMarket
from tranchery.models.fit import WarmStart
from tranchery.models.protocol import Model
from tranchery.models.registry import MODEL_NAMES, model_class
from tranchery.process_tuning import collect_seldom, end_with_parent
from tranchery.quotes.records import TrancheQuote
from tranchery.store.provenance import code_version
from tranchery.tasks.cores import LENT, run_on_a_free_core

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

    def run(self, model: Model, market: IndexMarket, start: WarmStart | None, name_deltas: bool) -> ModelRun | None:
        """None if it is busy, still starting, or gone."""
        if not self._in_use.acquire(blocking=False):
            return None
        try:
            # Another copy of Tranchery may come first on its path, and its numbers would not be ours.
            self._is_ready = self._is_ready or (self._line.poll() and self._line.recv() == code_version())
            if not self._is_ready:
                return None
            self._line.send((model, market, start, name_deltas))
            run: ModelRun = self._line.recv()
            return run
        except Exception:
            # A late answer would be taken for the next fit's.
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
    dates = {day for file in files for table in file.tables if table.kind is TrancheQuote.kind for day in table.dates}
    with ExitStack() as stack:
        if len(dates) >= _FEWEST_DATES and os.name == "posix" and (os.cpu_count() or 1) > 1:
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
    line.send(code_version())
    while True:
        line.send(run_on_a_free_core(*line.recv()))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
