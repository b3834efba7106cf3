"""A scenario's P&L from a few dates, against the copula on all of them."""

from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np
import pytest

from tranchery.market.curves import DiscountCurve, HazardCurve
from tranchery.market.pool import Member, Pool
from tranchery.market.schedule import Conventions
from tranchery.market.tranche import Tranche, TrancheBook
from tranchery.models.correlation.copula import FixedRecoveryCopula
from tranchery.models.correlation.few_dates import interpolated_base_losses
from tranchery.models.correlation.skew import Skew, SkewPricer

KNOTS, STRIKES = np.array([3.0, 5.0, 7.0, 10.0]), (0, 0.03, 0.04, 0.07, 0.15, 0.3, 1)
POOLS = {
    "tight and steep": (0.004, [0.5, 1.6, 2.4, 2.6], 0),
    "wide and inverted": (0.1, [1.5, 1.0, 0.6, 0.5], 0),
    "with two names about to default": (0.008, [0.8, 1.2, 1.4, 1.4], 2),
    "with no hazard after three years": (0.02, [1, 0, 0, 0], 0),
}


@pytest.mark.parametrize("tenor", ["1Y", "3Y", "5Y", "10Y"])
@pytest.mark.parametrize("kind", POOLS)
def test_a_move_gives_the_same_pnl(kind, tenor):
    (level, shape, distressed), random = POOLS[kind], np.random.default_rng(3)
    hazards = np.outer(random.lognormal(np.log(level), 0.6, 125), shape)
    hazards[:distressed] = 2.0
    pool = Pool.of([Member(str(number), HazardCurve(KNOTS, own)) for number, own in enumerate(hazards)])
    moved = replace(pool, hazards=pool.hazards * random.lognormal(0.03, 0.02, hazards.shape))
    tranches = [Tranche(*pair, Conventions.MARKET.schedule(date(2025, 11, 19), tenor)) for pair in pairwise(STRIKES)]

    def pnl(base_losses):
        values = []
        for own, shift in ((moved, 0.002), (pool, 0.0)):
            book = TrancheBook(tranches, own, DiscountCurve.flat(0.04))
            skew = Skew(np.array([0.03, 0.07, 0.15]), np.array([0.4, 0.5, 0.65]) + shift)
            pricer = SkewPricer(own, FixedRecoveryCopula, {5.0: skew})
            values.append(book.legs(base_losses(pricer, book.times, book.strikes)).upfront(0.01))
        return values[0] - values[1]

    assert pnl(interpolated_base_losses) == pytest.approx(pnl(SkewPricer.base_losses), rel=2e-3, abs=1e-6)
