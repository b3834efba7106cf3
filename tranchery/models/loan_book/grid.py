"""How long a grid must be, and which loss unit to use when none is given."""

from collections.abc import Sequence
from math import ceil, floor, inf, log, log10

import numpy as np

from tranchery.models.loan_book.banding import BandedBook, Banding
from tranchery.models.loan_book.book import LoanBook
from tranchery.numerics.arrays import FloatArray

# The bound is taken on losses rounded up to within this ratio, which makes it cheap for any number of obligors.
_SIZE_RATIO = 1.02
# Tilts to try, times the largest loss. Any tilt gives a valid bound.
_TILTS = np.geomspace(1e-12, 600.0, 360)

_SPREADSHEET_BANDS = 100
_EXACT_POINTS = 2**16
_DEVIATION_BIAS = 0.01
_ROUNDING_SHARE = 0.03
_POINTS_PER_DEVIATION = 40


def points_needed(units: FloatArray, components: Sequence[tuple[float, FloatArray]], tolerance: float) -> float:
    """A number of points n, above the largest single loss, with P(loss >= n) <= tolerance.

    Chernoff's bound: P(L >= n) <= exp(K(s) - s n) for any tilt s at which the cumulant function K is finite.
    """
    largest = float(units.max())
    if largest == 0:
        return 1.0
    classes = (np.log(largest / np.maximum(units, 1e-9 * largest)) / log(_SIZE_RATIO)).astype(np.int64)
    count = np.bincount(classes)
    used = np.flatnonzero(count)
    growth = np.expm1(np.outer(_SIZE_RATIO ** -used.astype(float), _TILTS))
    cumulant = np.zeros(len(_TILTS))
    with np.errstate(over="ignore", divide="ignore"):
        for variance, rates in components:
            exponent = np.bincount(classes, rates)[used] @ growth
            cumulant += -np.log1p(-np.minimum(variance * exponent, 1.0)) / variance if variance else exponent
    bound = largest * float(((cumulant - log(tolerance)) / _TILTS).min())
    return max(bound, largest + 1)


def choose_loss_unit(book: LoanBook, banding: Banding | None, poisson: bool, tolerance: float, budget: int) -> float:
    """A unit whose grid fits the budget: an exact one where that is cheap, else one that distorts little.

    The search starts at the 1997 spreadsheet's choice, a hundredth of the largest loss, and halves it until banding
    hardly moves the standard deviation or the obligors' sizes.
    """
    exact = BandedBook.of(book, 1.0, None, poisson)
    if not exact.units.any():
        return 1.0
    # The reach of the tail is measured on a fine grid, where the count of whole points adds nothing to it.
    step = 1e-6 * float(exact.units.max())
    finest = 1.05 * step * points_needed(exact.units / step, exact.components, tolerance) / budget
    if finest == inf:
        raise ValueError("a sector's volatility is too large for any grid; check pd_sd against pd")
    common = _common_divisor(exact.units[exact.units > 0])
    if common >= finest * max(budget / _EXACT_POINTS, 1.0):
        return common
    if banding is None:
        return finest
    hundredth = float(exact.units.max()) / _SPREADSHEET_BANDS
    unit = float(ceil(hundredth)) if hundredth >= 100 else round_up(hundredth)
    while unit / 2 >= finest and not _is_fine(BandedBook.of(book, unit, banding, poisson), exact):
        unit /= 2
    unit = unit if unit >= finest else round_up(finest)
    return max(unit, common)


def round_up(amount: float) -> float:
    """To two significant figures."""
    exponent = floor(log10(amount)) - 1
    return float(f"{ceil(amount / 10.0**exponent - 1e-9)}e{exponent}")


def _is_fine(banded: BandedBook, exact: BandedBook) -> bool:
    deviation = exact.standard_deviation
    moved = exact.rates @ np.abs(banded.units * banded.loss_unit - exact.units)
    return bool(
        abs(banded.standard_deviation - deviation) <= _DEVIATION_BIAS * deviation
        and moved <= _ROUNDING_SHARE * exact.expected_losses.sum()
        and banded.loss_unit * _POINTS_PER_DEVIATION <= deviation
    )


def _common_divisor(losses: FloatArray) -> float:
    """The largest amount that divides every loss, judged to twelve significant figures; zero if there is none."""
    exponent = floor(log10(losses.max())) - 11
    scaled = losses / 10.0**exponent
    whole = np.round(scaled)
    if (np.abs(scaled - whole) > 1e-13 * scaled).any():
        return float(losses[0]) if (losses == losses[0]).all() else 0.0
    return float(f"{np.gcd.reduce(whole.astype(np.int64))}e{exponent}")
