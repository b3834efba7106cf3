import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from tests.models.loan_book.books import nazliben_book, synthetic_book
from tranchery.models.loan_book import Banding, GridTooLargeError, LoanBook, Method, loss_distribution, portfolio_risk
from tranchery.models.loan_book.banding import BandedBook
from tranchery.models.loan_book.fourier import FourierBook

GAMMA_METHODS = [Method.FFT, Method.RECURSION, Method.FFT_PANJER, Method.FOURIER_INVERSION]


def slow_distribution(book, unit, points, poisson=False):
    """Each sector as a sum over its number of defaults, then the sectors convolved. Losses must be whole units."""
    bands = np.round(book.losses / unit).astype(int)
    total = np.eye(1, points)[0]
    parts = [(0.0, 1 - book.weights.sum(axis=1)), *zip(book.sector_variances, book.weights.T, strict=True)]
    for variance, weights in parts:
        mean = book.pd @ weights
        one_default = np.bincount(bands, book.pd * weights) / mean
        count = (
            stats.poisson(mean) if poisson or not variance else stats.nbinom(1 / variance, 1 / (1 + variance * mean))
        )
        sector, so_far = np.zeros(points), np.eye(1, points)[0]
        for chance in count.pmf(np.arange(points)):
            sector += chance * so_far
            so_far = np.convolve(so_far, one_default)[:points]
        total = np.convolve(total, sector)[:points]
    return total


def one_sector(exposure, pd, pd_sd):
    size = len(exposure)
    return LoanBook.of(map(str, range(size)), exposure, pd, pd_sd, 1.0, ["all"], np.ones((size, 1)))


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("seed", range(3))
def test_methods_match_the_slow_twin(method, seed):
    book = synthetic_book(60, 3, seed, multiple=100_000)
    found = loss_distribution(book, 100_000, method).probabilities
    expected = slow_distribution(book, 100_000, len(found), poisson=method is Method.POISSON_FFT)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("method", GAMMA_METHODS[1:])
@pytest.mark.parametrize(("book", "unit"), [(nazliben_book(), 10_000), (synthetic_book(5000, 8, 1, 50_000), 50_000)])
def test_methods_agree(method, book, unit):
    fft, other = loss_distribution(book, unit), loss_distribution(book, unit, method)
    np.testing.assert_allclose(other.cumulative, fft.cumulative, rtol=0, atol=1e-10)


@pytest.mark.parametrize("method", GAMMA_METHODS)
@pytest.mark.parametrize("factor", [0.0, 1e-20, 1e-7, 0.02, 0.5])
def test_books_whose_chance_of_no_loss_underflows(method, factor):
    found = loss_distribution(one_sector(np.ones(5000), 0.4, 0.4 * factor), 1, method).probabilities
    count = stats.poisson(2000) if factor < 1e-6 else stats.nbinom(factor**-2, 1 / (1 + 2000 * factor**2))
    np.testing.assert_allclose(found, count.pmf(np.arange(len(found))), rtol=0, atol=1e-11)


def test_recursion_keeps_relative_precision_in_the_far_tail():
    found = loss_distribution(one_sector(np.ones(100), 0.05, 0.1), 1, Method.RECURSION, tolerance=1e-30).probabilities
    assert found[-1] < 1e-30
    np.testing.assert_allclose(found, stats.nbinom(0.25, 1 / 21).pmf(np.arange(len(found))), rtol=1e-10)


@pytest.mark.parametrize("tolerance", [1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("book", [nazliben_book(), one_sector([1e5, 3e5, 2e7], 0.01, 0.05)])
def test_the_grid_holds_all_but_the_tolerance_and_is_not_wasteful(book, tolerance):
    points = len(loss_distribution(book, 100_000, tolerance=tolerance).probabilities)
    far = loss_distribution(book, 100_000, Method.RECURSION, tolerance=1e-18).probabilities
    assert far[points:].sum() <= tolerance < far[points // 3 :].sum()


def test_unbanded_transform_matches_direct_sums():
    book = synthetic_book(40, 2)
    banded = BandedBook.of(book, 25_000, None)
    waves = np.exp(-2j * np.pi / 4096 * np.outer(book.losses / 25_000, np.arange(2049))) - 1
    for _, rates, exponent in FourierBook(banded, 4096)._exponents():
        np.testing.assert_allclose(exponent, rates @ waves, rtol=0, atol=1e-13)


def test_inversion_with_no_loss_unit_matches_a_fine_grid():
    book = synthetic_book(300, 4)
    unbanded = portfolio_risk(book, method=Method.FOURIER_INVERSION)
    fine = portfolio_risk(book, loss_unit=200, banding=Banding.NEAREST)
    chances, losses = unbanded.distribution.probabilities, unbanded.distribution.losses
    assert chances.min() >= 0
    assert chances.sum() == pytest.approx(1, abs=1e-10)
    assert chances @ losses == pytest.approx(book.pd @ book.losses, rel=1e-8)
    assert unbanded.var == pytest.approx(fine.var, rel=5e-4)
    assert unbanded.expected_shortfall == pytest.approx(fine.expected_shortfall, rel=5e-4)
    tails = [risk.contributions.expected_shortfall[0.99] for risk in (unbanded, fine)]
    np.testing.assert_allclose(*tails, rtol=1e-2)


def test_a_hundred_thousand_obligors_in_twenty_sectors():
    tracemalloc.start()
    risk = portfolio_risk(synthetic_book(100_000, 20), loss_unit=10_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    chances = risk.distribution.probabilities
    assert len(chances) >= 2**17
    assert chances.min() >= 0
    assert chances.sum() == pytest.approx(1, abs=1e-9)
    assert chances @ risk.distribution.losses == pytest.approx(risk.expected_loss, rel=1e-9)
    assert peak < 1e9


@pytest.mark.parametrize(
    ("banding", "units", "keeps_mean"),
    [
        (Banding.UP, [1, 2, 2, 7], True),
        (Banding.UP_UNSCALED, [1, 2, 2, 7], False),
        (Banding.NEAREST, [1, 1, 2, 7], True),
        (Banding.NEAREST_UNSCALED, [1, 1, 2, 7], False),
    ],
)
def test_banding(banding, units, keeps_mean):
    book = one_sector([0.01, 0.4, 0.5, 2.1], 0.1, 0.05)
    banded = BandedBook.of(book, 0.3, banding)
    assert banded.units.tolist() == units
    np.testing.assert_allclose(banded.expected_losses, 0.1 * (book.losses if keeps_mean else 0.3 * np.array(units)))


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e6])
@pytest.mark.parametrize("giant", [1, 1000])
def test_a_chosen_unit_hardly_distorts_the_book(scale, giant):
    exposure = scale * np.random.default_rng(0).lognormal(0, 1, 3000)
    exposure[0] *= giant
    book = one_sector(exposure, 0.01, 0.005)
    risk = portfolio_risk(book)
    exact = np.sqrt(book.pd @ exposure**2 + 0.25 * (book.pd @ exposure) ** 2)
    assert risk.standard_deviation == pytest.approx(exact, rel=0.01)
    assert not risk.notes


def test_a_chosen_unit_is_exact_where_it_can_be():
    assert loss_distribution(one_sector([0.3, 0.45, 1.2], 0.01, 0.005)).loss_unit == 0.15
    assert loss_distribution(one_sector(np.full(50, 1 / 3), 0.01, 0.005)).loss_unit == 1 / 3


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("unit", [1e-300, 1e-3, 1])
def test_an_absurd_grid_is_refused_with_a_remedy(method, unit):
    with pytest.raises(GridTooLargeError, match="or more") as refusal:
        loss_distribution(nazliben_book(), unit, method)
    named = re.search(r"use a loss unit of ([\d,.]+)", str(refusal.value))[1]
    assert float(named.replace(",", "")) == refusal.value.smallest_unit
    assert 10 < refusal.value.smallest_unit < 1000


def test_the_remedy_is_accepted_and_nearly_the_smallest():
    book = one_sector(np.ones(3), 0.01, 0.005)
    with pytest.raises(GridTooLargeError) as refusal:
        loss_distribution(book, 1e-9, Method.FOURIER_INVERSION)
    assert (
        len(loss_distribution(book, refusal.value.smallest_unit, Method.FOURIER_INVERSION).probabilities) > 0.9 * 2**20
    )


@pytest.mark.parametrize("unit", [None, 1.0])
def test_an_endless_tail_is_refused(unit):
    with pytest.raises(ValueError, match="check pd_sd"):
        loss_distribution(one_sector([1.0, 2.5], 1e-14, 0.5), unit)


@pytest.mark.parametrize("unit", [0, -1, np.nan, np.inf])
def test_a_loss_unit_must_be_positive(unit):
    with pytest.raises(ValueError, match="positive amount"):
        loss_distribution(nazliben_book(), unit)


def test_the_default_method_loads_numpy_alone():
    script = (
        "import sys; from tranchery.models.loan_book import LoanBook, portfolio_risk;"
        "portfolio_risk(LoanBook.of('ab', [1, 2], 0.1, 0.1));"
        "print(sorted({'numba', 'scipy', 'pandas', 'pydantic'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"
