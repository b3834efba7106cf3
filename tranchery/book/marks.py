"""The values that are reported: under each contract's own model as it was fitted, with the range across the others."""

from collections.abc import Sequence
from math import isnan
from typing import NamedTuple

from tranchery.book.engine import Valuer
from tranchery.book.market.state import MarketState
from tranchery.book.notes import Note, Standing
from tranchery.book.products.protocol import Contract

_COUPON_STEP = 0.01


class Price(NamedTuple):
    """As the market would quote it. `gap` is its value less that of its own quote, per unit of original notional."""

    par_spread: float
    upfront: float
    gap: float | None


class Marks:
    """`base` is the valuer that risks and scenarios are measured from."""

    def __init__(self, state: MarketState) -> None:
        self.state, self.base, self._as_fitted = state, Valuer(state), Valuer(state, as_fitted=True)
        self._prices: dict[Contract, Price | None] = {}
        self._notes: dict[Contract, list[Note]] = {}

    def _valuer(self, contract: Contract) -> Valuer:
        """Only a fit with name-level parameters gives another price as it was fitted."""
        return self._as_fitted if self.state.has_name_parameters(contract.fit) else self.base

    def values(self, contracts: Sequence[Contract]) -> dict[Contract, float]:
        """Clean, or NaN."""
        by_valuer: dict[Valuer, list[Contract]] = {}
        for contract in contracts:
            by_valuer.setdefault(self._valuer(contract), []).append(contract)
        values: dict[Contract, float] = {}
        for valuer, chosen in by_valuer.items():
            values.update(zip(chosen, valuer.values(chosen).tolist(), strict=True))
        return values

    def cause(self, contract: Contract) -> str:
        return self._valuer(contract).causes[contract]

    def prices(self, contracts: Sequence[Contract]) -> dict[Contract, Price | None]:
        """None for a contract that has no coupon, no value or nothing left."""
        new = dict.fromkeys(contract for contract in contracts if contract not in self._prices)
        self._prices |= new
        live = [contract for contract in new if contract.remaining(self.state.day) and not contract.is_over(self.state)]
        dearer = {contract: twin for contract in live if (twin := contract.with_coupon(_COUPON_STEP))}
        # Each batch is priced alone first, as it is everywhere else.
        values = self.values(list(dearer)) | self.values(list(dearer.values()))
        for contract, twin in dearer.items():
            if (annuity := (values[contract] - values[twin]) / _COUPON_STEP) > 0:
                self._prices[contract] = self._price(contract, values[contract], annuity)
        return {contract: self._prices[contract] for contract in contracts}

    def _price(self, contract: Contract, clean: float, annuity: float) -> Price:
        day, quote = self.state.day, contract.own_quote(self._valuer(contract).market)
        of_survivors = clean - contract.claim(self.state)
        gap = None if quote is None else of_survivors - contract.remaining(day) * quote[0] - quote[1] * annuity
        return Price(contract.running + of_survivors / annuity, clean / contract.dealt_on(day), gap)

    def notes(self, contract: Contract) -> list[Note]:
        """One that has matured may still wait for an auction."""
        state = self.state
        if contract not in self._notes:
            of_defaults = [note for key in contract.underlyings for note in state.default_notes.get(key, ())]
            of_market = contract.notes(self._valuer(contract).market) if state.day < contract.maturity else []
            if (price := self.prices([contract])[contract]) and price.gap:
                gap = f"it is {1e4 * price.gap:+,.1f} bp of notional from its own quote"
                of_market.append(Note(Standing.POOR_FIT, gap, abs(price.gap)))
            self._notes[contract] = [*of_defaults, *of_market] if state.day <= contract.ends else []
        return list(self._notes[contract])

    def ranges(self, contracts: Sequence[Contract]) -> dict[Contract, tuple[float, float]]:
        """The least and greatest value across the `ok` fits, for each contract that has any."""
        values, versions = self.values(contracts), {contract: contract.versions(self.state) for contract in contracts}
        others = [version for alike in versions.values() for version in alike if version not in values]
        values.update(zip(others, self._as_fitted.values(others).tolist(), strict=True))
        ranges = {}
        for contract, alike in versions.items():
            if known := [values[version] for version in alike if not isnan(values[version])]:
                ranges[contract] = min(known), max(known)
        return ranges
