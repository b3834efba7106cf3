"""CreditRisk+ with integrated CIR sectors: Ge (2007), section 4.5."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from pydantic import Field

from tranchery.market.index_market import IndexMarket
from tranchery.models.calibration import Bounds
from tranchery.models.creditrisk_plus.sector_laws import CirSectors
from tranchery.models.creditrisk_plus.sector_model import SectorModel, SectorProblem
from tranchery.models.fit import Parameter
from tranchery.numerics.arrays import FloatArray

_BOUNDS = (
    Bounds("volatility_factor", 0.05, 50.0, log=True),
    Bounds("mean_reversion", 0.001, 10.0, log=True),
    Bounds("systematic_share", 0.02, 1.0),
)
_STARTS = [(1.0, 0.05, 0.9), (3.0, 0.2, 0.8), (6.0, 1.0, 0.8), (6.0, 3.0, 0.4), (12.0, 0.3, 0.5), (25.0, 1.0, 0.8)]


class DynamicCreditRiskPlus(SectorModel):
    """One volatility factor, mean reversion and systematic share for all sectors and tenors."""

    name: ClassVar[str] = "creditrisk_plus_dynamic"
    bookkeeping: ClassVar[tuple[str, ...]] = ("excess_loss_share", "sector_weight")
    units: ClassVar[dict[str, str]] = {"mean_reversion": "per year", "systematic_share": "fraction"}

    #: Fitted unless given. One keeps the sector weights as they are.
    systematic_share: float | None = Field(None, gt=0, le=1)

    def law(self, values: Mapping[str, float]) -> CirSectors:
        share = values.get("systematic_share", self.systematic_share or 1.0)
        return CirSectors(values["volatility_factor"], values["mean_reversion"], share)

    def problem(self, market: IndexMarket) -> "_DynamicProblem":
        return _DynamicProblem(self, market)


class _DynamicProblem(SectorProblem):
    def __init__(self, model: DynamicCreditRiskPlus, market: IndexMarket) -> None:
        super().__init__(model, market)
        self.fixed_share = model.systematic_share
        self.bounds = _BOUNDS if self.fixed_share is None else _BOUNDS[:2]

    def starts(self) -> Sequence[Sequence[float]]:
        return [start[: len(self.bounds)] for start in _STARTS]

    def describe(self, values: FloatArray) -> tuple[list[Parameter], list[str]]:
        parameters, notes = super().describe(values)
        law = self.law(values)
        assert isinstance(law, CirSectors)
        fixed = [] if self.fixed_share is None else [Parameter("systematic_share", self.fixed_share)]
        return [*fixed, Parameter("sector_volatility", law.sector_volatility), *parameters], notes
