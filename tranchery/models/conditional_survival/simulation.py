"""Peng and Kou's exact simulation, section 3.2: a second engine that shares no quadrature or loss grid with the first."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tranchery.market.tranche import Legs, Quote, TrancheBook
from tranchery.models.conditional_survival.factors import STEP, CirFactor, PolyaFactor, split_steps
from tranchery.models.conditional_survival.pricer import SurvivalPricer
from tranchery.models.conditional_survival.states import default_line, loading_rates
from tranchery.numerics.arrays import FloatArray

FEWEST_PATHS = 1000
_CHUNK = 2000
_CONTROL_DATES = 4


@dataclass(frozen=True, eq=False)
class SimulatedQuotes:
    """An upfront or par spread for each quote, whichever it gives, and its standard error."""

    values: FloatArray
    standard_errors: FloatArray


def simulate_quotes(
    pricer: SurvivalPricer, book: TrancheBook, quotes: Sequence[Quote], paths: int, seed: int, control_variates: bool
) -> SimulatedQuotes:
    """The controls are the pool's losses at each maturity and a few other dates, whose means are known."""
    if paths < FEWEST_PATHS:
        raise ValueError(f"a standard error needs at least {FEWEST_PATHS} paths, not {paths}")
    losses = simulate_losses(pricer, book.times, paths, seed)
    chunks = (losses[start : start + _CHUNK] for start in range(0, paths, _CHUNK))
    legs = [book.legs(np.minimum(chunk[..., None], book.strikes)) for chunk in chunks]
    outcomes = np.vstack([np.hstack([leg.protection, leg.annuity]) for leg in legs])

    design = np.ones((paths, 1))
    if control_variates:
        spread_out = np.linspace(len(book.times) - 1, 0, _CONTROL_DATES, endpoint=False).astype(int)
        dates = np.union1d(spread_out, np.searchsorted(book.times, [q.tranche.schedule.maturity for q in quotes]))
        controls = losses[:, dates] - pricer.pool.expected_loss(book.times[dates])
        # A control that never varies would be mistaken for the intercept.
        design = np.hstack([design, controls[:, np.ptp(controls, axis=0) > 0]])
    coefficients = np.linalg.lstsq(design, outcomes)[0]
    mean, noise = Legs(*np.split(coefficients[0], 2)), Legs(*np.split(outcomes - design @ coefficients, 2, axis=1))

    is_running = np.array([quote.upfront is None for quote in quotes])
    coupons = np.where(is_running, mean.par_spread, [quote.running for quote in quotes])
    errors = noise.upfront(coupons).std(axis=0, ddof=design.shape[1]) / np.sqrt(paths)
    return SimulatedQuotes(mean.quoted_as(quotes), np.where(is_running, errors / mean.annuity, errors))


def simulate_losses(pricer: SurvivalPricer, times: FloatArray, paths: int, seed: int) -> FloatArray:
    """The pool's loss as [paths, times], for rising times. Each name keeps one threshold along a path, as in eq. 2."""
    random = np.random.default_rng(seed)
    factors, clocks = pricer.factors, pricer.factor_times(times)
    escapes = np.exp(-factors.exponents(pricer.loadings, clocks).sum(axis=0))
    floor, slope = default_line(pricer.pool.default_probabilities(times), escapes)
    rates = loading_rates(pricer.loadings)
    losses = np.empty((paths, len(times)))
    for start in range(0, paths, _CHUNK):
        size = min(_CHUNK, paths - start)
        levels = [polya_paths(factors.polya, clocks[0], size, random)]
        levels += [cir_paths(cir, clock, size, random) for cir, clock in zip(factors.cirs, clocks[1:], strict=True)]
        thresholds = random.random((size, len(rates)))
        for k, at_date in enumerate(np.stack(levels, axis=-1)):
            chances = floor[:, k] - slope[:, k] * np.expm1(-at_date @ rates.T)
            losses[start : start + size, k] = (thresholds < chances) @ pricer.pool.losses
    return losses


def polya_paths(polya: PolyaFactor, times: FloatArray, paths: int, random: np.random.Generator) -> FloatArray:
    """M(t) as [times, paths]."""
    intensities = random.gamma(polya.shape, polya.rate / polya.shape, paths)
    return np.cumsum(random.poisson(np.outer(np.diff(times, prepend=0.0), intensities)), axis=0, dtype=float)


def cir_paths(cir: CirFactor, times: FloatArray, paths: int, random: np.random.Generator) -> FloatArray:
    """M(t) as [times, paths], from the exact transition law."""
    steps, this_weight, next_weight = split_steps(times)
    at = steps.astype(int)
    samples = np.full((at.max() + 2, paths), cir.initial)
    for step in range(1, len(samples)):
        centrality = samples[step - 1] * (cir.decay / cir.step_scale)
        samples[step] = cir.step_scale * random.noncentral_chisquare(cir.degrees_of_freedom, centrality)
    whole = np.cumsum(samples, axis=0)[at] - (samples[0] + samples[at]) / 2
    return STEP * (whole + this_weight[:, None] * samples[at] + next_weight[:, None] * samples[at + 1])
