"""The tail of a set of P&Ls."""

from math import ceil
from typing import NamedTuple

import numpy as np

from tranchery.numerics.arrays import FloatArray, IntArray


class Tail(NamedTuple):
    """Both figures are positive for a loss. `moves` are the places of the P&Ls in it, worst first."""

    var: float
    expected_shortfall: float
    moves: IntArray


def fewest_moves(level_pct: float) -> int:
    """With fewer, even the worst of them is not as rare as the level."""
    return ceil(round(100 / (100 - level_pct), 9))


def tail_of(pnl: FloatArray, level_pct: float) -> Tail:
    """Of n P&Ls at level p, the VaR is the ceil(n(1 - p))-th worst, and the shortfall the mean of it and those worse."""
    count = ceil(round(len(pnl) * (100 - level_pct) / 100, 9))
    moves = np.argsort(pnl, kind="stable")[:count]
    return Tail(0.0 - float(pnl[moves[-1]]), 0.0 - float(pnl[moves].mean()), moves)
