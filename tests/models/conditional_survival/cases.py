"""The paper's market on a synthetic stand-in pool, and seeded random parameters."""

import numpy as np

from tests.markets import textbook_market
from tests.outside_data import table
from tranchery.market.pool import Pool
from tranchery.market.schedule import Schedule
from tranchery.market.tranche import Quote, Tranche
from tranchery.models.conditional_survival import ConditionalSurvival, paper_parameters
from tranchery.models.conditional_survival.factors import PARAMETER_NAMES
from tranchery.models.conditional_survival.problem import parameter_bounds
from tranchery.models.fit import Parameter

MODEL = ConditionalSurvival()
PAPER_TIMES = np.append(0.0, 98 / 365 + np.arange(19) / 4)
# Close to the fits of a flat curve in a crisis and of a steep one in a calm market.
REVERTING = dict(zip(PARAMETER_NAMES, (0.015, 2.6, 0.12, 1.2, 0.9, 0.5, 5.0, 0.1), strict=True))
GROWING = dict(zip(PARAMETER_NAMES, (0.0025, 7.0, -0.97, 1.1, 0.02, 0.27, 1.0, 0.07), strict=True))


def as_parameters(values, **more):
    return [Parameter(name, float(value)) for name, value in (values | more).items()]


def published(column="published"):
    alpha, beta, *cirs = table("pengkou_parameters")[column]
    return paper_parameters(alpha, beta, cirs[:3], cirs[3:])


def random_values(seed, least_mean_reversion=-1.5):
    """Anywhere within the calibration's bounds."""
    random = np.random.default_rng(seed)
    return {bounds.name: bounds.value(random.uniform()) for bounds in parameter_bounds(least_mean_reversion)}


def pricer_on(pool, values, horizon=5.0):
    return MODEL.pricer(textbook_market(pool, 0.03), as_parameters(values, horizon=horizon))


def paper_market(spreads="spread_5y_bp", scale=1.0):
    """iTraxx on 2008-03-14."""
    pool = Pool.flat(scale * table("pool_itraxx_2008_03_14")[spreads].to_numpy() / 6e3)
    schedule = Schedule(PAPER_TIMES, PAPER_TIMES[1:], np.diff(PAPER_TIMES))
    quotes = []
    for row in table("pengkou_table2_fit").itertuples():
        mid, half = row.market / 1e4, row.bid_ask_width / 2e4
        terms = (0.05, mid) if row.unit == "upfront_bp" else (mid, None)
        tranche = Tranche(row.attach_pct / 100, row.detach_pct / 100, schedule, "5Y")
        quotes.append(Quote(tranche, *terms, mid - half, mid + half))
    return textbook_market(pool, 0.04, (), quotes)
