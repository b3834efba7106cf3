"""Choose a few instruments, and their sizes, that leave the least of a risk."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from scipy.linalg import lstsq

from tranchery.numerics.arrays import FloatArray

# The net risk counts this many times as much as a bucket's, so that it is hedged first.
_NET_WEIGHT = 100
# A trade is worth making if as many like it as are allowed would take away this share of the risk that there was, or if
# it does half as much as the first trade did.
_WORTH_TRADING, _LEAST_SHARE = 0.03, 1e-4
# So many of the most promising instruments are solved for in full.
_SHORT_LIST = 20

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
    worth = _LEAST_SHARE * gross
    while candidates and len(chosen) < most:
        short_list = _most_promising(columns, chosen, candidates, target + columns[:, chosen] @ sizes)
        tried = {place: _solved(columns.take([*chosen, place], axis=1), target) for place in short_list}
        # Of those that do equally well, the one that needs least notional.
        best = min(
            tried, key=lambda place: (round(tried[place][1] / max(gross, 1e-300), 4), np.abs(tried[place][0]).sum())
        )
        if (gain := left - tried[best][1]) <= worth:
            break
        worth = worth if chosen else min(_WORTH_TRADING * gross / most, gain / 2)
        chosen.append(candidates.pop(candidates.index(best)))
        sizes, left = tried[best]
    return dict(zip(chosen, sizes.tolist(), strict=True))


def _most_promising(columns: FloatArray, chosen: list[int], candidates: list[int], left: FloatArray) -> list[int]:
    """By how much of what is `left` lies along the part of each that the chosen ones lack."""
    if len(candidates) <= _SHORT_LIST:
        return candidates
    basis, others = np.linalg.qr(columns[:, chosen])[0], columns[:, candidates]
    new = others - basis @ (basis.T @ others)
    gains = np.abs(left @ new) / (np.linalg.norm(new, axis=0) + 1e-6 * np.linalg.norm(others, axis=0))
    return [candidates[place] for place in np.argsort(-gains, kind="stable")[:_SHORT_LIST]]


def _solved(columns: FloatArray, target: FloatArray) -> tuple[FloatArray, float]:
    # Nearly equal instruments would be traded against each other in vast sizes.
    scales = np.linalg.norm(columns, axis=0)
    sizes = lstsq(columns / scales, -target, cond=1e-6)[0] / scales
    return sizes, float(np.linalg.norm(target + columns @ sizes))
