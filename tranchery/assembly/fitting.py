"""Run a model so that whatever goes wrong in it becomes a failed fit, and nothing else is disturbed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import isfinite

from tranchery.market.index_market import LACKING, IndexMarket
from tranchery.models.fit import Fit, Status, WarmStart
from tranchery.models.protocol import Model
from tranchery.phrases import listed
from tranchery.pricing.deltas import Deltas, tranche_deltas


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelRun:
    """`seconds` is the time of the fit alone."""

    fit: Fit
    deltas: list[Deltas]
    seconds: float
    delta_seconds: float


def run_model(
    model: Model, market: IndexMarket, start: WarmStart | None, *, name_deltas: bool, clock: Callable[[], float]
) -> ModelRun:
    began = clock()
    fit = _fit(model, market, start, clock)
    fitted = clock()
    fit, deltas = _with_deltas(fit, model, market, name_deltas)
    fit = _with_gaps_told(fit, market)
    return ModelRun(fit=fit, deltas=deltas, seconds=fitted - began, delta_seconds=clock() - fitted)


def _fit(model: Model, market: IndexMarket, start: WarmStart | None, clock: Callable[[], float]) -> Fit:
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
        return Fit(Status.FAILED, notes=(_describe(error),))
    return fit


def _with_deltas(fit: Fit, model: Model, market: IndexMarket, name_deltas: bool) -> tuple[Fit, list[Deltas]]:
    if fit.status not in (Status.OK, Status.POOR_FIT):
        return replace(fit, quotes=()), []
    try:
        quotes = [fitted.quote for fitted in fit.quotes]
        return fit, tranche_deltas(model.pricer(market, fit.parameters), market, quotes, name_deltas)
    except Exception as error:
        return replace(fit, notes=(*fit.notes, f"no deltas: {_describe(error)}")), []


def _with_gaps_told(fit: Fit, market: IndexMarket) -> Fit:
    """Errors are those of the day's own quotes. Fewer quotes are easier to meet, so that alone makes no fit `ok`."""
    own = tuple(fitted for fitted in fit.quotes if not fitted.quote.carried_from)
    notes = []
    for source in dict.fromkeys(filter(None, (quote.carried_from for quote in market.tranche_quotes))):
        carried = [quote.tranche for quote in market.tranche_quotes if quote.carried_from == source]
        notes.append(f"the correlations of {listed(carried)} are carried forward from {source}")
    doubts = [flag.message for flag in market.flags if flag.rule == LACKING]
    doubts += ["most of its quotes are carried"] * (2 * len(own) < len(fit.quotes))
    status = Status.POOR_FIT if doubts and fit.status is Status.OK else fit.status
    return (
        replace(fit, status=status, quotes=own or fit.quotes, notes=(*fit.notes, *doubts, *notes))
        if fit.quotes
        else fit
    )


def _describe(error: Exception) -> str:
    return str(error) if isinstance(error, ValueError | TimeoutError) else f"{type(error).__name__}: {error}"
