"""The smallest synthetic inputs that take the models through their kernels."""

from datetime import date
from itertools import pairwise

import numpy as np

from tranchery.market.cds import many_cds_legs, value_quoted_cds
from tranchery.market.curves import DiscountCurve
from tranchery.market.index_market import IndexMarket
from tranchery.market.pool import Pool
from tranchery.market.schedule import Schedule
from tranchery.market.tranche import Quote, Tranche

_DAY = date(2024, 4, 8)
_STRIKES = (0.0, 0.03, 0.07, 0.15, 0.3)
_SPREADS = (0.11, 0.018, 0.005, 0.0015)


def rehearse_curves() -> None:
    maturity, discount = date(2029, 6, 20), DiscountCurve.flat(0.03)
    value_quoted_cds(_DAY, maturity, 0.01, 0.4, discount)
    many_cds_legs(_DAY, [maturity], np.array([5.0]), np.full((2, 1), 0.01), discount)


def small_market() -> IndexMarket:
    schedule = Schedule.quarterly(5)
    tranches = [Tranche(attach, detach, schedule, "5Y") for attach, detach in pairwise(_STRIKES)]
    return IndexMarket.build(
        _DAY,
        DiscountCurve.flat(0.03),
        Pool.flat(np.geomspace(0.003, 0.02, 60)),
        index_quotes=[Quote(Tranche(0.0, 1.0, schedule, "5Y"), 0.004)],
        tranche_quotes=list(map(Quote, tranches, _SPREADS)),
        cds_tenors=["5Y"],
    )
