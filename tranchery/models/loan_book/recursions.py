"""Loss distributions by recursions in which every term is positive, so that no rounding error can grow.

The recursion of the 1997 manual, on the product of all sectors' polynomials, subtracts nearly equal terms.
"""

from math import log1p

import numpy as np

from tranchery.models.loan_book.banding import BandedBook
from tranchery.models.loan_book.grid import points_needed
from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.compiler import kernel

# The chance of no loss underflows in a large book, so recursions start from one and shrink whenever they reach this.
_CEILING = 1e150
# Smaller terms of the logarithm's series carry no probability that matters, and would become slow denormals.
_NEGLIGIBLE = 1e-60


def nested_recursion(banded: BandedBook, points: int) -> FloatArray:
    """Sum the sectors' series of z d(log G)/dz, then take the series of the exponential."""
    slopes, log_nothing = np.zeros(points), 0.0
    for variance, rates in banded.components:
        chances, sizes, log_none = _panjer_terms(banded, variance, rates)
        series = np.zeros(points)
        series[: len(sizes)] = sizes
        if variance:
            _divide_series(series, chances)
        slopes += series
        log_nothing += log_none
    slopes = slopes[: np.flatnonzero(slopes).max(initial=0) + 1]
    return _panjer(np.zeros(0), slopes, log_nothing, points)


def fft_panjer(banded: BandedBook, size: int, tolerance: float) -> FloatArray:
    """Panjer's recursion for each sector, and an FFT to add the sectors: Nazliben (2007), section 4.2."""
    spectrum = np.ones(size // 2 + 1, dtype=complex)
    for variance, rates in banded.components:
        units = np.where(rates > 0, banded.units, 0.0)
        points = int(min(points_needed(units, [(variance, rates)], tolerance / len(banded.components)) + 1, size))
        spectrum *= np.fft.rfft(_panjer(*_panjer_terms(banded, variance, rates), points), size)
    return np.maximum(np.fft.irfft(spectrum, size), 0.0)


def _panjer_terms(banded: BandedBook, variance: float, rates: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    """a, b and log g[0] of one sector's recursion: n g[n] = sum over j of (a[j] (n - j) + b[j]) g[n - j]."""
    by_band = np.bincount(banded.units.astype(np.int64), rates).astype(float)
    total = float(by_band.sum())
    by_band /= 1 + variance * total
    sizes = by_band * np.arange(len(by_band))
    return (variance * by_band, sizes, -log1p(variance * total) / variance) if variance else (sizes[:0], sizes, -total)


def _panjer(chances: FloatArray, sizes: FloatArray, log_nothing: float, points: int) -> FloatArray:
    scaled = np.zeros(points)
    shrinks = _run_panjer(scaled, chances, sizes)
    peak = scaled.max()
    return scaled / peak * np.exp(log_nothing + shrinks * np.log(_CEILING) + np.log(peak))


@kernel
def _add_multiple(target: FloatArray, source: FloatArray, factor: float) -> None:
    for i in range(min(len(target), len(source))):
        target[i] += factor * source[i]


@kernel
def _divide_series(series: FloatArray, chances: FloatArray) -> None:
    """Divide in place by 1 - sum(chances[j] z^j)."""
    for n in range(len(series)):
        if series[n] < _NEGLIGIBLE:
            series[n] = 0.0
        else:
            _add_multiple(series[n + 1 :], chances[1:], series[n])


@kernel
def _run_panjer(values: FloatArray, chances: FloatArray, sizes: FloatArray) -> int:
    """Fill zeroed `values` from one, and count the shrinks. Each value is pushed forward, since that vectorises."""
    shrinks = 0
    values[0] = 1.0
    for n in range(len(values)):
        values[n] /= max(n, 1)
        if values[n] > _CEILING:
            shrinks += 1
            for i in range(len(values)):
                values[i] /= _CEILING
        if values[n] > 0:
            _add_multiple(values[n + 1 :], sizes[1:], values[n])
            _add_multiple(values[n + 1 :], chances[1:], n * values[n])
    return shrinks
