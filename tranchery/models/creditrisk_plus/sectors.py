"""Which sectors a pool's names belong to, and how that is stored with a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Self

import numpy as np

from tranchery.market.pool import Pool
from tranchery.models.fit import Parameter
from tranchery.models.loan_book.sector_weights import (
    ComponentScale,
    SpreadSeries,
    default_correlations_from_spreads,
    principal_sectors,
)
from tranchery.numerics.arrays import FloatArray

_PREFIX = "sector_weight:"
_UNLABELLED = "unlabelled"


class SectorSource(StrEnum):
    """The most that a calibration may use. Where the data is missing it falls back to the next."""

    #: Principal components of the spread history: between labelled sectors, or else between names.
    HISTORY = "history"
    #: Each label in the members file is an independent sector.
    MEMBERS = "members"
    SINGLE = "single"


@dataclass(frozen=True, eq=False)
class Sectors:
    """`weights` as [names, sectors]. `origin` tells a reader where they came from."""

    names: tuple[str, ...]
    weights: FloatArray
    origin: str = ""

    @classmethod
    def single(cls, pool: Pool) -> Self:
        return cls((), np.ones((pool.size, 1)))

    @classmethod
    def from_labels(cls, pool: Pool) -> Self:
        labels, groups = _groups(pool)
        if len(labels) == 1:
            return cls.single(pool)
        return cls(labels, np.eye(len(labels))[groups], f"{len(labels)} independent sectors from the members' labels")

    @classmethod
    def from_history(
        cls, pool: Pool, history: FloatArray, series: SpreadSeries, fewest_changes: int, most_factors: int
    ) -> Self | None:
        """None unless the history covers most of the pool. The rest takes the mean weights."""
        if history.ndim != 2 or history.shape[1] != pool.size:
            raise ValueError(f"the spread history has shape {history.shape}, and the pool has {pool.size} names")
        labels, groups = _groups(pool)
        labelled = len(labels) > 1
        if not labelled:
            groups = list(range(pool.size))
        correlations = default_correlations_from_spreads(history, groups, series, fewest_changes)
        usable = np.isfinite(correlations.diagonal())
        covered = usable[groups]
        if usable.sum() < 2 or pool.weights[covered].sum() <= 0.5:
            return None
        # A unit eigenvector over 125 names would leave each about 90% specific, whatever their correlation.
        scale = ComponentScale.EIGENVECTOR if labelled else ComponentScale.LOADING
        found = principal_sectors(correlations[np.ix_(usable, usable)], most_factors=most_factors, scale=scale).weights
        weights = found[(np.cumsum(usable) - 1)[groups]]
        weights[~covered] = np.average(weights[covered], axis=0, weights=pool.weights[covered])
        origin = f"sectors from {len(history)} dates of spreads, for {usable.sum()} of {len(usable)}"
        names = tuple(f"factor_{number + 1}" for number in range(weights.shape[1]))
        return cls(names, weights, f"{origin} {'labels' if labelled else 'names'}")

    @classmethod
    def from_parameters(cls, pool: Pool, parameters: Sequence[Parameter]) -> Self:
        """A name that the fit does not know goes wholly to the sector of its label, or else takes the mean weights.

        A volatility factor means something only for the sectors that it was fitted with, so none are added.
        """
        stored = [p for p in parameters if p.name.startswith(_PREFIX)]
        if not stored:
            return cls.single(pool)
        names = tuple(sorted({p.name.removeprefix(_PREFIX) for p in stored}))
        rows: dict[str | None, FloatArray] = {}
        for p in stored:
            rows.setdefault(p.member, np.zeros(len(names)))[names.index(p.name.removeprefix(_PREFIX))] = p.value
        by_label: dict[str | None, FloatArray] = dict(zip(names, np.eye(len(names)), strict=True))
        members = zip(pool.names, pool.sectors, strict=True)
        return cls(names, np.array([rows.get(name, by_label.get(label, rows[None])) for name, label in members]))

    def parameters(self, pool: Pool) -> list[Parameter]:
        """The pool's mean weights, then each name's. One sector needs none."""
        if not self.names:
            return []
        keys = [_PREFIX + name for name in self.names]
        stored = [Parameter(key, float(mean)) for key, mean in zip(keys, pool.weights @ self.weights, strict=True)]
        for member, row in zip(pool.names, self.weights, strict=True):
            # A wholly specific name stores one zero, to tell it from a name that the fit does not know.
            columns = np.flatnonzero(row).tolist() or [0]
            stored += [Parameter(keys[column], float(row[column]), member=member) for column in columns]
        return stored


def _groups(pool: Pool) -> tuple[tuple[str, ...], list[int]]:
    labels = [label or _UNLABELLED for label in pool.sectors]
    distinct = tuple(sorted(set(labels)))
    return distinct, [distinct.index(label) for label in labels]
