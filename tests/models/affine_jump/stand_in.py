"""Eckner's day, 2005-12-05, on a synthetic pool: the paper's single-name quotes are not published."""

from dataclasses import asdict
from functools import cache

import numpy as np

from tests.markets import textbook_market
from tests.outside_data import table
from tranchery.market.curves import DiscountCurve
from tranchery.market.index_market import IndexMarket
from tranchery.market.pool import Pool
from tranchery.market.schedule import Conventions, Schedule
from tranchery.market.tranche import Quote, Tranche
from tranchery.models.affine_jump.dynamics import Dynamics
from tranchery.models.fit import Parameter

RATE = 0.049


@cache
def schedule(years):
    """Exact quarters that accrue ACT/360."""
    quarterly = Schedule.quarterly(years)
    return Schedule(quarterly.times, quarterly.payment_times, quarterly.accruals * 365 / 360)


def pool_at(spreads_bp):
    """Flat hazards that give these five-year spreads."""
    legs, spreads = schedule(5).leg_weights(DiscountCurve.flat(RATE)), np.asarray(spreads_bp) / 1e4
    hazards = spreads / 0.6
    for _ in range(6):
        survival = np.exp(-np.outer(hazards, legs.times))
        hazards = hazards * spreads * (survival @ legs.annuity) / (0.6 * (1 - survival) @ legs.protection)
    return Pool.flat(hazards)


def quote(row, years, value):
    tranche = Tranche(row.attach_pct / 100, row.detach_pct / 100, schedule(years), f"{years}Y")
    return Quote(tranche, 0.05, value / 100) if row.unit == "upfront_pct" else Quote(tranche, value / 1e4)


@cache
def market(all_tenors, column="spread_5y_bp"):
    """Table 3's quotes or Table 4's. With no column, every name is at 49 bp."""
    pool = pool_at(table("pool_cdx_2005_12_05")[column] if column else np.full(125, 49.0))
    rows = [row for row in table("eckner_table4_fit_5_7_10y").itertuples() if all_tenors or row.maturity_years == 5]
    index, tranches = (
        [quote(row, row.maturity_years, row.market) for row in rows if row.instrument == kind]
        for kind in ("index", "tranche")
    )
    plain = textbook_market(pool, RATE)
    return IndexMarket.build(
        plain.as_of, plain.discount, pool, index, tranches, Conventions.TEXTBOOK, ["5Y"], adjust_basis=False
    )


def table5_row(fit):
    return table("eckner_table5_parameters").set_index("fit").loc[fit]


def table5(fit):
    row = table5_row(fit)
    jump_mean = row.jump_rate_times_mean / row.jump_rate
    drifts = (1 - row.omega2) * row.kappa_theta, row.omega2 * row.kappa_theta
    return parameters_of(Dynamics(row.kappa, row.sigma, jump_mean, row.jump_rate, row.omega1, *drifts, row.y0))


def parameters_of(dynamics, **more):
    return [Parameter(name, float(value)) for name, value in (asdict(dynamics) | more).items()]
