"""Reprice the same contracts under many moves."""

from collections.abc import Hashable, Sequence
from contextlib import suppress

import numpy as np

from tranchery.book.engine import PRICING_ERRORS, Valuer
from tranchery.book.market.built import Market
from tranchery.book.market.moving import shifted
from tranchery.book.market.state import MarketState
from tranchery.book.products.protocol import Contract
from tranchery.book.var.moves import Moves
from tranchery.numerics.arrays import FloatArray


class Repricing:
    """No move changes the date, a default or a recovery. So the batches are made once, and claims stay as they are."""

    def __init__(self, state: MarketState, contracts: Sequence[Contract]) -> None:
        self._state, places = state, {contract: place for place, contract in enumerate(contracts)}
        batches = Valuer(state).batches(contract for contract in contracts if not contract.is_over(state))
        self._batches = [(batch, np.array([places[contract] for contract in batch])) for batch in batches]
        self._shared: dict[Hashable, object] = {}
        self._start = self._values(state, np.zeros(len(contracts)))

    def _values(self, state: MarketState, values: FloatArray, only_lacking: bool = False) -> FloatArray:
        market = Market(state, shared=self._shared)
        for batch, places in self._batches:
            if not only_lacking or np.isnan(values[places]).any():
                found = np.full(len(batch), np.nan)
                with suppress(*PRICING_ERRORS):
                    found = type(batch[0]).values(batch, market)
                values[places] = np.where(only_lacking & ~np.isnan(values[places]), values[places], found)
        return values

    def changes(self, moves: Moves, chosen: Sequence[int]) -> FloatArray:
        """Per unit bought, as [2, moves, contracts]: the change, and 1 where it had to be made in parallel.

        That is where tenors that moved apart would need a negative hazard. What still has no price is NaN.
        """
        found = np.zeros((2, len(chosen), len(self._start)))
        for row, move in enumerate(chosen):
            values = self._values(shifted(self._state, moves.shift(move)), np.zeros(len(self._start)))
            if (lacking := np.isnan(values)).any():
                values = self._values(
                    shifted(self._state, moves.shift(move, in_parallel=True)), values, only_lacking=True
                )
            found[:, row] = values - self._start, lacking
        return found
