"""How the factor's law follows a move in the whole pool: the odds of being above each level all scale alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tranchery.market.index_market import IndexMarket
from tranchery.market.pool import STANDARD_RECOVERY, Pool
from tranchery.models.fit import Parameter
from tranchery.models.implied_factor.law import FactorLaw
from tranchery.models.implied_factor.loadings import Names, default_chances
from tranchery.models.implied_factor.pool_level import level_moves, pool_levels, survivors_moves
from tranchery.numerics.arrays import FloatArray

_LEVEL = "law_pool_level"
# The odds scale by at most exp of this. The levels bound what a law can lose, so the loadings take any move beyond.
_LARGEST_TILT = 10.0
_MOST_STEPS = 60
# A smaller move is the rounding of the fitted pool.
_NO_MOVE = 1e-13


def level_parameters(pool: Pool, law: FactorLaw) -> list[Parameter]:
    """Where the pool stood at each node, from which later moves are measured."""
    levels = pool_levels(pool, law.times).tolist()
    return [Parameter(_LEVEL, level, root=node) for node, level in enumerate(levels, start=1)]


@dataclass(frozen=True, eq=False)
class Tilt:
    """`law` and the pool's `levels` are the fit's. The law takes `share` of the `moves` in ln level since, by node."""

    law: FactorLaw
    levels: FloatArray
    share: float
    moves: FloatArray

    @classmethod
    def read(cls, parameters: Sequence[Parameter], law: FactorLaw, market: IndexMarket, share: float) -> Self | None:
        """None where the law is held, as it is for a fit that stored no levels."""
        rows = {parameter.root or 1: parameter.value for parameter in parameters if parameter.name == _LEVEL}
        if not rows or not share:
            return None
        if sorted(rows) != list(range(1, len(law.times) + 1)) or not all(level > 0 for level in rows.values()):
            raise ValueError(f"implied_factor needs one positive {_LEVEL} for each node")
        levels = np.array([rows[node] for node in sorted(rows)])
        # The law follows the index, so a bespoke pool that is merely wider than it does not tilt the law.
        index = market.fitted_pool or market.pool
        moves = level_moves(levels, pool_levels(index, law.times))
        if market.pool_at_fit:
            # A wide name's default leaves a tighter pool, though no spread has moved.
            moves -= survivors_moves(market.pool_at_fit, index.names, law.times)
        return cls(law, levels, share, moves)

    def moved(self, move: float) -> Self:
        return replace(self, moves=self.moves + move)

    def applied_to(self, law: FactorLaw) -> FactorLaw:
        """The fit's probabilities, tilted, on this law's levels. Nodes past the fit's last share its tilt."""
        probabilities = self.law.probabilities
        if np.abs(self.moves).max() > _NO_MOVE:
            probabilities = with_odds_scaled(probabilities, self._log_odds())
        return replace(law, probabilities=probabilities[self.law.nodes_for(law.times)])

    def _losses(self) -> FloatArray:
        """Of a name at the pool's fitted level, given the factor, as [nodes, levels]."""
        recoveries, targets = np.full((1, 1), STANDARD_RECOVERY), _expected_loss(self.levels)[None]
        name = Names(recoveries, targets, weights=np.ones(1), rows=np.zeros(1, dtype=np.int64))
        chances = default_chances(name.solve(self.law), self.law.hazards)[0]
        return np.asarray(chances * (1 - STANDARD_RECOVERY * self.law.recovery_kept))

    def _log_odds(self) -> FloatArray:
        """At each node, the tilt that gives that name its share of the move with no change in its loading."""
        wanted, by_level = _expected_loss(self.levels * np.exp(self.share * self.moves)), self._losses()
        tilts = np.zeros(len(wanted))
        low, high = tilts - _LARGEST_TILT, tilts + _LARGEST_TILT
        for _ in range(_MOST_STEPS):
            probabilities = with_odds_scaled(self.law.probabilities, tilts)
            losses, below = np.vecdot(probabilities, by_level), np.cumsum(probabilities, axis=1)[:, :-1]
            low, high = np.where(losses < wanted, tilts, low), np.where(losses > wanted, tilts, high)
            slopes = np.maximum(np.vecdot(below * (1 - below), np.diff(by_level)), 1e-300)
            newton = tilts + np.log(wanted / losses) * losses / slopes
            last, tilts = tilts, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
            if np.abs(tilts - last).max() < 1e-10:
                break
        return tilts


def with_odds_scaled(probabilities: FloatArray, log_odds: FloatArray) -> FloatArray:
    """[nodes, levels]. Written as a weight on each level, since differences of the tails would lose the small ones."""
    odds = np.exp(log_odds)[:, None]
    through = np.cumsum(probabilities, axis=1)
    before = through - probabilities
    weighted = probabilities / ((before + odds * (1 - before)) * (through + odds * (1 - through)))
    return np.asarray(weighted / weighted.sum(axis=1, keepdims=True))


def _expected_loss(levels: FloatArray) -> FloatArray:
    # No finite loading makes a default certain.
    return (1 - STANDARD_RECOVERY) * np.minimum(-np.expm1(-levels), 1 - 1e-10)
