"""Where a long computation runs. A flow's threads share one interpreter, so a command may lend them another process."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from tranchery.assembly.fitting import ModelRun, run_model
from tranchery.assembly.smiles import SmileInputs, fit_smile
from tranchery.market.index_market import IndexMarket
from tranchery.models.fit import Status, WarmStart
from tranchery.models.option_smile import OptionSmile
from tranchery.models.protocol import Model
from tranchery.process_tuning import reuse_freed_memory, use_one_thread
from tranchery.quotes.smiles import SmileCalibration

Result = TypeVar("Result")

#: Each calls a function on some arguments, or declines with None.
LENT: list[Callable[..., Any]] = []


def on_a_free_core(function: Callable[..., Result], *arguments: object) -> Result:
    """For a function that changes nothing, never gives None, and is in a module that needs no Prefect."""
    for offer_to in LENT:
        result: Result | None = offer_to(function, *arguments)
        if result is not None:
            return result
    use_one_thread()
    reuse_freed_memory()
    return function(*arguments)


def timed_fit(model: Model, market: IndexMarket, start: WarmStart | None, name_deltas: bool) -> ModelRun:
    return run_model(model, market, start, name_deltas=name_deltas, clock=time.thread_time)


def timed_smile(model: OptionSmile, inputs: SmileInputs, start: WarmStart | None) -> ModelRun:
    began = time.thread_time()
    try:
        fit = fit_smile(model, inputs, start)
    except (ValueError, ArithmeticError) as error:
        fit = SmileCalibration(Status.FAILED, notes=(str(error),))
    return ModelRun(fit=fit, deltas=[], seconds=time.thread_time() - began, delta_seconds=0.0)
