"""Tranches' risks by tenor and strike, without running their model once for each. None leaves a measure to be bumped."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tranchery.book.market.shifts import POINT, Shift
from tranchery.book.market.state import SKEW
from tranchery.book.measures import CORRELATION01, CORRELATION01_BUCKET, INDEX_CS01, IR01_BUCKET, Measure
from tranchery.book.products.protocol import Repricer
from tranchery.book.products.tranche_batch import TrancheBatch
from tranchery.models.correlation.skew import SkewPricer
from tranchery.numerics.arrays import FloatArray

#: Each contract's figure, by tenor and strike.
Buckets = dict[tuple[str, float | None], FloatArray]


def _nearly(batch: TrancheBatch, base: Repricer, shift: Shift) -> FloatArray:
    market = base.shifted(shift).market
    return batch.values_on(market, market.state.indices[batch.index].fitted)


def _by_rate_tenor(batch: TrancheBatch, base: Repricer) -> Buckets:
    state, values = base.market.state, batch.values()
    tenors = [quote.tenor for quote in state.rates[state.currencies[batch.index]]]
    return {(tenor, None): _nearly(batch, base, IR01_BUCKET.shift.only(tenor=tenor)) - values for tenor in tenors}


def _by_index_tenor(batch: TrancheBatch, base: Repricer) -> Buckets | None:
    """Only a copula's losses follow from the names' probabilities alone."""
    if not isinstance(batch.pricer, SkewPricer) or "name" not in batch.name_effects:
        return None
    figures: Buckets = {}
    for level in base.market.state.indices[batch.index].fitted:
        shift = INDEX_CS01.shift.only(batch.index, level.tenor)
        figures[level.tenor, None] = _nearly(batch, base, shift.times(0.5)) - _nearly(batch, base, shift.times(-0.5))
    return figures


def _by_skew_point(batch: TrancheBatch, base: Repricer) -> Buckets:
    """A base loss depends on its own strike's correlation alone, so one whole shift gives every strike's slope."""
    if not isinstance(batch.pricer, SkewPricer):
        return {}
    fit, maturity, values = base.market.state.fits[batch.fit], batch.schedule.maturity, batch.values()
    whole = base.shifted(CORRELATION01.shift).market
    slopes = whole.once(tuple(batch.contracts), lambda: TrancheBatch(batch.contracts, batch.fit, whole)).base_losses
    slopes, start = (slopes - batch.base_losses) / POINT, batch.pricer.correlations_at(batch.strikes)
    points, figures = [parameter for parameter in fit.parameters if parameter.name == SKEW], Buckets()
    for point in points:

        def moved(point: object = point) -> SkewPricer:
            pricer = fit.model.pricer(batch.market, [replace(p, value=p.value + POINT * (p is point)) for p in points])
            assert isinstance(pricer, SkewPricer)
            return pricer

        change = (
            base.market.once((batch.fit, point), moved).at_maturity(maturity).correlations_at(batch.strikes) - start
        )
        if np.any(change):
            figures[point.tenor or "", point.detach] = batch.values_with(batch.base_losses + slopes * change) - values
    return figures


BY_BUCKET: dict[Measure, Callable[[TrancheBatch, Repricer], Buckets | None]] = {
    IR01_BUCKET: _by_rate_tenor,
    INDEX_CS01: _by_index_tenor,
    CORRELATION01_BUCKET: _by_skew_point,
}
