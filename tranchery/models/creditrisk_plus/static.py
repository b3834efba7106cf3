"""CreditRisk+ with gamma sectors, and its volatility skew: Ge (2007), section 4.4.2."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from tranchery.market.index_market import IndexMarket
from tranchery.models.calibration import Bounds
from tranchery.models.creditrisk_plus.sector_laws import GammaSectors
from tranchery.models.creditrisk_plus.sector_model import SectorModel, SectorProblem
from tranchery.models.creditrisk_plus.skew import implied_factors
from tranchery.models.fit import Parameter
from tranchery.numerics.arrays import FloatArray

_FACTOR = Bounds("volatility_factor", 0.02, 50.0, log=True)


class CreditRiskPlus(SectorModel):
    """The best single volatility factor for all quotes, and every factor that each quote implies."""

    name: ClassVar[str] = "creditrisk_plus"
    bookkeeping: ClassVar[tuple[str, ...]] = ("excess_loss_share", "sector_weight")
    fewest_quotes: ClassVar[int] = 1

    def law(self, values: Mapping[str, float]) -> GammaSectors:
        return GammaSectors(values["volatility_factor"])

    def problem(self, market: IndexMarket) -> "_StaticProblem":
        return _StaticProblem(self, market)


class _StaticProblem(SectorProblem):
    bounds = (_FACTOR,)

    def starts(self) -> Sequence[Sequence[float]]:
        return [[0.5], [1.5], [5.0], [15.0]]

    def describe(self, values: FloatArray) -> tuple[list[Parameter], list[str]]:
        parameters, notes = super().describe(values)
        unmatched = []
        for quote, roots in zip(self.market.tranche_quotes, self._implied_factors(), strict=True):
            parameters += Parameter.implied_by(quote, "implied_volatility_factor", roots)
            unmatched += [] if roots else [str(quote.tranche)]
        if unmatched:
            span = f"from {_FACTOR.lower:g} to {_FACTOR.upper:g}"
            notes.append(f"no volatility factor {span} is implied by {', '.join(unmatched)}")
        return parameters, notes

    def _implied_factors(self) -> list[list[float]]:
        quotes = self.market.tranche_quotes
        market, scales = np.array([(quote.value, quote.scale) for quote in quotes]).T

        return implied_factors(
            lambda factor: (self.evaluate(np.array([factor]))[0] - market) / scales, _FACTOR.lower, _FACTOR.upper
        )
