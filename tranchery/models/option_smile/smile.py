"""One expiry's smile, and the parameters that store it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from tranchery.market.dates import years_between
from tranchery.models.fit import Parameter
from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.smiles import make_smile

PREFIX = "smile_"
_STORED = ("alpha", "rho", "nu", "basis", "lowest", "highest")


@dataclass(frozen=True)
class Smile:
    """SABR's `alpha` is the volatility at the money, `rho` tilts the smile and `nu` bends it.

    `basis` is the market's forward upfront less the flat curve's. `lowest` and `highest` bound the quotes' ln(K'/S).
    """

    expiry: date
    alpha: float
    rho: float
    nu: float
    basis: float
    lowest: float
    highest: float

    def row(self, day: date) -> FloatArray:
        """As kernels read it."""
        return make_smile(years_between(day, self.expiry), self.alpha, self.rho, self.nu, self.lowest, self.highest)

    def parameters(self) -> list[Parameter]:
        return [Parameter(PREFIX + name, getattr(self, name), self.expiry.isoformat()) for name in _STORED]


def stored_smiles(parameters: Iterable[Parameter]) -> tuple[Smile, ...]:
    """By expiry. Other parameters are passed over."""
    values: dict[str, dict[str, float]] = defaultdict(dict)
    for parameter in parameters:
        if parameter.name.startswith(PREFIX) and parameter.tenor:
            values[parameter.tenor][parameter.name.removeprefix(PREFIX)] = float(parameter.value)
    for expiry, found in values.items():
        if missing := [name for name in _STORED if name not in found]:
            raise ValueError(f"the smile of {expiry} has no {PREFIX}{missing[0]}")
    return tuple(
        Smile(date.fromisoformat(expiry), *(values[expiry][name] for name in _STORED)) for expiry in sorted(values)
    )
