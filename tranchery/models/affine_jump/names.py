"""The single names in Eckner (2009): loadings (eq. 8), initial intensities (Algorithm 1) and the index they imply."""

from collections.abc import Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from tranchery.market import dates
from tranchery.market.curves import DiscountCurve
from tranchery.market.index_market import IndexMarket
from tranchery.market.schedule import Conventions, Schedule
from tranchery.market.tranche import Legs
from tranchery.models.affine_jump.dynamics import Dynamics
from tranchery.models.affine_jump.transform import TransformTerms
from tranchery.numerics.arrays import FloatArray

# The transform is singular at a loading of zero, and at this one a name is riskless for every purpose.
_LEAST_LOADING = 1e-6
_BASIS_POINT = 1e-4
_ITERATIONS = 30


class IndexLegs:
    """The index quotes, priced from the names' survival at `times`, which must hold every date of theirs."""

    def __init__(self, market: IndexMarket, times: FloatArray | None = None) -> None:
        self._pool, self._quotes = market.pool, market.index_quotes
        schedules = [quote.tranche.schedule for quote in self._quotes]
        self.times = _all_dates(schedules) if times is None else times
        self._protection, self._annuity = _survival_weights(schedules, market.discount, self.times)
        self._values, self._scales = np.array([[quote.value, quote.scale] for quote in self._quotes]).reshape(-1, 2).T

    def errors(self, survival: FloatArray, cds_basis: float) -> FloatArray:
        """The relative errors of eq. 31."""
        protection = self._pool.losses @ survival @ self._protection / (1 + cds_basis)
        legs = Legs(protection, self._pool.weights @ survival @ self._annuity)
        return (legs.quoted_as(self._quotes) - self._values) / self._scales


class NameCurves:
    """The par spreads [names, tenors] that the pool's curves imply, and the model's fit to them."""

    def __init__(self, market: IndexMarket) -> None:
        schedules = [*_target_schedules(market), _cds_schedule(market.conventions, market.as_of, "5Y")]
        index_schedules = [quote.tranche.schedule for quote in market.index_quotes]
        #: Every date of the members' and the index's contracts.
        self.times = _all_dates(schedules + index_schedules)
        protection, annuity = _survival_weights(schedules, market.discount, self.times)
        self._severities = 1 - market.pool.recoveries[:, None]
        defaults = market.pool.default_probabilities(self.times)
        spreads = self._severities * (defaults @ -protection) / ((1 - defaults) @ annuity)
        self.spreads, self.five_year_spreads = spreads[:, :-1], spreads[:, -1]
        # Eq. 30 divides by the spread; a spread near zero would then outweigh the whole pool.
        self._scales = np.maximum(self.spreads, np.maximum(0.1 * self.spreads.max(axis=1, keepdims=True), _BASIS_POINT))
        self._legs = np.hstack([protection[:, :-1], annuity[:, :-1]])
        self._ends = np.searchsorted(self.times, [schedule.maturity for schedule in schedules[:-1]])
        self._end_hazards = market.pool.cumulative_hazards(self.times[self._ends])

    @property
    def mean_spread(self) -> float:
        return max(float(self.five_year_spreads.mean()), _BASIS_POINT)

    def loadings(self, reference_spread: float) -> FloatArray:
        return np.maximum(self.five_year_spreads / reference_spread, _LEAST_LOADING)

    def fit(
        self, dynamics: Dynamics, terms: TransformTerms, loadings: FloatArray, cds_basis: float
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Initial intensities no lower than a_i Y(0), relative errors [names, tenors] and survival [names, times].

        `terms` are at `loadings` and `times`. Spreads are nearly linear in the intensity, so Gauss-Newton converges in
        a few steps. Steps are limited, because spreads level off near certain default.
        """
        floor = loadings * dynamics.common_intensity
        fixed, slope = dynamics.log_survival(terms, loadings, np.zeros_like(floor)), terms.per_start
        first = self._ends[0]
        intensities = np.maximum(
            ((1 + cds_basis) * self._end_hazards[:, 0] + fixed[:, first]) / -slope[:, first], floor
        )
        tenors = self.spreads.shape[1]
        sizes, targets = self._severities / ((1 + cds_basis) * self._scales), self.spreads / self._scales
        reach = self._scales.max(axis=1) / self._severities[:, 0]
        for _ in range(_ITERATIONS):
            survival = np.exp(fixed + intensities[:, None] * slope)
            legs, changes = survival @ self._legs, (survival * slope) @ self._legs
            ratios = legs[:, :tenors] / legs[:, tenors:]
            errors = sizes * ratios - targets
            gradients = sizes * (changes[:, :tenors] - ratios * changes[:, tenors:]) / legs[:, tenors:]
            steps = -np.einsum("nm,nm->n", gradients, errors) / (np.einsum("nm,nm->n", gradients, gradients) + 1e-300)
            moved = np.maximum(intensities + np.clip(steps, -intensities / 2 - reach, intensities + reach), floor)
            steps, intensities = moved - intensities, moved
            if (np.abs(steps) <= 1e-6 * reach).all():
                break
        # The last step is too small to be worth pricing again.
        return intensities, errors + gradients * steps[:, None], survival * (1 + slope * steps[:, None])


def _all_dates(schedules: Sequence[Schedule]) -> FloatArray:
    return np.unique(np.concatenate([schedule.times for schedule in schedules]))


def _survival_weights(schedules: Sequence[Schedule], discount: DiscountCurve, times: FloatArray) -> FloatArray:
    """The protection leg and the annuity as weights on survival probabilities, [2, times, schedules]."""
    legs = np.zeros((2, len(times), len(schedules)))
    for column, schedule in enumerate(schedules):
        weights = schedule.leg_weights(discount)
        rows = np.searchsorted(times, weights.times)
        np.add.at(legs[0, :, column], rows, -weights.protection)
        np.add.at(legs[1, :, column], rows, weights.annuity)
    return legs


def _target_schedules(market: IndexMarket) -> list[Schedule]:
    """The members' quoted tenors, shortest first. A pool with no members stands for its index."""
    schedules = [_cds_schedule(market.conventions, market.as_of, tenor) for tenor in market.cds_tenors]
    schedules = schedules or [quote.tranche.schedule for quote in market.index_quotes or market.tranche_quotes]
    by_maturity = {schedule.maturity: schedule for schedule in schedules}
    return [by_maturity[end] for end in sorted(by_maturity)] or [_cds_schedule(market.conventions, market.as_of, "5Y")]


@lru_cache(maxsize=64)
def _cds_schedule(conventions: Conventions, as_of: date, tenor: str) -> Schedule:
    if conventions is Conventions.TEXTBOOK:
        return conventions.schedule(as_of, tenor)
    return Schedule.standard(as_of, dates.standard_maturity(as_of, tenor))
