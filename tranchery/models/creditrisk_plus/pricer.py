"""Either CreditRisk+ model at fixed parameters."""

from dataclasses import replace

import numpy as np

from tranchery.market.pool import Pool
from tranchery.models.creditrisk_plus.pool_losses import ExcessLoss, PoolLosses
from tranchery.models.creditrisk_plus.sector_laws import SectorLaw
from tranchery.models.protocol import Pricer
from tranchery.numerics.arrays import FloatArray


class SectorPricer(Pricer):
    def __init__(self, pool: Pool, weights: FloatArray, law: SectorLaw, excess: ExcessLoss) -> None:
        self.pool, self.weights, self.law, self.excess = pool, weights, law, excess
        self.risk_parameters = law.risk_parameters

    def base_losses(self, times: FloatArray, strikes: FloatArray) -> FloatArray:
        losses = PoolLosses(self.pool, self.weights, np.asarray(times, dtype=float))
        return losses.base_losses(self.law, np.asarray(strikes, dtype=float), self.excess)

    def widened(self, factor: float) -> "SectorPricer":
        return SectorPricer(self.pool.scaled(factor), self.weights, self.law, self.excess)

    def shifted(self, parameter: str, amount: float) -> "SectorPricer":
        """The transform is smooth through a `systematic_share` of one, so a fit on that bound can be bumped."""
        if parameter not in self.risk_parameters:
            raise KeyError(parameter)
        law = replace(self.law, **{parameter: getattr(self.law, parameter) + amount})
        return SectorPricer(self.pool, self.weights, law, self.excess)
