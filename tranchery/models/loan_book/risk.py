"""A loan book's risk measures, contributions and distribution in one call."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tranchery.models.loan_book.banding import BandedBook, Banding
from tranchery.models.loan_book.book import LoanBook
from tranchery.models.loan_book.contributions import Allocation, shortfall_shares, variance_shares
from tranchery.models.loan_book.distribution import LossDistribution, Quantile, Shortfall, check_level
from tranchery.models.loan_book.methods import TOLERANCE, Method, solve
from tranchery.numerics.arrays import FloatArray

_NOTABLE_BIAS = 0.02
_NOTABLE_SHIFT = 0.03
_FEW_UNITS = 25


@dataclass(frozen=True, eq=False)
class Contributions:
    """By obligor, in the book's order; the tail measures by level. Each adds up to its total."""

    expected_loss: FloatArray
    standard_deviation: FloatArray
    var: dict[float, FloatArray]
    expected_shortfall: dict[float, FloatArray]


@dataclass(frozen=True, eq=False)
class PortfolioRisk:
    """Amounts are those of the banded book, and tail measures are by level. `notes` are warnings for the reader."""

    expected_loss: float
    standard_deviation: float
    var: dict[float, float]
    expected_shortfall: dict[float, float]
    contributions: Contributions
    distribution: LossDistribution
    notes: tuple[str, ...]

    @property
    def loss_unit(self) -> float:
        return self.distribution.loss_unit

    @property
    def economic_capital(self) -> dict[float, float]:
        """VaR less the expected loss."""
        return {level: var - self.expected_loss for level, var in self.var.items()}


def portfolio_risk(
    book: LoanBook,
    levels: Iterable[float] = (0.99, 0.999),
    loss_unit: float | None = None,
    method: Method = Method.FFT,
    banding: Banding = Banding.UP,
    quantile: Quantile = Quantile.GRID,
    shortfall: Shortfall = Shortfall.TAIL_MEAN,
    allocation: Allocation = Allocation.SPREADSHEET,
    tolerance: float = TOLERANCE,
) -> PortfolioRisk:
    """`levels` are fractions, and each choice may be given by its name. Whatever is refused raises `ValueError`."""
    method, quantile, shortfall = Method(method), Quantile(quantile), Shortfall(shortfall)
    allocation, wanted = Allocation(allocation), list(dict.fromkeys(map(float, levels)))
    for level in wanted:
        check_level(level)
        if tolerance > 1e-4 * (1 - level):
            raise ValueError(f"a tolerance of {tolerance:g} is too loose for the {100 * level:.10g}% level")
    solved = solve(book, loss_unit, method, Banding(banding), tolerance)
    banded, distribution = solved.fourier.banded, solved.distribution
    mean, deviation = float(banded.expected_losses.sum()), banded.standard_deviation
    var = {level: distribution.var(level, quantile) for level in wanted}
    tail = {level: distribution.expected_shortfall(level, shortfall) for level in wanted}
    var_shares, deviation_shares = variance_shares(banded, allocation), variance_shares(banded, Allocation.COVARIANCE)
    tail_shares = dict(zip(wanted, shortfall_shares(solved, wanted, shortfall), strict=True))
    contributions = Contributions(
        banded.expected_losses,
        deviation * deviation_shares,
        {level: banded.expected_losses + (var[level] - mean) * var_shares for level in wanted},
        {level: tail[level] * tail_shares[level] for level in wanted},
    )
    shift = float(np.abs(var_shares - deviation_shares).sum() / 2)
    notes = (*_book_notes(book, method, tail), *_banding_notes(banded, method, var, shift))
    return PortfolioRisk(mean, deviation, var, tail, contributions, distribution, notes)


def _book_notes(book: LoanBook, method: Method, shortfalls: dict[float, float]) -> Iterator[str]:
    if book.pd_sd.any() and method is Method.POISSON_FFT:
        yield "the poisson_fft method ignores pd_sd and the sectors, so defaults are independent"
    elif book.pd_sd.any() and not book.weights.any():
        yield "no obligor has a sector weight, so pd_sd has no effect and defaults are independent"
    if repeats := len(book.names) - len(set(book.names)):
        yield f"{repeats} of the rows repeat an earlier name, and each is treated as a separate obligor"
    total = float(book.losses.sum())
    if beyond := [level for level, amount in shortfalls.items() if amount > total]:
        yield (
            f"the {100 * min(beyond):.10g}% expected shortfall exceeds the {total:,.12g} that the whole book can lose, "
            "because CreditRisk+ lets an obligor default more than once"
        )


def _banding_notes(banded: BandedBook, method: Method, var: dict[float, float], shift: float) -> Iterator[str]:
    exact = BandedBook.of(banded.book, 1.0, None, method is Method.POISSON_FFT)
    if exact.standard_deviation == 0:
        return
    unit = f"a loss unit of {banded.loss_unit:,.12g}"
    biases = {
        "expected loss": float(banded.expected_losses.sum() / exact.expected_losses.sum()) - 1,
        "standard deviation": banded.standard_deviation / exact.standard_deviation - 1,
    }
    if moved := [f"the {measure} by {bias:+.1%}" for measure, bias in biases.items() if abs(bias) > _NOTABLE_BIAS]:
        yield f"banding to {unit} moves {' and '.join(moved)}; a smaller unit or fourier_inversion avoids that"
    rounded = not (banded.on_grid and np.allclose(banded.units * banded.loss_unit, exact.units, rtol=1e-9, atol=0))
    if rounded and (coarse := [level for level in var if 0 < var[level] < _FEW_UNITS * banded.loss_unit]):
        yield f"the {100 * max(coarse):.10g}% VaR is less than {_FEW_UNITS} times {unit}, so it is only roughly placed"
    if shift > _NOTABLE_SHIFT:
        yield (
            f"at {unit}, the spreadsheet allocation moves {shift:.0%} of the capital to obligors that banding "
            "rounded up most; the covariance allocation does not"
        )
