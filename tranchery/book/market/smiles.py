"""An index's volatility surface in a state of the market."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from tranchery.market.dates import add_tenor, tenor_years, years_between
from tranchery.models.option_smile.readings import HORIZONS
from tranchery.models.option_smile.surface import Surface


@dataclass(frozen=True, eq=False)
class BookSmile:
    """`maturity` is that of the index contract whose options were fitted. `shifts` are added, one at each horizon."""

    surface: Surface
    maturity: date
    shifts: tuple[float, ...] = (0.0,) * len(HORIZONS)

    def shift_at(self, expiry: date) -> float:
        years = years_between(self.surface.day, expiry)
        return float(np.interp(years, list(map(tenor_years, HORIZONS)), self.shifts))

    @property
    def at_the_money(self) -> dict[str, float]:
        """As fitted, by horizon."""
        return {tenor: self.surface.volatility_at(add_tenor(self.surface.day, tenor), 0.0) for tenor in HORIZONS}
