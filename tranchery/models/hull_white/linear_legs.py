"""A book's legs as one matrix: both are affine in the base losses."""

import numpy as np

from tranchery.market.tranche import TrancheBook
from tranchery.numerics.arrays import FloatArray


def stacked_legs(book: TrancheBook, base_losses: FloatArray) -> FloatArray:
    """Every tranche's protection, then every tranche's annuity, along the last axis."""
    legs = book.legs(base_losses)
    return np.concatenate([legs.protection, legs.annuity], axis=-1)


class LinearLegs:
    """`stacked_legs` is `without_losses` plus the base losses times `slopes`, which is [times, strikes, legs]."""

    def __init__(self, book: TrancheBook) -> None:
        self.book = book
        self.without_losses = stacked_legs(book, np.zeros((len(book.times), len(book.strikes))))
        self.slopes = np.concatenate(book.leg_slopes(), axis=-1)

    def combined(self, protection: FloatArray, annuity: FloatArray) -> tuple[FloatArray, FloatArray]:
        """These multiples of each tranche's legs, added up: with no losses, and per entry of flattened base losses."""
        mix = np.vstack([np.diag(protection), np.diag(annuity)])
        return self.without_losses @ mix, self.slopes.reshape(-1, len(mix)) @ mix
