"""Next period's default rates by rating, from their history: Nazliben (2007), section 5.0.4."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import isfinite, sqrt

import numpy as np
from numpy.typing import ArrayLike

from tranchery.models.loan_book.book import InvalidRowError
from tranchery.models.loan_book.inar import FEWEST_OBSERVATIONS, Estimator, Inar
from tranchery.numerics.arrays import FloatArray

# Whole-numbered periods below this are years or counters, so a gap shows. Larger ones are dates, such as 202412.
_LAST_YEAR = 9999


@dataclass(frozen=True)
class RatingForecast:
    """`process` is fitted to the rating's default rates."""

    pd: float
    pd_sd: float
    process: Inar


def forecast_default_rates(
    ratings: Iterable[str],
    periods: Iterable[object],
    defaults: ArrayLike | None = None,
    obligors: ArrayLike | None = None,
    rates: ArrayLike | None = None,
    estimator: Estimator = Estimator.LEAST_SQUARES,
) -> dict[str, RatingForecast]:
    """From one row for each rating and period, in any order, with `defaults` and `obligors` or else `rates`.

    Periods are numbers, dates, or text that sorts in time. `pd_sd` is the standard error of past forecasts, and with
    counts at least that of the Poisson process on the latest cohort. A bad row raises `InvalidRowError`.
    """
    labels, stamps = [str(rating) for rating in ratings], [str(period) for period in periods]
    if not labels or len(stamps) != len(labels):
        raise ValueError("a default history needs some rows, each with a rating and a period")
    observed, cohorts = _observed_rates(labels, defaults, obligors, rates)
    positions, calendar = _positions(stamps)
    rows_by_rating: dict[str, dict[int, int]] = {}
    for row, (rating, position) in enumerate(zip(labels, positions, strict=True)):
        if rows_by_rating.setdefault(rating, {}).setdefault(position, row) != row:
            raise InvalidRowError(row, rating, f"period {stamps[row]} appears twice")
    forecasts = {}
    for rating, by_position in rows_by_rating.items():
        span = range(min(by_position), len(calendar))
        if missing := [calendar[position] for position in span if position not in by_position]:
            raise ValueError(f"rating {rating} has no row for period {missing[0]}")
        if len(span) < FEWEST_OBSERVATIONS:
            raise ValueError(f"rating {rating} has {len(span)} periods, and needs at least {FEWEST_OBSERVATIONS}")
        rows = [by_position[position] for position in span]
        forecasts[rating] = _forecast(observed[rows], float(cohorts[rows[-1]]), estimator)
    return forecasts


def _forecast(rates: FloatArray, cohort: float, estimator: Estimator) -> RatingForecast:
    process, last = Inar.estimate(rates, estimator), float(rates[-1])
    errors = process.errors(rates)
    # Counts are rates times the cohort, and their variance is linear in them.
    variance = max(float(errors @ errors) / (len(errors) - 2), process.forecast_variance(last) / cohort)
    return RatingForecast(min(process.forecast(last), 1.0), min(sqrt(variance), 1.0), process)


def _observed_rates(
    labels: Sequence[str], defaults: ArrayLike | None, obligors: ArrayLike | None, rates: ArrayLike | None
) -> tuple[FloatArray, FloatArray]:
    """Each row's rate and cohort. Rates alone count as an endless cohort."""
    counted = rates is None
    if (defaults is not None, obligors is not None) != (counted, counted):
        raise ValueError("a default history needs either defaults and obligors, or rates")
    tops = np.asarray(defaults if counted else rates, dtype=float)
    sizes = np.asarray(obligors, dtype=float) if counted else np.ones(len(labels))
    if not tops.shape == sizes.shape == (len(labels),):
        raise ValueError(f"every column of the default history needs {len(labels)} rows")
    if not (valid := (tops >= 0) & (tops <= sizes) & (sizes > 0) & np.isfinite(sizes)).all():
        row = int(valid.argmin())
        found = f"{tops[row]:g} defaults among {sizes[row]:g} obligors" if counted else f"{tops[row]:g}"
        raise InvalidRowError(row, labels[row], f"{found} is not a default rate from 0 to 1")
    return tops / sizes, sizes if counted else np.full(len(labels), np.inf)


def _positions(stamps: Sequence[str]) -> tuple[list[int], list[str]]:
    """Each row's place among the distinct periods, and those periods in order."""
    try:
        numbers = [float(stamp) for stamp in stamps]
    except ValueError:
        calendar, positions = np.unique(stamps, return_inverse=True)
        return positions.tolist(), calendar.tolist()
    if not all(map(isfinite, numbers)):
        raise ValueError("a row of the default history has no period")
    distinct, positions = np.unique(numbers, return_inverse=True)
    steps = np.diff(distinct)
    if len(steps) and (distinct % 1 == 0).all() and distinct[-1] <= _LAST_YEAR and steps.max() > steps.min():
        raise ValueError(f"the default history has a gap after period {distinct[steps.argmax()]:g}")
    return positions.tolist(), [f"{number:.12g}" for number in distinct]
