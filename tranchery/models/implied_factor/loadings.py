"""Each name's loading on the factor at each node, which gives it its own curve's expected loss."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tranchery.market.pool import Pool
from tranchery.models.implied_factor.law import FactorLaw
from tranchery.numerics.arrays import FloatArray, IntArray
from tranchery.numerics.compiler import kernel
from tranchery.numerics.elementary import real_exp

_TOLERANCE = 1e-12
_MOST_STEPS = 200
_TRIAL_LOADINGS = np.linspace(-12.0, 12.0, 49)


def default_chances(loadings: FloatArray, hazards: FloatArray) -> FloatArray:
    """[names, nodes, levels], from loadings [names, nodes]."""
    chances = np.multiply(loadings[:, :, None], hazards, order="C")
    _to_chances(chances.reshape(-1))
    return chances


@kernel
def _to_chances(hazards: FloatArray) -> None:
    for i in range(len(hazards)):
        hazards[i] = -real_exp(-hazards[i])[1]


@dataclass(frozen=True, eq=False)
class Names:
    """A pool's distinct names: equal ones are solved once. `rows` gives each member's place among them.

    `targets` [names, nodes] are the curves' expected losses for each unit of notional.
    """

    recoveries: FloatArray
    targets: FloatArray
    weights: FloatArray
    rows: IntArray

    @classmethod
    def of(cls, pool: Pool, times: FloatArray) -> Self:
        # No finite loading makes a default certain.
        defaults = np.minimum(pool.default_probabilities(times), 1 - 1e-10)
        places: dict[bytes, int] = {}
        rows = np.array([places.setdefault(row.tobytes(), len(places)) for row in np.c_[pool.recoveries, pool.hazards]])
        first = np.unique(rows, return_index=True)[1]
        recoveries = pool.recoveries[first, None]
        weights = np.asarray(np.bincount(rows, pool.weights), dtype=float)
        return cls(recoveries, (1 - recoveries) * defaults[first], weights, rows)

    def expected_losses(self, chances: FloatArray, law: FactorLaw) -> FloatArray:
        """[names, nodes]"""
        recovered = np.vecdot(chances, law.probabilities * law.recovery_kept)
        return np.asarray(np.vecdot(chances, law.probabilities) - self.recoveries * recovered)

    def loss_slopes(self, chances: FloatArray, law: FactorLaw) -> FloatArray:
        """d expected loss / d loading"""
        return self.expected_losses((1 - chances) * law.hazards, law)

    def solve(self, law: FactorLaw, guess: FloatArray | None = None) -> FloatArray:
        """Loadings [names, nodes]. Newton's method runs on -ln(1 - loss / most), which is concave, so it converges."""
        most = self.expected_losses(np.ones((1, *law.hazards.shape)), law)
        wanted, loadings = -np.log1p(-self.targets / most), self._guess(law) if guess is None else guess
        for _ in range(_MOST_STEPS):
            chances = default_chances(loadings, law.hazards)
            losses = self.expected_losses(chances, law)
            if (done := np.abs(losses - self.targets) <= _TOLERANCE * self.targets + 1e-300).all():
                return loadings
            with np.errstate(all="ignore"):
                step = (wanted + np.log1p(-losses / most)) * (most - losses) / self.loss_slopes(chances, law)
            loadings = np.where(done, loadings, np.fmax(loadings + step, loadings / 10))
        raise ValueError("no loadings on the implied factor match the names' curves")

    def _guess(self, law: FactorLaw) -> FloatArray:
        """Read off a table for a name of mean recovery."""
        recovery = float(self.weights @ self.recoveries[:, 0])
        trials = default_chances(np.exp(_TRIAL_LOADINGS)[:, None], law.hazards)
        table = np.log(np.vecdot(trials, law.probabilities * (1 - recovery * law.recovery_kept)) / (1 - recovery))
        defaults = np.log(np.maximum(self.targets / (1 - self.recoveries), 1e-300))
        logs = [np.interp(own, column, _TRIAL_LOADINGS) for own, column in zip(defaults.T, table.T, strict=True)]
        return np.where(self.targets > 0, np.exp(np.column_stack(logs) + np.minimum(defaults - table[0], 0.0)), 0.0)
