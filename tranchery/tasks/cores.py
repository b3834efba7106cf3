"""Where a fit runs. A flow's threads share one interpreter, so a command may lend them another process."""

import time
from collections.abc import Callable

from tranchery.assembly.fitting import ModelRun, run_model
from tranchery.market.index_market import IndexMarket
from tranchery.models.fit import WarmStart
from tranchery.models.protocol import Model
from tranchery.process_tuning import reuse_freed_memory, use_one_thread

#: Each does a fit, or declines it with None.
LENT: list[Callable[[Model, IndexMarket, WarmStart | None, bool], ModelRun | None]] = []


def run_on_a_free_core(model: Model, market: IndexMarket, start: WarmStart | None, name_deltas: bool) -> ModelRun:
    for offer_to in LENT:
        if run := offer_to(model, market, start, name_deltas):
            return run
    use_one_thread()
    reuse_freed_memory()
    return run_model(model, market, start, name_deltas=name_deltas, clock=time.thread_time)
