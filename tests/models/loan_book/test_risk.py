import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from tests.models.loan_book.books import nazliben_book, synthetic_book
from tranchery.models.loan_book import (
    Allocation,
    Banding,
    InvalidRowError,
    LoanBook,
    LossDistribution,
    Method,
    Quantile,
    Shortfall,
    portfolio_risk,
)

SMALL = {
    "names": "abc",
    "exposure": [1.0, 3.0, 7.0],
    "pd": [0.3, 0.1, 0.05],
    "pd_sd": [0.2, 0.1, 0.02],
    "sector_names": ["x", "y"],
    "weights": [[0.5, 0.2], [0.0, 1.0], [0.3, 0.3]],
}


def joint_default_counts(book, most=25):
    """The chance of every triple of default counts, by quadrature over the two sectors; and the counts."""
    counts = np.indices((most,) * 3)
    (first, first_weights), (second, second_weights) = (
        special.roots_genlaguerre(30, 1 / variance - 1) for variance in book.sector_variances
    )
    states = np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1).reshape(-1, 2) * book.sector_variances
    means = book.pd * (1 + (states - 1) @ book.weights.T)
    chances = stats.poisson.pmf(np.arange(most), means[..., None]).transpose(1, 0, 2)
    joint = np.einsum("s,si,sj,sk->ijk", np.outer(first_weights, second_weights).ravel(), *chances)
    return joint / joint.sum(), counts


@pytest.mark.parametrize("shortfall", Shortfall)
@pytest.mark.parametrize("level", [0.5, 0.9, 0.999])
def test_measures_and_contributions_match_enumeration(level, shortfall):
    book = LoanBook.of(**SMALL)
    risk = portfolio_risk(book, [level], 1, shortfall=shortfall)
    chances, counts = joint_default_counts(book)
    losses = counts * book.losses[:, None, None, None]
    total = losses.sum(axis=0)
    var = risk.var[level]
    assert chances[total < var].sum() < level <= chances[total <= var].sum()
    at_var = (chances[total <= var].sum() - level) / chances[total == var].sum()
    tail = chances * ((total > var) + (total == var) * (at_var if shortfall is Shortfall.COHERENT else 1))
    expected = (losses * tail).sum(axis=(1, 2, 3)) / tail.sum()
    np.testing.assert_allclose(risk.contributions.expected_shortfall[level], expected, rtol=1e-7)
    covariances = (losses * chances * (total - (total * chances).sum())).sum(axis=(1, 2, 3))
    np.testing.assert_allclose(risk.contributions.standard_deviation, covariances / np.sqrt(covariances.sum()))
    assert risk.economic_capital[level] == pytest.approx(var - (total * chances).sum())


def test_default_correlations_match_enumeration():
    book = LoanBook.of(**SMALL)
    chances, counts = joint_default_counts(book)
    covariances = np.cov(counts.reshape(3, -1), aweights=chances.ravel(), ddof=0)
    deviations = np.sqrt(book.pd * (1 - book.pd))
    expected = np.where(np.eye(3), 1.0, covariances / np.outer(deviations, deviations))
    np.testing.assert_allclose(book.default_correlations(), expected, rtol=1e-8)
    np.testing.assert_allclose(book.default_correlations([2, 0]), expected[np.ix_([2, 0], [2, 0])], rtol=1e-8)
    with pytest.raises(ValueError, match="too large a matrix"):
        synthetic_book(6000, 2).default_correlations()


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("banding", Banding)
def test_contributions_add_up_to_the_distributions_own_measures(method, banding):
    risk = portfolio_risk(synthetic_book(200, 4), [0.95, 0.999], 20_000, method, banding, Quantile.INTERPOLATED)
    chances, losses, parts = risk.distribution.probabilities, risk.distribution.losses, risk.contributions
    blurred = method is Method.FOURIER_INVERSION
    mean = chances @ losses
    assert parts.expected_loss.sum() == pytest.approx(mean, rel=1e-4 if blurred else 1e-8)
    deviation = np.sqrt(chances @ (losses - mean) ** 2)
    assert parts.standard_deviation.sum() == pytest.approx(deviation, rel=3e-3 if blurred else 1e-7)
    for level in risk.var:
        assert parts.var[level].sum() == pytest.approx(risk.var[level], rel=1e-12)
        assert parts.expected_shortfall[level].sum() == pytest.approx(risk.expected_shortfall[level], rel=1e-12)


def test_var_is_the_smallest_loss_that_reaches_the_level():
    distribution = LossDistribution(10.0, np.array([0.5, 0.0, 0.25, 0.25]))
    assert [distribution.var(level) for level in (0.1, 0.5, 0.51, 0.75, 0.76)] == [0, 0, 20, 20, 30]
    assert [distribution.var(level, Quantile.INTERPOLATED) for level in (0.1, 0.625, 0.75)] == [0, 15, 20]


def test_the_covariance_allocation_is_steady_under_a_coarse_unit():
    book = synthetic_book(2000, 3)
    fine = portfolio_risk(book, loss_unit=2000).contributions.var[0.99]
    spreadsheet, covariance = (portfolio_risk(book, loss_unit=200_000, allocation=choice) for choice in Allocation)
    errors = [np.abs(risk.contributions.var[0.99] - fine).sum() / fine.sum() for risk in (spreadsheet, covariance)]
    assert errors[1] < errors[0] / 3
    assert any("spreadsheet allocation" in note for note in spreadsheet.notes)
    assert not any("spreadsheet allocation" in note for note in covariance.notes)


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("nothing", [{"pd": 0.0}, {"lgd": 0.0}, {"exposure": 0.0}])
def test_a_book_that_cannot_lose(method, nothing):
    risk = portfolio_risk(LoanBook.of(**SMALL | nothing), [0.99], method=method, shortfall=Shortfall.COHERENT)
    assert (risk.expected_loss, risk.standard_deviation, risk.var[0.99], risk.expected_shortfall[0.99]) == (0, 0, 0, 0)
    assert risk.distribution.probabilities.tolist() == [1]
    assert risk.contributions.expected_shortfall[0.99].tolist() == [0, 0, 0]


@pytest.mark.parametrize("method", Method)
def test_riskless_obligors_and_empty_sectors_change_nothing(method):
    plain = portfolio_risk(LoanBook.of(**SMALL), loss_unit=1, method=method)
    weights = np.pad(SMALL["weights"], ((0, 1), (0, 1)))
    columns = [[*SMALL[column], extra] for column, extra in [("exposure", 1e30), ("pd", 0), ("pd_sd", 0)]]
    padded = portfolio_risk(LoanBook.of("abcd", *columns, 1.0, "xyz", weights), loss_unit=1, method=method)
    assert padded.expected_shortfall == pytest.approx(plain.expected_shortfall)
    np.testing.assert_allclose(padded.contributions.var[0.99], [*plain.contributions.var[0.99], 0])


@pytest.mark.parametrize(
    ("change", "choices", "note"),
    [
        ({"sector_names": (), "weights": None}, {}, "pd_sd has no effect"),
        ({}, {"method": "poisson_fft"}, "ignores pd_sd"),
        ({"names": "aba"}, {}, "repeat an earlier name"),
        ({}, {"levels": [0.9999]}, "default more than once"),
        ({}, {"loss_unit": 5}, "moves the standard deviation"),
        ({}, {"loss_unit": 2, "banding": "up_unscaled"}, "moves the expected loss"),
        ({}, {"loss_unit": 2, "method": "fourier_inversion"}, "roughly placed"),
    ],
)
def test_notes(change, choices, note):
    assert not portfolio_risk(LoanBook.of(**SMALL), [0.9]).notes
    assert note in " ".join(portfolio_risk(LoanBook.of(**SMALL | change), **{"levels": [0.9]} | choices).notes)


@pytest.mark.parametrize(
    ("change", "row", "reason"),
    [
        ({"pd": [0.1, 1.5, 0.1]}, 1, "pd is 1.5"),
        ({"pd": [0.1, 0.1, -0.1]}, 2, "pd is -0.1"),
        ({"pd_sd": [np.nan, 0, 0]}, 0, "pd_sd is missing"),
        ({"lgd": [1, 45, 1]}, 1, "lgd is 45"),
        ({"exposure": [1, 1, np.inf]}, 2, "exposure is inf"),
        ({"exposure": [1, 1, -1], "lgd": [1, 2, 1]}, 1, "lgd is 2"),
        ({"weights": [[0, 0], [0, 0], [0.6, 0.5]]}, 2, "sum of the sector weights is 1.1"),
        ({"weights": [[0, 0], [-0.1, 0.5], [0, 0]]}, 1, "weight in x is -0.1"),
    ],
)
def test_the_first_bad_row_is_named(change, row, reason):
    with pytest.raises(InvalidRowError, match=reason) as refusal:
        LoanBook.of(**SMALL | change)
    copied = pickle.loads(pickle.dumps(refusal.value))
    assert (copied.row, copied.name) == (row, "abc"[row])


@pytest.mark.parametrize(
    ("change", "message"),
    [({"names": ""}, "no obligors"), ({"pd": [0.1]}, "one for each"), ({"sector_names": "x"}, "by 1 sectors")],
)
def test_misshapen_books_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        LoanBook.of(**SMALL | change)


def test_weights_rounded_above_one_are_scaled_down():
    book = LoanBook.of(**SMALL | {"weights": [[0.333334, 0.666667]] * 3})
    np.testing.assert_allclose(book.weights.sum(axis=1), 1, rtol=1e-15)


@pytest.mark.parametrize("level", [0, 1, 99, np.nan])
def test_levels_are_fractions(level):
    with pytest.raises(ValueError, match="a level must be"):
        portfolio_risk(nazliben_book(), [level])


def test_lgd_scales_exposure():
    book = nazliben_book()
    halved = replace(book, exposure=2 * book.exposure, lgd=book.lgd / 2)
    assert portfolio_risk(halved).var == portfolio_risk(book).var
