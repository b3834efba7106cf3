"""Submit tasks in order and wait for them. Wake now and then to show progress."""

import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from queue import Empty, SimpleQueue
from typing import TypeVar

from prefect.futures import PrefectFuture

Job = TypeVar("Job")
Result = TypeVar("Result")

_POLL_SECONDS = 5


def as_finished(
    jobs: Iterable[Job], submit: Callable[[Job], PrefectFuture[Result]], at_once: int | None
) -> Iterator[tuple[Job, Result] | None]:
    """None marks the passing of time. Prefect's own `wait` leaves a callback on every Dask future at each timeout.

    Dask gives a task to a worker as it is submitted, and may leave it queued there while another worker is idle.
    """
    finished: SimpleQueue[tuple[Job, PrefectFuture[Result]]] = SimpleQueue()
    running: list[PrefectFuture[Result]] = []
    waiting, due = iter(jobs), time.monotonic() + _POLL_SECONDS

    def start(count: int | None) -> None:
        for job in islice(waiting, count):
            running.append(future := submit(job))
            future.add_done_callback(lambda _, entry=(job, future): finished.put(entry))  # type: ignore[misc]

    start(at_once)
    while running:
        try:
            job, future = finished.get(timeout=max(due - time.monotonic(), 0))
        except Empty:
            yield None
            due = time.monotonic() + _POLL_SECONDS
            continue
        running.remove(future)
        start(1)
        yield job, future.result()
