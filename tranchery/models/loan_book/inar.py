"""The Poisson INAR(1) process: Nazliben (2007), chapter 5."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from tranchery.numerics.arrays import FloatArray, IntArray

FEWEST_OBSERVATIONS = 4


class Estimator(StrEnum):
    #: Eqs. 5.0.10 and 5.0.11.
    MOMENTS = "moments"
    #: Conditional least squares, eq. 5.0.12.
    LEAST_SQUARES = "least_squares"


@dataclass(frozen=True)
class Inar:
    """Each unit of last period's count stays with probability `persistence` (alpha), and a Poisson number with mean
    `arrivals` (mu) joins: eq. 5.0.7."""

    persistence: float
    arrivals: float

    @classmethod
    def estimate(
        cls, series: ArrayLike, estimator: Estimator = Estimator.LEAST_SQUARES, bounded: bool = True
    ) -> "Inar":
        """From counts or rates, oldest first. Unless `bounded`, the result may be no process: alpha can be negative."""
        values = checked_series(series)
        before, after = values[:-1], values[1:]
        moments = Estimator(estimator) is Estimator.MOMENTS
        basis = values if moments else before
        centred = basis - basis.mean()
        persistence = 0.0
        if np.ptp(basis) > 1e-12 * basis.max():
            product = centred[:-1] @ centred[1:] if moments else centred @ after
            persistence = float(product / (centred @ centred))

        def with_best_arrivals(alpha: float) -> "Inar":
            arrivals = float(np.mean(after - alpha * before))
            return cls(alpha, max(arrivals, 0.0) if bounded else arrivals)

        if not bounded or (0 <= persistence <= 1 and np.mean(after - persistence * before) >= 0):
            return with_best_arrivals(persistence)
        if moments:
            return with_best_arrivals(min(max(persistence, 0.0), 1.0))
        # The least squares within the bounds lie on one of their three edges.
        through_origin = cls(min(float(before @ after / (before @ before)), 1.0), 0.0)
        edges = [with_best_arrivals(0.0), with_best_arrivals(1.0), through_origin]
        return min(edges, key=lambda edge: float(np.sum(edge.errors(values) ** 2)))

    def errors(self, series: FloatArray) -> FloatArray:
        """Each observation less its forecast from the one before."""
        return series[1:] - self.persistence * series[:-1] - self.arrivals

    def forecast(self, last: float, periods: int = 1) -> float:
        """The mean, `periods` after observing `last`: eq. 5.0.4."""
        return self.persistence**periods * last + self._arrived(periods)

    def forecast_variance(self, last: float, periods: int = 1) -> float:
        """For counts: binomial survivors plus Poisson arrivals. This is eq. 5.0.6, whose printed powers are wrong."""
        stays = self.persistence**periods
        return stays * (1 - stays) * last + self._arrived(periods)

    def simulate(self, periods: int, seed: int, start: int | None = None) -> IntArray:
        """The counts that follow `start`; by default they are drawn from the stationary distribution."""
        if not (0 <= self.persistence <= 1 and self.arrivals >= 0) or (start is None and self.persistence == 1):
            raise ValueError("a simulation needs a persistence from 0 to 1, arrivals of 0 or more, and at 1 a start")
        random = np.random.default_rng(seed)
        first = int(random.poisson(self.arrivals / (1 - self.persistence))) if start is None else start
        return thin_and_add(random, first, np.full(periods, self.persistence), np.full(periods, self.arrivals))

    def _arrived(self, periods: int) -> float:
        if periods < 0:
            raise ValueError(f"a forecast looks 0 or more periods ahead, not {periods}")
        return self.arrivals * sum(self.persistence**lag for lag in range(periods))


def thin_and_add(random: np.random.Generator, count: int, persistence: FloatArray, arrivals: FloatArray) -> IntArray:
    counts = np.array(random.poisson(arrivals), dtype=np.int64)
    for period, chance in enumerate(persistence):
        count = counts[period] = counts[period] + random.binomial(count, chance)
    return counts


def checked_series(series: ArrayLike, fewest: int = FEWEST_OBSERVATIONS) -> FloatArray:
    values = np.asarray(series, dtype=float)
    if values.ndim != 1 or len(values) < fewest:
        raise ValueError(f"an estimate needs a series of at least {fewest} periods")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError("every observation must be a number of 0 or more")
    return values
