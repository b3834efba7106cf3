"""Recovery that falls as defaults rise: Hull and White (2008), section V.A.

The average recovery at a cumulative default probability Q is R0 exp(a Q_E) (1 - exp(-a Q)) / (a Q). The printed
formula puts exp(a Q_E) inside the bracket, which makes it negative for Q below its mean Q_E.

Q_E grows with time, so the formula revises the recovery of past defaults upward. Where little else happens, as on a
tranche that is nearly used up or only reached when every name defaults, an expected loss can therefore fall.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel

from tranchery.numerics.arrays import FloatArray


def usable_decay(decay: float, recovery: float) -> float:
    """The largest `a` up to `decay` that keeps recovery at or below 100%, whatever the distribution of Q."""
    if exprel(-decay) >= recovery:
        return decay
    return float(brentq(lambda a: exprel(-a) - recovery, 0.0, decay, xtol=1e-14))


def loss_scales(decay: float, recovery: float, defaults: FloatArray, weights: FloatArray) -> FloatArray:
    """The loss given default in each state, over its fixed value, from Q and its probability as [times, states].

    R0 is solved at each date so that defaults recover `recovery` on average, which keeps the index matched.
    """
    shape = exprel(-decay * defaults)
    expected, shaped = (weights * defaults).sum(axis=1), (weights * defaults * shape).sum(axis=1)
    level = np.divide(expected, shaped, out=np.ones_like(expected), where=shaped > 0)
    return np.maximum((1 - recovery * level[:, None] * shape) / (1 - recovery), 1e-12)
