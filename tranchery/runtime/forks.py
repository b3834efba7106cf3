"""Share a long computation among the cores, in copies of this process, which need neither imports nor inputs."""

import multiprocessing
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from tranchery.process_tuning import can_fork, usable_cores

Result = TypeVar("Result")
_WORTH_SHARING_SECONDS, _MOST_PROCESSES = 0.5, 16
#: What a copy finds when it starts.
_inherited: list[Callable[[], dict[int, Any]]] = []


def on_every_core(work: Callable[[Sequence[int]], Result], items: Sequence[int]) -> list[Result]:
    """The results for consecutive parts of the items. The first item is done here, and shows whether sharing would pay."""
    began = time.perf_counter()
    first, rest, cores = work(items[:1]), items[1:], min(usable_cores(), _MOST_PROCESSES)
    is_long = (time.perf_counter() - began) * len(rest) > _WORTH_SHARING_SECONDS
    if not (is_long and cores > 1 and can_fork()):
        return [first, work(rest)]
    forking = multiprocessing.get_context("fork")
    taken = forking.Value("q", 0)

    def take_turns() -> dict[int, Result]:
        """Each process takes the next item when it is free, so none waits for a slower core."""
        results: dict[int, Result] = {}
        while True:
            with taken.get_lock():
                place, taken.value = taken.value, taken.value + 1
            if place >= len(rest):
                return results
            results[place] = work(rest[place : place + 1])

    _inherited[:] = [take_turns]
    with ProcessPoolExecutor(cores - 1, forking) as pool:
        others = [pool.submit(_in_a_copy) for _ in range(cores - 1)]
        results = take_turns()
        for other in others:
            results |= other.result()
    return [first, *(results[place] for place in range(len(rest)))]


def _in_a_copy() -> dict[int, Any]:
    return _inherited[0]()
