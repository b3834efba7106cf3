"""A loan book's losses in loss units."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Self

import numpy as np

from tranchery.models.loan_book.book import LoanBook
from tranchery.models.loan_book.gamma_sector import LEAST_VARIANCE
from tranchery.numerics.arrays import FloatArray

# 2.1 / 0.3 is a shade over 7, and must not round up to 8.
_ROUNDING = 1e-12


class Banding(StrEnum):
    #: Round up, and scale default rates to keep each obligor's expected loss: the 1997 spreadsheet, and Ge.
    UP = "up"
    #: Round up and leave the rates, which raises the expected loss: Nazliben.
    UP_UNSCALED = "up_unscaled"
    #: Round to the nearest unit, but to at least one, and keep the expected loss.
    NEAREST = "nearest"
    NEAREST_UNSCALED = "nearest_unscaled"


@dataclass(frozen=True, eq=False)
class BandedBook:
    """Each obligor's loss in `units` (nu) and its default rate (p).

    An obligor that cannot lose anything has no units and no rate.
    """

    book: LoanBook
    loss_unit: float
    units: FloatArray
    rates: FloatArray
    sector_variances: FloatArray

    @classmethod
    def of(cls, book: LoanBook, loss_unit: float, banding: Banding | None, poisson: bool = False) -> Self:
        """With no banding, losses stay between grid points. `poisson` removes the sectors' variance."""
        exact = np.where(book.pd > 0, book.losses / loss_unit, 0.0)
        nearest = np.floor(exact + 0.5)
        exact = np.where(np.abs(exact - nearest) <= _ROUNDING * exact, nearest, exact)
        units = exact
        if banding is not None:
            rounded = np.ceil(exact) if banding in (Banding.UP, Banding.UP_UNSCALED) else np.maximum(nearest, 1.0)
            units = np.where(exact > 0, rounded, 0.0)
        kept = exact if banding in (Banding.UP, Banding.NEAREST) else units
        rates = book.pd * np.divide(kept, units, out=np.zeros_like(units), where=units > 0)
        variances = np.where(poisson | (book.sector_variances < LEAST_VARIANCE), 0.0, book.sector_variances)
        return cls(book, loss_unit, units, rates, variances)

    @cached_property
    def components(self) -> list[tuple[float, FloatArray]]:
        """Each independent part of the loss, as its variance and the obligors' rates in it.

        Specific risk comes first, and takes in any sector with no variance.
        """
        sectors = [(float(v), w) for v, w in zip(self.sector_variances, self.book.weights.T, strict=True) if v > 0]
        specific = np.maximum(1 - self.book.weights @ (self.sector_variances > 0).astype(float), 0.0)
        return [(variance, self.rates * weights) for variance, weights in [(0.0, specific), *sectors]]

    @cached_property
    def on_grid(self) -> bool:
        return bool((self.units == np.floor(self.units)).all())

    @cached_property
    def expected_losses(self) -> FloatArray:
        return self.rates * self.units * self.loss_unit

    @cached_property
    def covariance_factors(self) -> FloatArray:
        """The bracket of Nazliben's eq. 3.1.34: times an obligor's expected loss, its covariance with the total."""
        weights = self.book.weights
        return self.units * self.loss_unit + weights @ (self.sector_variances * (self.expected_losses @ weights))

    @property
    def standard_deviation(self) -> float:
        """Eq. 3.1.35."""
        return float(np.sqrt(self.expected_losses @ self.covariance_factors))
