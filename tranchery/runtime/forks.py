"""Share a long computation among the cores, in copies of this process, which need neither imports nor inputs."""

import multiprocessing
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from tranchery.process_tuning import can_fork, usable_cores

Result = TypeVar("Result")
_WORTH_SHARING_SECONDS, _MOST_PROCESSES = 0.5, 16
_work: list[Callable[[Sequence[int]], Any]] = []


def on_every_core(work: Callable[[Sequence[int]], Result], items: Sequence[int]) -> list[Result]:
    """The results for consecutive parts of the items. The first item is done here, and shows whether sharing would pay."""
    began = time.perf_counter()
    first, rest, cores = work(items[:1]), items[1:], min(usable_cores(), _MOST_PROCESSES)
    is_long = (time.perf_counter() - began) * len(rest) > _WORTH_SHARING_SECONDS
    if not (is_long and cores > 1 and can_fork()):
        return [first, work(rest)]
    parts = [rest[part * len(rest) // cores : (part + 1) * len(rest) // cores] for part in range(cores)]
    _work[:] = [work]
    with ProcessPoolExecutor(cores - 1, multiprocessing.get_context("fork")) as pool:
        others = pool.map(_do, parts[1:])
        return [first, work(parts[0]), *others]


def _do(items: Sequence[int]) -> Any:
    return _work[0](items)
