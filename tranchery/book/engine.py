"""Value contracts of any product in one state of the market, for the buyer and per unit of original notional."""

from collections.abc import Hashable, Iterable, Sequence
from math import isfinite, nan
from typing import Self

import numpy as np

from tranchery.book.market.built import Market
from tranchery.book.market.moving import shifted
from tranchery.book.market.shifts import Shift
from tranchery.book.market.state import MarketState
from tranchery.book.products.protocol import Contract
from tranchery.numerics.arrays import FloatArray

#: What a product raises for contracts that it cannot price.
PRICING_ERRORS = (ValueError, ArithmeticError)


class Valuer:
    """Each contract is priced once. One that cannot be is NaN, with its cause in `causes`, and holds up no other."""

    def __init__(self, state: MarketState, as_fitted: bool = False) -> None:
        self.state, self.market = state, Market(state, as_fitted)
        self.causes: dict[Contract, str] = {}
        self._values: dict[Contract, float] = {}

    def values(self, contracts: Sequence[Contract]) -> FloatArray:
        """Clean, with any claims."""
        known = list(map(self._values.get, contracts))
        if None not in known:
            return np.array(known)
        self._price_all(
            dict.fromkeys(contract for contract, value in zip(contracts, known, strict=True) if value is None)
        )
        return np.array([self._values[contract] for contract in contracts])

    def batches(self, contracts: Iterable[Contract]) -> list[list[Contract]]:
        """Of contracts whose underlyings are all there."""
        batches: dict[Hashable, list[Contract]] = {}
        for contract in contracts:
            batches.setdefault((type(contract), contract.batch(self.state)), []).append(contract)
        return list(batches.values())

    def _price_all(self, contracts: Iterable[Contract]) -> None:
        state, priceable = self.state, []
        for contract in contracts:
            if contract.is_over(state):
                self._values[contract] = contract.claim(state)
            elif lacking := [key for key in contract.underlyings if key not in state.currencies]:
                self._fail(contract, state.absent.get(lacking[0], "it has no market"))
            else:
                priceable.append(contract)
        for batch in self.batches(priceable):
            self._price_batch(batch)

    def _price_batch(self, batch: list[Contract]) -> None:
        try:
            values, cause = (
                type(batch[0]).values(batch, self.market).tolist(),
                "its curve or model gives no finite price",
            )
        except PRICING_ERRORS as error:
            if len(batch) > 1:
                # A contract's value must not depend on which others the book holds.
                for contract in batch:
                    self._price_batch([contract])
                return
            values, cause = [nan] * len(batch), str(error)
        for contract, value in zip(batch, values, strict=True):
            if isfinite(value):
                self._values[contract] = value + contract.claim(self.state)
            else:
                self._fail(contract, cause)

    def _fail(self, contract: Contract, cause: str) -> None:
        self._values[contract], self.causes[contract] = nan, cause

    def after(self, shift: Shift) -> Self:
        """A new valuer, in the shifted market."""
        return type(self)(shifted(self.state, shift))

    def shifted(self, shift: Shift) -> Self:
        """As `after`, but kept, for a shift that several batches will ask for."""
        return self.market.once(shift, lambda: self.after(shift))

    def changes_to(self, after: Self, contracts: Sequence[Contract]) -> FloatArray:
        """What each contract gains in a shifted market: in clean value, with its payouts and its income meanwhile."""
        start, end = self.state, after.state
        changes = after.values(contracts) - self.values(contracts)
        if end.defaulted != start.defaulted:
            changes += [contract.payout(start, end) for contract in contracts]
        if end.day != start.day:
            changes += [contract.income(start.day, end.day, contract.currency(start) or "") for contract in contracts]
        return changes
