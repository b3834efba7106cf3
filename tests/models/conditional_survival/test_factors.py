import numpy as np
import pytest
from scipy.stats import nbinom

from tests.models.conditional_survival.cases import random_values
from tests.models.conditional_survival.slow_twin import lemma_2
from tranchery.models.conditional_survival.factors import STEP, CirFactor, Factors, PolyaFactor
from tranchery.models.conditional_survival.simulation import cir_paths, polya_paths


@pytest.mark.parametrize("seed", range(20))
def test_closed_form_is_lemma_2_for_complex_arguments(seed):
    cir = Factors.of(random_values(seed)).cirs[0]
    steps = [1, 9, 160, 320][seed % 4]
    arguments = np.append(0, np.geomspace(1e-12, 1e5, 60) * np.exp(1j * np.radians(4 * seed)))
    fast = np.exp(-cir.exponent(arguments, np.array([steps * STEP])))[:, 0]
    np.testing.assert_allclose(fast, lemma_2(cir, arguments, steps), atol=1e-11)


def test_no_mean_reversion_is_the_limit_from_both_sides():
    loadings, times = np.array([0.0, 1e-9, 0.3]), np.array([0.0, 0.01, 7.3])
    below, at, above = (CirFactor(kappa, 1.2, 0.5).exponent(loadings, times) for kappa in (-1e-9, 0.0, 1e-9))
    np.testing.assert_allclose([below, above], [at, at], rtol=1e-6, atol=1e-20)


def test_counts_are_negative_binomial():
    polya, times = PolyaFactor(0.15, 0.4), np.array([0.1, 10.0])
    chances = polya.counts_after_a_jump(times) * polya.jump_chance(times)[:, None]
    expected = nbinom.pmf(np.arange(1, chances.shape[1] + 1), 0.4, 1 / (1 + 0.15 / 0.4 * times[:, None]))
    np.testing.assert_allclose(chances, expected, atol=1e-13)


@pytest.mark.parametrize("factor", [CirFactor(0.3, 1.5, 0.8), CirFactor(-0.8, 0.1, 0.02), PolyaFactor(0.2, 0.7)])
def test_simulated_paths_rise_and_have_the_transform_between_steps_too(factor):
    times, random = np.array([0.01, 0.02, 0.27, 1.0, 3.3]), np.random.default_rng(1)
    if isinstance(factor, PolyaFactor):
        paths, loading = polya_paths(factor, times, 20_000, random), -np.expm1(-0.6)
    else:
        paths, loading = cir_paths(factor, times, 20_000, random), 0.6
    spared = np.exp(-0.6 * paths)
    errors = spared.mean(axis=1) - np.exp(-factor.exponent(np.array([loading]), times)[0])
    assert (np.diff(paths, axis=0) >= -1e-12).all()
    assert (np.abs(errors) < 4 * spared.std(axis=1) / np.sqrt(20_000)).all()
