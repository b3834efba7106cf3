"""The conditional survival model of Peng and Kou (2008)."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field

from tranchery.market.index_market import IndexMarket
from tranchery.market.tranche import Quote
from tranchery.models.calibration import LeastSquaresModel
from tranchery.models.conditional_survival.factors import (
    DRIFT,
    LARGEST_GROWTH,
    LEAST_MEAN_REVERSION,
    PARAMETER_NAMES,
    Factors,
)
from tranchery.models.conditional_survival.loadings import LoadingProblem
from tranchery.models.conditional_survival.pricer import SurvivalPricer
from tranchery.models.conditional_survival.problem import LOADING_NAMES, SurvivalProblem, parameter_bounds
from tranchery.models.conditional_survival.simulation import SimulatedQuotes, simulate_quotes
from tranchery.models.conditional_survival.states import NODE_COUNTS, Resolution
from tranchery.models.fit import Parameter, member_values, model_values


class ConditionalSurvival(LeastSquaresModel):
    """Cumulative hazards driven by a Polya count and two integrated CIR processes; every name's curve is matched."""

    name: ClassVar[str] = "conditional_survival"
    bookkeeping: ClassVar[tuple[str, ...]] = ("horizon", *NODE_COUNTS)
    units: ClassVar[dict[str, str]] = {"horizon": "years"} | dict.fromkeys(
        ("polya_rate", "cir1_mean_reversion", "cir2_mean_reversion"), "per year"
    )

    #: Zero gives the paper's model. A negative kappa lets a factor grow as fast as a steep hazard curve does.
    least_mean_reversion: float = Field(LEAST_MEAN_REVERSION, ge=LEAST_MEAN_REVERSION, le=1)
    #: Loadings are constrained up to the longest quoted maturity, or up to this many years if that is later.
    least_horizon_years: float = Field(0, ge=0, le=30)
    #: Quadrature nodes are added until more would move no tranche's expected loss by this fraction.
    quadrature_tolerance: float = Field(5e-4, gt=0, le=0.1)
    #: This model often fits within 1%, where the usual margin would send every lively day to a cold search.
    fallback_margin: float = Field(0.03, ge=0)

    def problem(self, market: IndexMarket) -> SurvivalProblem:
        horizon = self._horizon(market)
        bounds = parameter_bounds(max(self.least_mean_reversion, -LARGEST_GROWTH / horizon))
        return SurvivalProblem(market, bounds, horizon, self.quadrature_tolerance)

    def pricer(self, market: IndexMarket, parameters: Sequence[Parameter]) -> SurvivalPricer:
        pool, values = market.pool, model_values(parameters)
        factors = Factors.of(values)
        horizon = values["horizon"] if "horizon" in values else self._horizon(market)
        if not 0 < horizon <= 50:
            raise ValueError(f"conditional_survival needs a horizon above 0 and up to 50 years, not {horizon:g}")
        if min(cir.mean_reversion for cir in factors.cirs) * horizon < -1.5 * LARGEST_GROWTH:
            raise ValueError(f"a mean reversion this negative explodes before the horizon of {horizon:.3g} years")
        nodes = {name: values[name] for name in NODE_COUNTS if name in values}
        for name, count in nodes.items():
            if count not in NODE_COUNTS[name]:
                raise ValueError(f"conditional_survival needs one of {NODE_COUNTS[name]} for {name}, not {count:g}")
        stored = [member_values(parameters, name) for name in LOADING_NAMES]
        loadings = np.array([[column.get(member, np.nan) for column in stored] for member in pool.names])
        if (loadings < 0).any() or (loadings[:, 0] > 1).any():
            raise ValueError("conditional_survival needs loadings of zero or more, and a polya_severity of at most 1")
        missing = ~np.isfinite(loadings).all(axis=1)
        if missing.any():
            loadings[missing] = LoadingProblem(pool, horizon).solve(factors)[missing]
        pricer = SurvivalPricer(
            pool, factors, loadings, horizon, Resolution(**{name: int(n) for name, n in nodes.items()})
        )
        is_stored_fit = len(nodes) == len(NODE_COUNTS) and not missing.any()
        return pricer if is_stored_fit else pricer.checked(self.quadrature_tolerance)[0]

    def simulate(
        self,
        market: IndexMarket,
        parameters: Sequence[Parameter],
        quotes: Sequence[Quote] | None = None,
        paths: int = 50_000,
        seed: int = 0,
        control_variates: bool = True,
    ) -> SimulatedQuotes:
        """Price quotes, by default the market's, by the paper's exact simulation."""
        quotes = market.tranche_quotes if quotes is None else quotes
        if not quotes:
            raise ValueError("there are no tranche quotes to simulate")
        book = market.book([quote.tranche for quote in quotes])
        return simulate_quotes(self.pricer(market, parameters), book, quotes, paths, seed, control_variates)

    def _horizon(self, market: IndexMarket) -> float:
        maturities = [quote.tranche.schedule.maturity for quote in market.tranche_quotes]
        horizon = max([self.least_horizon_years, *maturities])
        if horizon == 0:
            raise ValueError("conditional_survival needs tranche quotes, a horizon parameter or least_horizon_years")
        return horizon


def paper_parameters(
    alpha: float, beta: float, first: Sequence[float], second: Sequence[float], theta: float = 0.1
) -> list[Parameter]:
    """The same model as stored, from section 4.2's symbols: (kappa, sigma, lambda(0)) for each CIR factor."""
    values = [alpha * beta, alpha]
    for kappa, sigma, initial in (first, second):
        if not kappa * theta > 0:
            raise ValueError("the paper's kappa and theta are positive")
        scale = DRIFT / (kappa * theta)
        values += [kappa, sigma * scale**0.5, initial * scale]
    return [Parameter(name, float(value)) for name, value in zip(PARAMETER_NAMES, values, strict=True)]
