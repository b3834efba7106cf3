"""Unequal loss amounts placed on one grid of loss units, ready for the recursion."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from tranchery.numerics.arrays import FloatArray, IntArray
from tranchery.numerics.equal_names import count_distribution, count_gradient
from tranchery.numerics.recursion import loss_distribution, room_gradient

_ON_GRID = 1e-9


@dataclass(frozen=True, eq=False)
class LossLattice:
    """Each name's loss in whole units. An amount between two points is split between them, keeping its mean."""

    amounts: FloatArray
    unit: float
    first: IntArray
    steps: IntArray
    owners: IntArray
    shares: FloatArray

    @classmethod
    def of(cls, amounts: FloatArray, finest: int = 8) -> Self:
        """The coarsest exact grid, or else one with `finest` units to the mean amount. Amounts must be positive."""
        exact = (float(amounts.min()) / parts for parts in range(1, finest + 1))
        smallest_unit = float(amounts.mean()) / finest
        unit = next((u for u in exact if u >= smallest_unit and _is_whole(amounts / u)), smallest_unit)
        whole = np.floor(amounts / unit + _ON_GRID)
        part = amounts / unit - whole
        part[part < _ON_GRID] = 0.0
        steps = np.column_stack([whole, whole + 1]).astype(np.int64)
        shares = np.column_stack([1 - part, part])
        used = (steps > 0) & (shares > 0)
        first = np.concatenate([[0], np.cumsum(used.sum(axis=1))])
        return cls(amounts, unit, first, steps[used], np.nonzero(used)[0].copy(), shares[used])

    @property
    def largest_loss(self) -> float:
        return float(self.steps[self.first[1:] - 1].sum() * self.unit)

    def distribution(self, default_chances: FloatArray, points: int) -> FloatArray:
        """P(loss = k units) for k < points, as [points, states], from default probabilities [names, states]."""
        if self.counts_suffice:
            return count_distribution(np.ascontiguousarray(default_chances), points)
        return loss_distribution(self.first, self.steps, self._outcome_chances(default_chances), points)

    def capped_losses(self, default_chances: FloatArray, caps: FloatArray) -> FloatArray:
        """E[min(loss, cap)], as [caps, states]. The recursion stops at the highest cap that a loss can exceed."""
        result = np.empty((len(caps), default_chances.shape[1]))
        binding = caps < self.amounts.sum()
        result[~binding] = self.amounts @ default_chances
        if binding.any():
            points = max(int(np.ceil(caps[binding].max() / self.unit)), 1)
            room = np.maximum(caps[binding, None] - self.unit * np.arange(points), 0.0)
            result[binding] = caps[binding, None] - room @ self.distribution(default_chances, points)
        return result

    def capped_loss_gradient(self, default_chances: FloatArray, cap: float) -> FloatArray:
        """d E[min(loss, cap)] / d default probability, as [names, states]. The loss is linear in each probability."""
        if cap >= self.amounts.sum():
            return np.repeat(self.amounts[:, None], default_chances.shape[1], axis=1)
        return self.room_gradient(default_chances, cap - self.unit * np.arange(max(np.ceil(cap / self.unit), 1)))

    def room_gradient(self, default_chances: FloatArray, rooms: FloatArray) -> FloatArray:
        """-d E[rooms[loss in units]] / d default probability, as [names, states]. The room is zero past its end."""
        if self.counts_suffice:
            return count_gradient(np.ascontiguousarray(default_chances), rooms - np.append(rooms[1:], 0.0))
        gradient = room_gradient(self.first, self.steps, self._outcome_chances(default_chances), rooms)
        gradient *= self.shares[:, None]
        return gradient if len(self.steps) == len(self.amounts) else np.add.reduceat(gradient, self.first[:-1])

    @cached_property
    def counts_suffice(self) -> bool:
        return len(self.steps) == len(self.amounts) and bool(((self.steps == 1) & (self.shares == 1)).all())

    def _outcome_chances(self, default_chances: FloatArray) -> FloatArray:
        if (self.shares == 1).all():
            return np.ascontiguousarray(default_chances)
        return np.ascontiguousarray(default_chances[self.owners] * self.shares[:, None])


def _is_whole(values: FloatArray) -> bool:
    return bool(np.abs(values - np.round(values)).max() < _ON_GRID)
