"""Measures of tranche quotes against their neighbours in the capital structure, and against the index's move."""

from itertools import combinations

import numpy as np
import pandas as pd

from tranchery.numerics.arrays import FloatArray
from tranchery.validation.history import RECENT, earlier

# These checks run before any curve exists. Their tolerances dwarf the effect of the true rate.
_NOMINAL_RATE = 0.03
# How many times the index's relative move a tranche may make on top of the threshold.
_LEVERAGE = 4
_MOST_CULPRITS = 2


def equivalent_spreads(upfront: FloatArray, coupon: FloatArray, years: FloatArray) -> FloatArray:
    """Par spreads from upfronts, for a tranche that loses at a flat rate. Negative if no loss rate gives the upfront."""
    low, high = np.full(len(upfront), -0.02), np.full(len(upfront), 50.0)
    for _ in range(40):
        middle = (low + high) / 2
        annuity = -np.expm1(-(middle + _NOMINAL_RATE) * years) / (middle + _NOMINAL_RATE)
        above = (middle - coupon) * annuity > upfront
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return np.where(np.isnan(upfront), coupon, low)


def tranche_measures(frame: pd.DataFrame, index: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    """Both frames have `years`.

    - `tranche_jump`: the relative move in par spread, less four times the index's.
    - `tranche_order`, `upfront_sign`: by how much seniority is contradicted, on the fewest quotes that explain it.
    """
    upfront, coupon, years = (
        frame["upfront_pct"].to_numpy() / 1e2,
        frame["running_bp"].to_numpy() / 1e4,
        frame["years"].to_numpy(),
    )
    spreads, flipped = (equivalent_spreads(sign * upfront, coupon, years) for sign in (1, -1))
    measures = pd.DataFrame({"spread_bp": 1e4 * spreads, "tranche_jump": _jumps(frame, index, spreads)})
    order, sign = np.zeros((2, len(frame)))
    attach, detach = frame["attach_pct"].to_numpy(), frame["detach_pct"].to_numpy()
    for rows in frame.groupby(["as_of", "index_name", "tenor"], observed=True).indices.values():
        junior = (attach[rows, None] <= attach[rows]) & (detach[rows, None] <= detach[rows])
        excess = _excess(spreads[rows], junior)
        if excess.max() <= tolerance:
            continue
        for row in (row for row in range(len(rows)) if not np.isnan(upfront[rows[row]])):
            if _excess(np.where(np.arange(len(rows)) == row, flipped[rows], spreads[rows]), junior).max() <= tolerance:
                sign[rows[row]] = excess.max()
        if not sign[rows].any():
            order[rows[_culprits(excess > tolerance)]] = excess.max()
    return measures.assign(tranche_order=order, upfront_sign=sign)


def _excess(spreads: FloatArray, junior: np.ndarray) -> FloatArray:
    """[junior, senior]: how much dearer the senior is. On the diagonal, 1 for an upfront that nothing can justify."""
    floored = np.maximum(spreads, 1e-6)
    # Around a zero spread the sign depends on the nominal rate, so only a clearly negative one counts.
    return np.asarray(np.where(junior, (floored - 2e-4) / floored[:, None] - 1, 0.0) + np.diag(spreads < -1e-3) * 1e6)


def _culprits(conflicts: np.ndarray) -> list[int]:
    """Every quote in a smallest set whose removal ends all conflicts: where two sets do, the data cannot say which."""
    involved = np.nonzero(conflicts.any(axis=0) | conflicts.any(axis=1))[0].tolist()
    for size in range(1, _MOST_CULPRITS + 1):
        clearing = [
            chosen
            for chosen in combinations(involved, size)
            if not np.delete(np.delete(conflicts, chosen, axis=0), chosen, axis=1).any()
        ]
        if clearing:
            return sorted({row for chosen in clearing for row in chosen})
    return list(involved)


def _jumps(frame: pd.DataFrame, index: pd.DataFrame, spreads: FloatArray) -> FloatArray:
    keys = ["as_of", "index_name", "tenor"]
    plain = {"index_name": object, "tenor": object}
    level = frame[keys].astype(plain).merge(index[[*keys, "spread_bp"]].astype(plain), how="left", on=keys)["spread_bp"]
    series = ["index_name", "tenor", "attach_pct", "detach_pct"]
    # A cushion of 5 bp keeps the rounding of a tight senior quote from counting as a jump.
    own, market = np.log(np.maximum(spreads, 0) + 5e-4), np.log(level.to_numpy(float))
    moves, index_moves = (np.abs(logs[:, None] - earlier(frame, series, logs, RECENT)) for logs in (own, market))
    return np.asarray(np.expm1(np.fmin.reduce(moves - _LEVERAGE * index_moves, axis=1)))
