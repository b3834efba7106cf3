"""Each obligor's share of a loan book's risk."""

from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from tranchery.models.loan_book.banding import BandedBook
from tranchery.models.loan_book.distribution import Shortfall
from tranchery.models.loan_book.methods import Solved
from tranchery.numerics.arrays import FloatArray


class Allocation(StrEnum):
    """How VaR in excess of the expected loss is shared out. The two agree unless banding rescales default rates."""

    #: As the 1997 spreadsheet does, by eq. 3.1.34 with banded losses and the rates before rescaling.
    SPREADSHEET = "spreadsheet"
    #: By covariance with the total loss, which keeps a coarse unit from inflating small obligors.
    COVARIANCE = "covariance"


def variance_shares(banded: BandedBook, allocation: Allocation) -> FloatArray:
    rates = banded.book.pd if allocation is Allocation.SPREADSHEET else banded.rates
    return _shares(rates * banded.units * banded.covariance_factors)


def shortfall_shares(solved: Solved, levels: Sequence[float], shortfall: Shortfall) -> FloatArray:
    """Each obligor's share of the expected loss in the tail itself, as [levels, obligors]."""
    points = np.array([solved.distribution.point_at(level) for level in levels], dtype=float)
    if shortfall is Shortfall.TAIL_MEAN:
        return _shares(solved.fourier.tail_losses(points))
    at_or_above, above = np.split(solved.fourier.tail_losses(np.concatenate([points, points + 1])), 2)
    included = np.array([solved.distribution.share_beyond(level) for level in levels])[:, None]
    return _shares(above + included * (at_or_above - above))


def _shares(amounts: FloatArray) -> FloatArray:
    totals = amounts.sum(axis=-1, keepdims=True)
    return np.divide(amounts, totals, out=np.zeros_like(amounts), where=totals > 0)
