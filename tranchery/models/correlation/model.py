"""The two implied-correlation models: on the real pool, and on its large homogeneous limit."""

from abc import abstractmethod
from collections.abc import Sequence
from enum import StrEnum
from typing import ClassVar

import numpy as np

from tranchery.market.index_market import IndexMarket
from tranchery.models.correlation.copula import Copula, FixedRecoveryCopula
from tranchery.models.correlation.implied import TenorSolver
from tranchery.models.correlation.large_pool import LargePoolCopula
from tranchery.models.correlation.skew import Interpolation, Skew, SkewPricer
from tranchery.models.correlation.stochastic_recovery import StochasticRecoveryCopula
from tranchery.models.correlation.strike_mapping import StrikeMapping, mapped_skew
from tranchery.models.fit import Fit, Parameter, Status, WarmStart
from tranchery.models.protocol import Checkpoint, Model, never_stop

_BASE, _COMPOUND = "base_correlation", "compound_correlation"


class Recovery(StrEnum):
    FIXED = "fixed"
    STOCHASTIC = "stochastic"


class ImpliedCorrelation(Model):
    """Base correlations for every quoted tenor, and each tranche's compound correlations."""

    units: ClassVar[dict[str, str]] = {_BASE: "fraction"}

    interpolation: Interpolation = Interpolation.LINEAR_CORRELATION
    compound_correlations: bool = True
    strike_mapping: StrikeMapping = StrikeMapping.NONE

    @property
    @abstractmethod
    def copula(self) -> type[Copula]: ...

    def calibrate(
        self, market: IndexMarket, previous: WarmStart | None = None, checkpoint: Checkpoint = never_stop
    ) -> Fit:
        parameters: list[Parameter] = []
        notes, rootless, evaluations, unsolved = [], [], 0, False
        by_tenor = market.quotes_by_tenor()
        scanned = self.copula(market.pool, market.book().times) if by_tenor and self.compound_correlations else None
        for tenor, quotes in by_tenor.items():
            solver = TenorSolver(market, quotes, self.copula, checkpoint)
            if scanned:
                solver.scan(scanned)
            found = solver.base_correlations(_points(previous.parameters if previous else (), tenor))
            parameters += [
                Parameter(_BASE, value, tenor, 0.0, q.tranche.detach) for q, value in found.correlations.items()
            ]
            notes += found.notes
            unsolved |= found.unsolved
            for quote in quotes if self.compound_correlations else ():
                roots = solver.compound_correlations(quote)
                parameters += Parameter.implied_by(quote, _COMPOUND, roots)
                rootless += [] if roots else [str(quote.tranche)]
            evaluations += solver.copula.evaluations
        if rootless:
            notes.append(f"no compound correlation reprices {', '.join(rootless)}")
        if not any(parameter.name == _BASE for parameter in parameters):
            reasons = tuple(notes) or ("there is no tranche quote that implies a correlation",)
            return Fit(
                Status.FAILED if unsolved else Status.SKIPPED, tuple(parameters), (), evaluations, False, reasons
            )
        fitted = self.model_quotes(market, parameters, market.tranche_quotes)
        status, complaints = self.judge(fitted, market)
        status = Status.POOR_FIT if unsolved and status is Status.OK else status
        return Fit(status, tuple(parameters), fitted, evaluations, previous is not None, (*complaints, *notes))

    def pricer(self, market: IndexMarket, parameters: Sequence[Parameter]) -> SkewPricer:
        # The skew belongs to the index's own strikes, whatever pool it is then applied to.
        skews, pool = {}, market.fitted_pool or market.pool
        for tenor, quotes in market.quotes_by_tenor().items():
            points = sorted(_points(parameters, tenor).items())
            # A default since the fit may have used up the lowest tranches.
            if points := [point for point in points if pool.remaining_strike(point[0]) > 0] or points[-1:]:
                strikes = np.array([pool.remaining_strike(detach) for detach, _ in points])
                maturity = quotes[0].tranche.schedule.maturity
                skews[maturity] = mapped_skew(
                    Skew(strikes, np.array([value for _, value in points])),
                    self.strike_mapping if market.fitted_pool else StrikeMapping.NONE,
                    index=pool,
                    bespoke=market.pool,
                    copula=self.copula,
                    maturity=maturity,
                )
        if not skews:
            raise ValueError("there is no base correlation for any quoted tenor")
        return SkewPricer(market.pool, self.copula, skews, self.interpolation)


class BaseCorrelation(ImpliedCorrelation):
    """The one-factor Gaussian copula on the heterogeneous pool."""

    name: ClassVar[str] = "base_correlation"

    recovery_remedy: ClassVar[str] = 'set recovery = "stochastic" under [models.base_correlation]'

    recovery: Recovery = Recovery.FIXED

    @property
    def has_fixed_recovery(self) -> bool:
        return self.recovery is Recovery.FIXED

    @property
    def copula(self) -> type[Copula]:
        return FixedRecoveryCopula if self.recovery is Recovery.FIXED else StochasticRecoveryCopula


class LargeHomogeneousPool(ImpliedCorrelation):
    """Ge (2007), chapter 3."""

    name: ClassVar[str] = "lhp"

    @property
    def copula(self) -> type[Copula]:
        return LargePoolCopula


def _points(parameters: Sequence[Parameter], tenor: str) -> dict[float, float]:
    return {p.detach: p.value for p in parameters if p.name == _BASE and p.tenor == tenor and p.detach is not None}
