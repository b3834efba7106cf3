"""Seeded synthetic pools and parameters, from calm to distressed."""

import numpy as np

from tests.markets import random_pool, textbook_market
from tests.models.affine_jump.stand_in import parameters_of
from tranchery.models.affine_jump import AffineJump
from tranchery.models.affine_jump.dynamics import Dynamics


def random_dynamics(seed, spread):
    random, hazard = np.random.default_rng(seed), spread / 0.6

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    return Dynamics(
        mean_reversion=random.uniform(-0.5, 0.6),
        volatility=between(0.03, 0.5),
        jump_mean=between(0.03, 2.0),
        jump_rate=between(0.001, 0.05),
        common_jump_share=random.uniform(0.05, 1),
        own_drift=hazard * between(0.001, 0.1),
        common_drift=hazard * between(0.001, 0.1),
        common_intensity=hazard * between(0.01, 0.8),
    )


def random_pricer(seed, spread, names=125, uneven=False, **settings):
    market = textbook_market(random_pool(seed, spread, names, uneven), 0.03, cds_tenors=["3Y", "5Y", "10Y"])
    return AffineJump(**settings).pricer(market, parameters_of(random_dynamics(seed, spread)))
