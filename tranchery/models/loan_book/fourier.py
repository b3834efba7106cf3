"""The loss distribution from its characteristic function: Ge (2007), section 4.2."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tranchery.models.loan_book.banding import BandedBook
from tranchery.models.loan_book.gamma_sector import gamma_log_transform
from tranchery.numerics.arrays import ComplexArray, FloatArray

# A loss within half a point of the grid turns a wave by at most pi / 2, and (pi / 2)^21 / 21! is 3e-16.
_TAYLOR_TERMS = 21
# Losses between grid points make the plain inversion ring, with negative probabilities. A Gaussian blur of this many
# points removes that to 4e-14, and keeps the mean.
_BLUR = 2.5
#: The points that a blurred loss can spread to either side.
BLUR_MARGIN = 24


def fast_length(points: int) -> int:
    """The least length of at least `points` that is a power of two times a small odd number."""
    return min(odd << (-(-points // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15))


class FourierBook:
    """A banded book on a circle of `size` points. Whatever lies beyond wraps around."""

    def __init__(self, banded: BandedBook, size: int) -> None:
        self.banded, self.size = banded, size
        self._bands = np.round(banded.units).astype(np.int64)
        self._margin = 0 if banded.on_grid else BLUR_MARGIN

    def probabilities(self) -> FloatArray:
        """Eq. 4.18."""
        if self.banded.on_grid:
            return np.maximum(np.fft.irfft(self._spectrum, self.size), 0.0)
        # No loss at all is exactly on the grid, so it is kept out of the blur.
        exponents = [(np.array([-rates.sum()], dtype=complex), variance) for variance, rates in self.banded.components]
        nothing = float(np.exp(sum(gamma_log_transform(*pair)[0].real for pair in exponents)))
        blurred = np.fft.irfft(self._spectrum - nothing * self._kernel, self.size)
        blurred[self._margin] += nothing + blurred[: self._margin].sum()
        return np.maximum(blurred[self._margin :], 0.0)

    def tail_losses(self, points: FloatArray) -> FloatArray:
        """E[obligor's loss; total >= each point], as [points, obligors].

        An obligor's default in sector k shifts the total by its own loss and raises that sector's shape by one, which
        divides the characteristic function by 1 - variance * xi.
        """
        # The rest of the book must reach this index; `part` is how far a loss between grid points falls short of it.
        whole, part = np.divmod(np.maximum(points[:, None] + self._margin - self.banded.units, 0.0), 1.0)
        index = whole.astype(np.int64)
        result = np.zeros(index.shape)
        for variance, rates, exponent in self._exponents():
            tilted = np.fft.irfft(self._spectrum / (1 - variance * exponent), self.size)
            chances = np.cumsum(tilted[::-1])[::-1][index]
            result += rates * (chances - part * tilted[index] if self._margin else chances)
        return np.maximum(result, 0.0) * self.banded.units * self.banded.loss_unit

    @cached_property
    def _angles(self) -> FloatArray:
        return 2 * np.pi / self.size * np.arange(self.size // 2 + 1, dtype=float)

    @cached_property
    def _kernel(self) -> ComplexArray:
        """The blur, moved up by its margin so that nothing spreads below the first point."""
        return np.exp(-0.5 * (_BLUR * self._angles) ** 2 - 1j * self._margin * self._angles)

    @cached_property
    def _spectrum(self) -> ComplexArray:
        """Eq. 4.21."""
        spectrum = np.exp(sum(gamma_log_transform(exponent, variance) for variance, _, exponent in self._exponents()))
        return spectrum * self._kernel if self._margin else spectrum

    def _exponents(self) -> Iterator[tuple[float, FloatArray, ComplexArray]]:
        """xi of eq. 4.19, one component at a time so that memory does not grow with the number of sectors."""
        for variance, rates in self.banded.components:
            waves = np.fft.rfft(np.bincount(self._bands, rates), self.size)
            if self._margin:
                waves += self._between_points(rates)
            yield variance, rates, waves - waves[0]

    def _between_points(self, rates: FloatArray) -> ComplexArray:
        """The Taylor series in each loss's distance from the grid: exact sums over obligors, at the cost of FFTs."""
        offsets, turn = self.banded.units - self._bands, -1j * self._angles
        total, factor = np.zeros_like(turn), np.ones_like(turn)
        for order in range(1, _TAYLOR_TERMS):
            rates = rates * offsets / order
            factor *= turn
            total += factor * np.fft.rfft(np.bincount(self._bands, rates), self.size)
        return total
