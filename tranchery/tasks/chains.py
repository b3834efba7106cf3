"""Share a backfill's fits among chains of warm starts, which can run side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from tranchery.settings import Settings
from tranchery.store.markets import MarketRecord

# The slowest models go first, so that no worker is left with one of them at the end.
_SLOWEST = (
    "conditional_survival",
    "base_correlation",
    "affine_jump",
    "implied_factor",
    "creditrisk_plus_dynamic",
    "creditrisk_plus",
)


@dataclass(frozen=True)
class Chain:
    """One model on one index, and on the series that follow it. A block that is `cut` from its past starts cold."""

    indices: tuple[str, ...]
    model: str
    first: date
    last: date
    length: int
    cut: bool


def plan_chains(planned: Sequence[tuple[MarketRecord, str]], settings: Settings, block_days: int | None) -> list[Chain]:
    families: dict[tuple[str, str], list[MarketRecord]] = {}
    stored = {market.index_name for market, _ in planned}
    for market, model in planned:
        families.setdefault((settings.predecessors(market.index_name, stored)[-1], model), []).append(market)
    chains = []
    for (_, model), markets in families.items():
        dates, indices = sorted({m.as_of for m in markets}), tuple(sorted({m.index_name for m in markets}))
        for start in range(0, len(dates), block_days or len(dates)):
            block = dates[start : start + (block_days or len(dates))]
            length = sum(block[0] <= market.as_of <= block[-1] for market in markets)
            chains.append(Chain(indices, model, first=block[0], last=block[-1], length=length, cut=start > 0))
    return sorted(chains, key=lambda chain: (slowness(chain.model), -chain.length))


def slowness(model: str) -> int:
    """A key that sorts the slowest first."""
    return (*_SLOWEST, model).index(model)
