"""When a fit needs a person's eye."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from statistics import median

import numpy as np

from tranchery.models.fit import Fit, Parameter, Status, WarmStart
from tranchery.quotes.findings import Alert, Severity
from tranchery.settings import AlertSettings

# Turns a median absolute deviation into a standard deviation.
_MAD_TO_SIGMA = 1.4826


def fit_alerts(
    fit: Fit, history: Sequence[WarmStart], settings: AlertSettings, ignored: tuple[str, ...] = ()
) -> Iterator[Alert]:
    """`history` holds the model's recent usable fits, oldest first. Parameters that begin as `ignored` may jump."""
    if fit.status is Status.FAILED:
        yield Alert("failed_fit", Severity.ERROR, "; ".join(fit.notes))
    if fit.status is Status.POOR_FIT:
        yield Alert("poor_fit", Severity.WARNING, "; ".join(fit.notes))
    # Implied roots come and go, and name-level values are too many to watch.
    watched = [p for p in fit.parameters if p.member is None and p.root is None and not p.name.startswith(ignored)]
    if settings.parameter_on_bound and (stuck := [f"{p.name} = {p.value:.4g}" for p in watched if p.on_bound]):
        yield Alert("parameter_on_bound", Severity.WARNING, f"on a bound: {', '.join(stuck)}")
    if fit.rmse is None or len(history) < settings.least_history:
        return
    errors = np.array([past.rmse for past in history])
    usual = float(np.median(errors))
    if fit.rmse - usual > max(
        settings.error_jump, settings.deviations * _MAD_TO_SIGMA * np.median(np.abs(errors - usual))
    ):
        yield Alert("fit_error_jump", Severity.WARNING, f"RMSE is {fit.rmse:.3f}, against {usual:.3f} of late")
    if jumps := list(_parameter_jumps(watched, history, settings)):
        yield Alert("parameter_jump", Severity.WARNING, "; ".join(jumps))


def _parameter_jumps(
    watched: Sequence[Parameter], history: Sequence[WarmStart], settings: AlertSettings
) -> Iterator[str]:
    earlier = list(map(_by_label, history))
    for label, value in ((p.label, p.value) for p in watched):
        series = [values[label] for values in earlier if label in values]
        if len(series) < settings.least_history:
            continue
        usual_move = _MAD_TO_SIGMA * median(abs(later - before) for before, later in pairwise(series))
        if abs(value - series[-1]) > max(
            settings.parameter_jump * max(map(abs, series)), settings.deviations * usual_move
        ):
            yield f"{label} moved from {series[-1]:.4g} to {value:.4g}"


# Each fit is looked back on by many days.
@lru_cache(maxsize=64)
def _by_label(fit: WarmStart) -> dict[str, float]:
    return {p.label: p.value for p in fit.parameters}
