"""Expected losses and their sensitivities on any pool, with the factor's law held."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from tranchery.market.pool import Pool
from tranchery.models.implied_factor.between_nodes import BetweenNodes
from tranchery.models.implied_factor.correlation import equivalent_correlations, with_correlation_moved
from tranchery.models.implied_factor.law import FactorLaw
from tranchery.models.implied_factor.level_losses import LevelLosses
from tranchery.models.implied_factor.loadings import Names, default_chances
from tranchery.models.implied_factor.slack import Slack
from tranchery.models.protocol import NameSensitivity, Pricer
from tranchery.numerics.arrays import FloatArray

CORRELATION = "correlation"


@dataclass(frozen=True, eq=False)
class FactorPricer(Pricer):
    """`pool` has the market's curves, which the loadings match after `slack`.

    `highest_strike` is the last one below 100% that was quoted.
    """

    pool: Pool
    law: FactorLaw
    slack: Slack
    highest_strike: float = 1.0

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
        """`name` scales the name's hazard and solves its loadings again."""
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
        widened = between.values(np.einsum("inm,nmik->ink", chance_moves, slopes), shares)
        # One name's curve also changes how far through its step each date is.
        widened += between.share_moves(expected, own_moves)[..., None] * between.rises(at_nodes)

        today = np.minimum(pool.losses[:, None, None], strikes)
        after = np.einsum("nm,nmik->ink", law.probabilities, defaulted)
        jumps = between.values(after, between.shares(expected - own_losses), today) - between.values(at_nodes, shares)
        return {
            "name": NameSensitivity(widened, _widening(self.pool, times)),
            "jump_to_default": NameSensitivity(jumps, 1 - self.pool.default_probabilities(times)),
        }

    def widened(self, factor: float) -> "FactorPricer":
        return replace(self, pool=self.pool.scaled(factor))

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

    def _reaching(self, times: FloatArray) -> "FactorPricer":
        years = ceil(times.max(initial=0.0) - self.law.horizon - 1e-9)
        return replace(self, law=self.law.extended(years)) if years > 0 else self


def _widening(pool: Pool, times: FloatArray) -> FloatArray:
    """d default probability / d ln hazard, as [names, times]."""
    hazards = pool.cumulative_hazards(times)
    return hazards * np.exp(-hazards)
