"""Expected losses and their sensitivities on any pool."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, log

import numpy as np

from tranchery.market.pool import Pool
from tranchery.models.implied_factor.between_nodes import BetweenNodes
from tranchery.models.implied_factor.correlation import equivalent_correlations, with_correlation_moved
from tranchery.models.implied_factor.law import FactorLaw
from tranchery.models.implied_factor.level_losses import LevelLosses
from tranchery.models.implied_factor.loadings import Names, default_chances
from tranchery.models.implied_factor.name_moves import NodeMoves, NodeSensitivity
from tranchery.models.implied_factor.pool_level import level_shares
from tranchery.models.implied_factor.slack import Slack
from tranchery.models.implied_factor.tilt import Tilt
from tranchery.models.protocol import NameSensitivity, Pricer
from tranchery.numerics.arrays import FloatArray

CORRELATION = "correlation"
# In the logarithm of the pool's level.
_SMALL_MOVE = 1e-4


@dataclass(frozen=True, eq=False)
class FactorPricer(Pricer):
    """`pool` has the market's curves, which the loadings match after `slack`.

    `highest_strike` is the last one below 100% that was quoted. `law` has had its `tilt`, and with none it is
    held when spreads move. The names of a bespoke pool are not the index's, so they do not tilt it one by one.
    """

    pool: Pool
    law: FactorLaw
    slack: Slack
    highest_strike: float = 1.0
    tilt: Tilt | None = None
    is_bespoke: bool = False

    risk_parameters = (CORRELATION,)

    @cached_property
    def matched_pool(self) -> Pool:
        return self.slack.applied_to(self.pool)

    @cached_property
    def chances(self) -> FloatArray:
        """Each member's default probability given the level, as [names, nodes, levels]."""
        return self._distinct_chances[self._names.rows]

    def base_losses(self, times: FloatArray, strikes: FloatArray) -> FloatArray:
        if (longer := self._reaching(times)) is not self:
            return longer.base_losses(times, strikes)
        between = BetweenNodes(self.law.times, times)
        return between.values(self._at_nodes(strikes), between.shares(self.matched_pool.expected_loss(between.grid)))

    def name_sensitivities(self, times: FloatArray, strikes: FloatArray) -> dict[str, NameSensitivity]:
        """`name` scales the name's hazard, which also moves the pool's level and so the law. A default does neither."""
        if (longer := self._reaching(times)) is not self:
            return longer.name_sensitivities(times, strikes)
        pool, law, between = self.matched_pool, self.law, BetweenNodes(self.law.times, times)
        slopes, defaulted = self._level_losses.name_effects(self.chances, strikes)
        own_losses = pool.losses[:, None] * pool.default_probabilities(between.grid)
        own_moves = pool.losses[:, None] * _widening(pool, between.grid)
        expected, at_nodes = own_losses.sum(axis=0), self._at_nodes(strikes)
        shares = between.shares(expected)

        loss_slopes = self._names.loss_slopes(self._distinct_chances, law)[self._names.rows]
        loading_moves = (1 - pool.recoveries[:, None]) * _widening(pool, law.times) / np.maximum(loss_slopes, 1e-300)
        chance_moves = (1 - self.chances) * (law.hazards * law.probabilities) * loading_moves[..., None]
        moves = np.einsum("inm,nmik->ink", chance_moves, slopes)
        if self.tilt and not self.is_bespoke:
            moves += self._widening_through_law(self.tilt, strikes)
        by_node = NodeMoves(between, at_nodes, moves, expected, own_moves)
        widened = by_node.at_dates(np.ones_like(own_moves))

        today = np.minimum(pool.losses[:, None, None], strikes)
        after = np.einsum("nm,nmik->ink", law.probabilities, defaulted)
        jumps = between.values(after, between.shares(expected - own_losses), today) - between.values(at_nodes, shares)
        return {
            "name": NodeSensitivity(widened, _widening(self.pool, times), times, by_node),
            "jump_to_default": NameSensitivity(jumps, 1 - self.pool.default_probabilities(times)),
        }

    def widened(self, factor: float) -> "FactorPricer":
        wider = replace(self, pool=self.pool.scaled(factor))
        return wider._tilted(self.tilt.moved(log(factor))) if self.tilt and factor > 0 else wider

    def shifted(self, parameter: str, amount: float) -> "FactorPricer":
        """The levels spread out or close up. Their probabilities and recoveries stay."""
        if parameter != CORRELATION:
            raise KeyError(parameter)
        law, loadings = with_correlation_moved(self._names, self.law, self._loadings, self._correlations, amount)
        moved = replace(self, law=law)
        # These cached values are known already.
        vars(moved).update(
            matched_pool=self.matched_pool, _names=self._names, _loadings=loadings, _level_losses=self._level_losses
        )
        return moved

    def equivalent_correlations(self) -> FloatArray:
        """At each node."""
        return self._correlations

    def warnings(self, strikes: FloatArray, maturity: float) -> list[str]:
        notes, longest = [], self.law.horizon
        if maturity > longest + 0.1:
            notes.append(f"the factor is fitted up to {longest:.1f} years, and held still from there to {maturity:.1f}")
        if ((strikes > self.highest_strike + 1e-9) & (strikes < 1)).any():
            notes.append(f"no strike is quoted above {self.highest_strike:.1%}, so the prior shapes higher losses")
        return notes

    @cached_property
    def _names(self) -> Names:
        return Names.of(self.matched_pool, self.law.times)

    @cached_property
    def _loadings(self) -> FloatArray:
        return self._names.solve(self.law)

    @cached_property
    def _distinct_chances(self) -> FloatArray:
        return default_chances(self._loadings, self.law.hazards)

    @cached_property
    def _correlations(self) -> FloatArray:
        return equivalent_correlations(self._names, self.law, self._distinct_chances)

    @cached_property
    def _level_losses(self) -> LevelLosses:
        return LevelLosses(self.pool, self.law.recovery_kept)

    def _at_nodes(self, strikes: FloatArray) -> FloatArray:
        return np.einsum("nm,nmk->nk", self.law.probabilities, self._level_losses.base_losses(self.chances, strikes))

    def _tilted(self, tilt: Tilt) -> "FactorPricer":
        return replace(self, law=tilt.applied_to(self.law), tilt=tilt)

    def _widening_through_law(self, tilt: Tilt, strikes: FloatArray) -> FloatArray:
        """[names, nodes, strikes]. Names reach a node's law only through one level, so one difference serves all."""
        down, up = (self._tilted(tilt.moved(move))._at_nodes(strikes) for move in (-_SMALL_MOVE, _SMALL_MOVE))
        shares = level_shares(self.pool, tilt.law.times)[:, tilt.law.nodes_for(self.law.times), None]
        return shares * (up - down) / (2 * _SMALL_MOVE)

    def _reaching(self, times: FloatArray) -> "FactorPricer":
        years = ceil(times.max(initial=0.0) - self.law.horizon - 1e-9)
        return replace(self, law=self.law.extended(years)) if years > 0 else self


def _widening(pool: Pool, times: FloatArray) -> FloatArray:
    """d default probability / d ln hazard, as [names, times]."""
    hazards = pool.cumulative_hazards(times)
    return hazards * np.exp(-hazards)
