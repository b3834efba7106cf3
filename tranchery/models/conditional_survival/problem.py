"""One day's calibration: a quick approximate pricer for the search, corrected by the full one."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property, lru_cache

import numpy as np

from tranchery.market.index_market import IndexMarket
from tranchery.models.calibration import Bounds, Problem
from tranchery.models.conditional_survival.factors import PARAMETER_NAMES, Factors
from tranchery.models.conditional_survival.loadings import LoadingProblem
from tranchery.models.conditional_survival.pricer import SurvivalPricer
from tranchery.models.conditional_survival.rough_quotes import RoughQuotes
from tranchery.models.conditional_survival.states import NODE_COUNTS, Resolution
from tranchery.models.fit import Parameter, WarmStart, model_values
from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.least_squares import Search

LOADING_NAMES = ("polya_severity", "cir1_loading", "cir2_loading")

# In the order of PARAMETER_NAMES. The first CIR factor drives mezzanine losses, for curves from flat to steep.
_STARTS = (
    (0.015, 3.0, 0.1, 1.2, 0.9, 0.5, 0.1, 0.05),
    (0.004, 3.0, 0.1, 8.0, 10.0, 0.6, 0.3, 30.0),
    (0.004, 3.0, -0.5, 3.0, 0.5, 0.6, 15.0, 10.0),
    (0.004, 3.0, -1.0, 3.0, 0.7, -1.7, 0.1, 10.0),
    (0.0025, 3.0, -1.0, 1.1, 0.02, 0.3, 1.0, 0.07),
    (0.0025, 3.0, -1.45, 1.4, 0.005, 0.1, 1.0, 0.09),
    (0.02, 1.0, -0.2, 0.4, 0.02, 0.1, 10.0, 0.1),
)
# How many of the starts a short search tries: those that fit best as they stand.
_NEAREST = 3
_SECOND_SEARCH = Search(difference_step=1e-4, tolerance=1e-3, iterations=25, scouting_iterations=4, finalists=2)
_CORRECTIONS = 4
# A fit with this RMSE seldom feels the search's error, and `refine` sees to it if it does.
_LOOSE = 0.05
# A closer fit stops at steps that gain less RMSE than this. They only crawl along a valley, after quote noise.
_NOISE = 2.5e-4
# Near a close fit the valley is narrow and bent. A long first step leaves it, and takes a dozen evaluations to shorten.
_CURVATURE = 1.0
# Earlier parameters that miss by this RMSE are compared with the fixed starts, and give way to one this much better.
_SUSPECT, _STALE = 0.15, 0.95
# For derivatives, as a fraction of a parameter's range.
_STEP = 1e-5


def parameter_bounds(least_mean_reversion: float) -> list[Bounds]:
    bounds = [Bounds("polya_rate", 1e-4, 0.2, log=True), Bounds("polya_shape", 0.1, 50.0, log=True)]
    for cir in ("cir1", "cir2"):
        bounds += [
            Bounds(f"{cir}_mean_reversion", least_mean_reversion, 2.0),
            Bounds(f"{cir}_volatility", 0.05, 50.0, log=True),
            Bounds(f"{cir}_initial", 2e-3, 100.0, log=True),
        ]
    return bounds


class SurvivalProblem(Problem):
    """The search prices on a few dates at the coarsest resolution, and adds that pricer's last measured error."""

    cold_search = Search(difference_step=1e-4, tolerance=1e-3, iterations=25, scouting_iterations=8, finalists=3)
    warm_search = Search(difference_step=1e-4, tolerance=1e-2, iterations=10)
    close_enough = 0.005

    def __init__(self, market: IndexMarket, bounds: Sequence[Bounds], horizon: float, tolerance: float) -> None:
        self.bounds = bounds
        self._pool, self._rough = market.pool, RoughQuotes(market)
        self._horizon, self._tolerance = horizon, tolerance
        self._loadings = LoadingProblem(market.pool, horizon)
        self._solution = lru_cache(maxsize=16)(self._loadings.solution)
        self._several_tenors = len({quote.tranche.schedule.maturity for quote in market.tranche_quotes}) > 1
        self._full_resolution, self._near_last_check, self._corrections = Resolution(), False, 0
        self._was_close = False
        self._notes: list[str] = []
        self._last_checked: tuple[bytes, SurvivalPricer, float] | None = None

    def starts(self) -> Sequence[Sequence[float]]:
        self._corrections, self._near_last_check = 0, False
        # Several tenors show how steep the factors must be, and a start of the wrong steepness seldom catches up.
        return self._nearest_starts() if self._several_tenors else _STARTS

    def second_look(self, warm: FloatArray) -> tuple[Sequence[Sequence[float]], Search]:
        """After a loose fit, the quotes have usually just become harder, and the warm point free of the pull is best.

        After a close one, another close fit is likely to exist somewhere, and is worth the whole search.
        """
        self._corrections, self._near_last_check = 0, False
        if self._was_close:
            return [warm.tolist(), *_STARTS], self.cold_search
        return [warm.tolist(), *self._nearest_starts()], _SECOND_SEARCH

    def resume(self, previous: WarmStart) -> list[float] | None:
        """The earlier fit, unless a fixed start is plainly better as it stands: a bad quote can strand a fit in a
        valley that a warm search never leaves."""
        start = super().resume(previous)
        if start is None:
            return None
        known = model_values(previous.parameters)
        nodes = {name: int(known[name]) for name, counts in NODE_COUNTS.items() if known.get(name) in counts}
        earlier = replace(self._pricer(self._within_bounds(start)), resolution=Resolution(**nodes))
        misfit = self._misfit(earlier)
        if misfit > _SUSPECT and min(self._start_misfits) < _STALE * misfit:
            self._notes.append(
                "the earlier parameters fitted worse than a fixed starting point, so this fit started cold"
            )
            return None
        self._full_resolution, self._near_last_check = earlier.resolution, True
        self._was_close = previous.rmse < _LOOSE
        if self._was_close:
            self._rough.correct(earlier)
            share = 2 * _NOISE / max(previous.rmse, self.close_enough)
            self.warm_search = replace(self.warm_search, tolerance=share, curvature=_CURVATURE)
        return start

    def evaluate(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self._rough.of(self._pricer(values)) + self._rough.correction, np.empty(0)

    def derivatives(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Differences, all priced in one pass, with the loadings followed to first order and not solved again."""
        pricer = self._pricer(values)
        steps = _STEP * np.array([b.slope(b.position(x)) for b, x in zip(self.bounds, values, strict=True)])
        neighbours = [_factors(moved) for moved in values + np.diag(steps)]
        loadings = self._loadings.nearby(self._solution(pricer.factors), neighbours)
        return self._rough.moves(pricer, neighbours, loadings) / steps, np.empty((0, len(values)))

    def refine(self, values: FloatArray) -> bool:
        self._corrections += 1
        if self._corrections > _CORRECTIONS:
            return False
        # Checking the quadrature costs the most, so where one is known it waits until the search agrees with that.
        pricer = self._pricer(values) if self._near_last_check else self._checked(values)[0]
        if self._rough.correct(pricer):
            return True
        checked = self._checked(values)[0]
        return checked.resolution != pricer.resolution and self._rough.correct(checked)

    def describe(self, values: FloatArray) -> tuple[list[Parameter], list[str]]:
        pricer, gap = self._checked(values)
        parameters = [Parameter("horizon", self._horizon)]
        parameters += [Parameter(name, float(count)) for name, count in asdict(pricer.resolution).items()]
        for member, row in zip(self._pool.names, pricer.loadings.tolist(), strict=True):
            parameters += [
                Parameter(name, value, member=member) for name, value in zip(LOADING_NAMES, row, strict=True)
            ]
        notes = list(self._notes)
        if gap > self._tolerance:
            notes.append(f"the two finest quadratures differ by {gap:.2%} of a tranche's expected loss")
        if alone := list(itertools.compress(self._pool.names, self._loadings.independent)):
            listed = ", ".join(alone[:5]) + (f" and {len(alone) - 5} more" if len(alone) > 5 else "")
            notes.append(f"a period of zero hazard allows no factor loading, so these default independently: {listed}")
        return parameters, notes

    @cached_property
    def _start_misfits(self) -> list[float]:
        return [self._misfit(self._pricer(self._within_bounds(start))) for start in _STARTS]

    def _nearest_starts(self) -> list[Sequence[float]]:
        return [_STARTS[i] for i in np.argsort(self._start_misfits)[:_NEAREST]]

    def _within_bounds(self, values: Sequence[float]) -> FloatArray:
        return np.clip(values, [bounds.lower for bounds in self.bounds], [bounds.upper for bounds in self.bounds])

    def _misfit(self, pricer: SurvivalPricer) -> float:
        return self._rough.misfit(self._rough.of(pricer))

    def _pricer(self, values: FloatArray) -> SurvivalPricer:
        factors = _factors(values)
        return SurvivalPricer(
            self._pool, factors, self._solution(factors).loadings, self._horizon, self._full_resolution
        )

    def _checked(self, values: FloatArray) -> tuple[SurvivalPricer, float]:
        if self._last_checked is None or self._last_checked[0] != values.tobytes():
            self._last_checked = values.tobytes(), *self._pricer(values).checked(self._tolerance)
            self._full_resolution, self._near_last_check = self._last_checked[1].resolution, True
        return self._last_checked[1:]


def _factors(values: FloatArray) -> Factors:
    return Factors.of(dict(zip(PARAMETER_NAMES, values, strict=True)))
