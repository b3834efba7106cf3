"""The effect of each name's widening, which is known at the nodes and carried from there to the dates."""

from dataclasses import dataclass

import numpy as np

from tranchery.models.implied_factor.between_nodes import BetweenNodes
from tranchery.models.protocol import NameSensitivity
from tranchery.numerics.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class NodeMoves:
    """`base_losses` are [nodes, strikes], and each name's move adds `base_moves` [names, nodes, strikes] to them.

    The pool's `expected_losses`, and each name's `expected_moves` in them, are on the grid of `between`.
    """

    between: BetweenNodes
    base_losses: FloatArray
    base_moves: FloatArray
    expected_losses: FloatArray
    expected_moves: FloatArray

    def at_dates(self, sizes: FloatArray) -> FloatArray:
        """[names, times, strikes], with each move at the `sizes` [names, grid] of itself."""
        between, at_nodes = self.between, sizes[:, 1 : len(self.base_losses) + 1, None]
        moves = between.values(at_nodes * self.base_moves, between.shares(self.expected_losses))
        # One name's curve also changes how far through its step each date is.
        share_moves = between.share_moves(self.expected_losses, sizes * self.expected_moves)
        return moves + share_moves[..., None] * between.rises(self.base_losses)


@dataclass(frozen=True, eq=False)
class NodeSensitivity(NameSensitivity):
    """A date's losses depend on the names' probabilities at the nodes either side of it."""

    times: FloatArray
    moves: NodeMoves

    def base_losses_for(self, changes: FloatArray) -> FloatArray:
        # Nothing can change today, so today says nothing of a move's size.
        times, columns = np.unique(self.times, return_index=True)
        sizes = self.sizes_of(changes)[:, columns[times > 0]]
        on_grid = [np.interp(self.moves.between.grid, times[times > 0], by_date) for by_date in sizes]
        return self.moves.at_dates(np.array(on_grid))
