"""The values that are reported: under each contract's own model as it was fitted, with the range across the others."""

from collections.abc import Sequence
from math import isnan

from tranchery.book.engine import Valuer
from tranchery.book.market.state import MarketState
from tranchery.book.notes import Note
from tranchery.book.products.protocol import Contract


class Marks:
    """`base` is the valuer that risks and scenarios are measured from."""

    def __init__(self, state: MarketState) -> None:
        self.state, self.base, self._as_fitted = state, Valuer(state), Valuer(state, as_fitted=True)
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

    def notes(self, contract: Contract) -> list[Note]:
        """One that has matured may still wait for an auction."""
        state = self.state
        if contract not in self._notes:
            of_defaults = [note for key in contract.underlyings for note in state.default_notes.get(key, ())]
            of_market = contract.notes(self._valuer(contract).market) if state.day < contract.maturity else []
            self._notes[contract] = [*of_defaults, *of_market] if state.day <= contract.ends else []
        return list(self._notes[contract])

    def ranges(self, contracts: Sequence[Contract]) -> dict[Contract, tuple[float, float]]:
        """The least and greatest value across the `ok` fits, for each contract that has any."""
        values, versions = self.values(contracts), {contract: self._versions(contract) for contract in contracts}
        others = [version for alike in versions.values() for version in alike if version not in values]
        values.update(zip(others, self._as_fitted.values(others).tolist(), strict=True))
        ranges = {}
        for contract, alike in versions.items():
            if known := [values[version] for version in alike if not isnan(values[version])]:
                ranges[contract] = min(known), max(known)
        return ranges

    def _versions(self, contract: Contract) -> list[Contract]:
        """The contract under each `ok` fit of its index. One that needs no fit has a single version."""
        if contract.fit is None or contract.fit.index_name not in self.state.indices:
            return [contract]
        fits = self.state.fits.items()
        return [
            contract.under(key.model) for key, fit in fits if key.index_name == contract.fit.index_name and fit.is_ok
        ]
