"""Run a model so that whatever goes wrong in it becomes a failed fit, and nothing else is disturbed."""

from collections.abc import Callable
from dataclasses import replace
from math import isfinite

from tranchery.market.index_market import IndexMarket
from tranchery.models.fit import Fit, Status, WarmStart
from tranchery.models.protocol import Model
from tranchery.pricing.deltas import Deltas, tranche_deltas
from tranchery.process_tuning import reuse_freed_memory, use_one_thread


def run_model(
    model: Model, market: IndexMarket, start: WarmStart | None, name_deltas: bool, clock: Callable[[], float]
) -> tuple[Fit, list[Deltas], float]:
    """The fit, its deltas, and the seconds that the fit alone took."""
    use_one_thread()
    reuse_freed_memory()
    began = clock()

    def checkpoint() -> None:
        if clock() - began > model.time_limit_seconds:
            raise TimeoutError(f"ran out of its {model.time_limit_seconds:g} seconds")

    try:
        fit = model.calibrate(market, start, checkpoint)
        if broken := [parameter.label for parameter in fit.parameters if not isfinite(parameter.value)]:
            raise ValueError(f"{broken[0]} is not a finite number")
        if not isfinite(fit.rmse or 0.0):
            raise ValueError("the model gives no finite price for some quotes")
    except Exception as error:
        fit = Fit(Status.FAILED, notes=(_describe(error),))
    seconds = clock() - began
    if fit.status not in (Status.OK, Status.POOR_FIT):
        return replace(fit, quotes=()), [], seconds
    try:
        quotes = [fitted.quote for fitted in fit.quotes]
        return fit, tranche_deltas(model.pricer(market, fit.parameters), market, quotes, name_deltas), seconds
    except Exception as error:
        return replace(fit, notes=(*fit.notes, f"no deltas: {_describe(error)}")), [], seconds


def _describe(error: Exception) -> str:
    return str(error) if isinstance(error, ValueError | TimeoutError) else f"{type(error).__name__}: {error}"
