"""A pool's loss distribution at a horizon, from any model whose base losses come from one distribution."""

from dataclasses import dataclass

import numpy as np

from tranchery.market.pool import Pool
from tranchery.models.protocol import Pricer
from tranchery.numerics.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class PoolLosses:
    """Risk-neutral probabilities of future losses, as fractions of the surviving notional."""

    losses: FloatArray
    probabilities: FloatArray

    @property
    def expected_loss(self) -> float:
        return float(self.losses @ self.probabilities)

    def var(self, level: float) -> float:
        """The smallest loss on the grid whose cumulative probability reaches the level."""
        if not 0 < level < 1:
            raise ValueError(f"a level must be between 0 and 100%, not {100 * level:g}%")
        return float(self.losses[np.searchsorted(np.cumsum(self.probabilities)[:-1], level)])

    def expected_shortfall(self, level: float) -> float:
        """The mean of the worst `1 - level` of outcomes."""
        var = self.var(level)
        return var + float(np.maximum(self.losses - var, 0) @ self.probabilities) / (1 - level)


def pool_losses(pricer: Pricer, pool: Pool, horizon: float) -> PoolLosses:
    """On a grid of one mean loss given default. It is exact for equal names; other losses are split between points.

    The slope of E[min(L, K)] in K is the chance that L exceeds K.
    """
    if not pricer.has_loss_distribution:
        raise ValueError("base correlations define no loss distribution, since each strike has its own correlation")
    if not 0 < horizon <= 50:
        raise ValueError(f"the horizon must be above 0 and at most 50 years, not {horizon:g}")
    losses = np.append(np.arange(0.0, 1 - 1e-9, pool.losses.mean()), 1.0)
    capped = np.append(0.0, pricer.base_losses(np.array([horizon]), losses[1:])[0])
    exceeds = np.minimum.accumulate(np.clip(np.diff(capped) / np.diff(losses), 0.0, 1.0))
    return PoolLosses(losses, -np.diff(exceeds, prepend=1.0, append=0.0))
