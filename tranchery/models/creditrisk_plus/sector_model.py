"""What the static and dynamic models share: settings, the choice of sectors, and pricing a day's quotes."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field

from tranchery.market.index_market import IndexMarket
from tranchery.models.calibration import LeastSquaresModel, Problem
from tranchery.models.creditrisk_plus.pool_losses import ExcessLoss, PoolLosses
from tranchery.models.creditrisk_plus.pricer import SectorPricer
from tranchery.models.creditrisk_plus.sector_laws import SectorLaw
from tranchery.models.creditrisk_plus.sectors import Sectors, SectorSource
from tranchery.models.fit import Parameter, model_values
from tranchery.models.loan_book.sector_weights import SpreadSeries
from tranchery.numerics.arrays import FloatArray

_NOTABLE_EXCESS = 0.01


class SectorModel(LeastSquaresModel):
    sectors: SectorSource = SectorSource.HISTORY
    history_window: int = Field(250, ge=3, le=5000)
    fewest_changes: int = Field(20, ge=2)
    spread_series: SpreadSeries = SpreadSeries.CHANGES
    most_factors: int = Field(3, ge=1, le=10)
    excess_loss: ExcessLoss = ExcessLoss.WIPE_OUT

    @property
    def history_days(self) -> int:
        return self.history_window if self.sectors is SectorSource.HISTORY else 0

    @property
    def fewest_history_days(self) -> int:
        return self.fewest_changes

    @abstractmethod
    def law(self, values: Mapping[str, float]) -> SectorLaw:
        """The sectors' law at these model-wide parameters."""

    def pricer(self, market: IndexMarket, parameters: Sequence[Parameter]) -> SectorPricer:
        weights = Sectors.from_parameters(market.pool, parameters).weights
        return SectorPricer(market.pool, weights, self.law(model_values(parameters)), self.excess_loss)

    def choose_sectors(self, market: IndexMarket) -> Sectors:
        if self.sectors is SectorSource.SINGLE:
            return Sectors.single(market.pool)
        if self.history_days and market.spread_history is not None:
            history = market.spread_history[-self.history_days :]
            found = Sectors.from_history(
                market.pool, history, self.spread_series, self.fewest_changes, self.most_factors
            )
            if found is not None:
                return found
        return Sectors.from_labels(market.pool)


class SectorProblem(Problem):
    def __init__(self, model: SectorModel, market: IndexMarket) -> None:
        self.model, self.market, self.book = model, market, market.book()
        self.sectors = model.choose_sectors(market)
        self.losses = PoolLosses(market.pool, self.sectors.weights, self.book.times)

    def law(self, values: FloatArray) -> SectorLaw:
        return self.model.law({bounds.name: float(x) for bounds, x in zip(self.bounds, values, strict=True)})

    def evaluate(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        base_losses = self.losses.base_losses(self.law(values), self.book.strikes, self.model.excess_loss)
        return self.book.legs(base_losses).quoted_as(self.market.tranche_quotes), np.empty(0)

    def describe(self, values: FloatArray) -> tuple[list[Parameter], list[str]]:
        shares = self.losses.excess_share(self.law(values))
        excess = [
            Parameter(
                "excess_loss_share",
                float(np.interp(quotes[0].tranche.schedule.maturity, self.book.times, shares)),
                tenor,
            )
            for tenor, quotes in self.market.quotes_by_tenor().items()
        ]
        notes = [self.sectors.origin] if self.sectors.origin else []
        if (worst := max(excess, key=lambda share: share.value)).value > _NOTABLE_EXCESS:
            discarded = self.model.excess_loss is ExcessLoss.DISCARD
            fate = "discarded" if discarded else "priced as a chance that every name defaults"
            notes.append(f"{worst.value:.0%} of the {worst.tenor} expected loss lies above the pool, and is {fate}")
        return [*excess, *self.sectors.parameters(self.market.pool)], notes
