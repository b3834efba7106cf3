"""Choose a few instruments, and their sizes, that leave the least of a risk."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from scipy.linalg import lstsq

from tranchery.numerics.arrays import FloatArray

# The net risk counts this many times as much as a bucket's, so that it is hedged first.
_NET_WEIGHT = 100
# Another trade must take away this share of the risk that there was, to be worth making.
_WORTH_A_TRADE = 0.01

#: By bucket.
Exposure = Mapping[Hashable, float]


def hedge_sizes(risk: Exposure, units: Sequence[Exposure], most: int, nets: bool) -> dict[int, float]:
    """The notional to buy of some of the instruments, by their places. `units` are their risks per unit bought.

    Instruments are added one at a time, each time the one that leaves the least sum of squares over the buckets. If the
    buckets are such that a risk `nets` across them, that net is brought to zero first.
    """
    keys = list(dict.fromkeys(key for exposure in (risk, *units) for key in exposure))
    table = np.array([[exposure.get(key, 0.0) for key in keys] for exposure in (risk, *units)]).T
    gross = float(np.linalg.norm(table[:, 0]))
    if nets:
        table = np.vstack([table, _NET_WEIGHT * table.sum(axis=0)])
    target, columns = table[:, 0], table[:, 1:]
    chosen, sizes, left = list[int](), np.empty(0), float(np.linalg.norm(target))
    candidates = [place for place in range(len(units)) if np.abs(columns[:, place]).max(initial=0) > 1e-12]
    while candidates and len(chosen) < most:
        tried = {place: _solved(columns.take([*chosen, place], axis=1), target) for place in candidates}
        # Of those that do equally well, the one that needs least notional.
        best = min(
            tried, key=lambda place: (round(tried[place][1] / max(gross, 1e-300), 4), np.abs(tried[place][0]).sum())
        )
        if left - tried[best][1] <= _WORTH_A_TRADE * gross:
            break
        chosen.append(candidates.pop(candidates.index(best)))
        sizes, left = tried[best]
    return dict(zip(chosen, sizes.tolist(), strict=True))


def _solved(columns: FloatArray, target: FloatArray) -> tuple[FloatArray, float]:
    # Nearly equal instruments would be traded against each other in vast sizes.
    scales = np.linalg.norm(columns, axis=0)
    sizes = lstsq(columns / scales, -target, cond=1e-6)[0] / scales
    return sizes, float(np.linalg.norm(target + columns @ sizes))
