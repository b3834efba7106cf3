"""Wait for submitted tasks, and wake now and then to show progress."""

import time
from collections.abc import Collection, Iterator
from queue import Empty, SimpleQueue
from typing import TypeVar

from prefect.futures import PrefectFuture

Result = TypeVar("Result")

_POLL_SECONDS = 5


def as_finished(futures: Collection[PrefectFuture[Result]]) -> Iterator[PrefectFuture[Result] | None]:
    """None marks the passing of time. Prefect's own `wait` leaves a callback on every Dask future at each timeout."""
    finished: SimpleQueue[PrefectFuture[Result]] = SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    left, due = len(futures), time.monotonic() + _POLL_SECONDS
    while left:
        try:
            yield finished.get(timeout=max(due - time.monotonic(), 0))
            left -= 1
        except Empty:
            yield None
            due = time.monotonic() + _POLL_SECONDS
