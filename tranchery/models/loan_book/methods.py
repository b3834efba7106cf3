"""The five ways to a loan book's loss distribution, and the grid that each needs."""

from dataclasses import dataclass
from enum import StrEnum
from math import ceil, inf

from tranchery.models.loan_book.banding import BandedBook, Banding
from tranchery.models.loan_book.book import LoanBook
from tranchery.models.loan_book.distribution import LossDistribution
from tranchery.models.loan_book.fourier import BLUR_MARGIN, FourierBook, fast_length
from tranchery.models.loan_book.grid import choose_loss_unit, points_needed, round_up

#: The probability allowed beyond the grid, which an FFT wraps around and a recursion leaves out.
TOLERANCE = 1e-12


class Method(StrEnum):
    #: The characteristic function on the banded book.
    FFT = "fft"
    RECURSION = "recursion"
    FFT_PANJER = "fft_panjer"
    #: Nazliben's pure FFT, which ignores default rate volatility: a different, thinner-tailed model.
    POISSON_FFT = "poisson_fft"
    #: Ge's inversion of the unbanded book. A loss unit is only the spacing of its output.
    FOURIER_INVERSION = "fourier_inversion"


# The grid that a chosen unit may need, and the largest that is accepted: a gigabyte, or minutes of recursion.
_POINTS = {
    Method.FFT: (2**20, 2**23),
    Method.POISSON_FFT: (2**20, 2**23),
    Method.RECURSION: (2**17, 2**19),
    Method.FFT_PANJER: (2**17, 2**19),
    Method.FOURIER_INVERSION: (2**16, 2**20),
}


class GridTooLargeError(ValueError):
    """`smallest_unit` is a loss unit that the method would accept."""

    def __init__(self, message: str, smallest_unit: float) -> None:
        super().__init__(message, smallest_unit)
        self.smallest_unit = smallest_unit

    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True, eq=False)
class Solved:
    distribution: LossDistribution
    fourier: FourierBook


def loss_distribution(
    book: LoanBook,
    loss_unit: float | None = None,
    method: Method = Method.FFT,
    banding: Banding = Banding.UP,
    tolerance: float = TOLERANCE,
) -> LossDistribution:
    """The distribution alone, on a grid that leaves a probability of at most `tolerance` beyond it."""
    return solve(book, loss_unit, Method(method), Banding(banding), tolerance).distribution


def solve(book: LoanBook, loss_unit: float | None, method: Method, banding: Banding, tolerance: float) -> Solved:
    if not 1e-30 <= tolerance <= 1e-6:
        raise ValueError(f"the tolerance must be from 1e-30 to 1e-6, not {tolerance:g}")
    banded, points = _place(book, loss_unit, method, banding, tolerance)
    fourier = FourierBook(banded, fast_length(points + (1 if banded.on_grid else 2 * BLUR_MARGIN)))
    if method in (Method.RECURSION, Method.FFT_PANJER):
        # Imported here because numba takes longer to load than most books take to run.
        from tranchery.models.loan_book.recursions import fft_panjer, nested_recursion

        nested = method is Method.RECURSION
        probabilities = nested_recursion(banded, points) if nested else fft_panjer(banded, fourier.size, tolerance)
    else:
        probabilities = fourier.probabilities()
    kept = points if banded.on_grid else points + BLUR_MARGIN
    return Solved(LossDistribution(banded.loss_unit, probabilities[:kept]), fourier)


def _place(
    book: LoanBook, loss_unit: float | None, method: Method, banding: Banding, tolerance: float
) -> tuple[BandedBook, int]:
    """The banded book and the length of its grid, found before anything of that length is allocated."""
    rounding = None if method is Method.FOURIER_INVERSION else banding
    poisson, (budget, limit) = method is Method.POISSON_FFT, _POINTS[method]

    def measure(unit: float) -> tuple[BandedBook, float]:
        banded = BandedBook.of(book, unit, rounding, poisson)
        return banded, points_needed(banded.units, banded.components, tolerance)

    if loss_unit is None:
        loss_unit = choose_loss_unit(book, rounding, poisson, tolerance, budget)
    elif not 0 < loss_unit < inf:
        raise ValueError(f"the loss unit must be a positive amount, not {loss_unit:g}")
    # A unit so small that losses overflow is measured at a larger one, which is still far too small.
    measured = max(float(loss_unit), 1e-100 * float(book.losses.max()))
    banded, points = measure(measured)
    if points <= limit:
        return banded, ceil(points)
    # Rounding up lengthens the tail, so the grid does not shrink in proportion and each remedy is tried.
    remedy, needed = measured, points
    while needed > limit and remedy <= book.losses.max() and needed < inf:
        remedy = round_up(1.01 * remedy * needed / limit)
        needed = measure(remedy)[1]
    if needed > limit:
        raise ValueError(f"no loss unit fits this book in the {limit:,} points of {method}; check pd_sd against pd")
    other = "" if limit == _POINTS[Method.FFT][1] else ", use the fft method"
    raise GridTooLargeError(
        f"a loss unit of {loss_unit:,.12g} needs {points * (measured / loss_unit):.3g} grid points, and {method} takes "
        f"at most {limit:,}; use a loss unit of {remedy:,.12g} or more{other}, or leave it out to have one chosen",
        remedy,
    )
