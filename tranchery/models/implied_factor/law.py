"""The common factor's law at each node, and its stored form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tranchery.models.fit import Parameter
from tranchery.numerics.arrays import FloatArray, IntArray

LEVELS = 40


def recovery_kept(levels: FloatArray, cut: float) -> FloatArray:
    """The share of its usual recovery that a name gets at each level. Senior quotes need it to fall at the top."""
    return 1 - cut * np.expm1(-levels) ** 2


@dataclass(frozen=True, eq=False)
class FactorLaw:
    """Arrays are [nodes, levels]. A name's cumulative hazard is its loading times the level's `hazards`."""

    times: FloatArray
    hazards: FloatArray
    recovery_kept: FloatArray
    probabilities: FloatArray
    recovery_cut: float

    @classmethod
    def on_levels(cls, times: FloatArray, levels: FloatArray, probabilities: FloatArray, recovery_cut: float) -> Self:
        return cls(times, levels, recovery_kept(levels, recovery_cut), probabilities, recovery_cut)

    @classmethod
    def read(cls, parameters: Sequence[Parameter]) -> Self:
        rows: dict[str, dict[int, float]] = {}
        for parameter in parameters:
            rows.setdefault(parameter.name, {})[parameter.root or 1] = parameter.value

        def series(name: str, count: int) -> FloatArray:
            if sorted(rows.get(name, ())) != list(range(1, count + 1)):
                raise ValueError(f"implied_factor needs the parameters of a fit, and {name} is missing or incomplete")
            return np.array([rows[name][number] for number in range(1, count + 1)])

        nodes = max(len(rows.get("law_time", ())), 1)
        times, lowest = series("law_time", nodes), series("law_lowest_level", nodes)
        (ratio,), (cut,) = series("law_level_ratio", 1), series("law_recovery_cut", 1)
        count = max(len(rows.get("law_probability_1", ())), 1)
        probabilities = np.array([series(f"law_probability_{node + 1}", count) for node in range(nodes)])
        if not ((np.diff(times, prepend=0.0) > 0).all() and (lowest > 0).all() and ratio > 1 and 0 <= cut <= 1):
            raise ValueError("implied_factor needs positive, rising times and levels, and a recovery cut from 0 to 1")
        if not ((probabilities >= 0).all() and np.allclose(probabilities.sum(axis=1), 1.0, rtol=0, atol=1e-9)):
            raise ValueError("implied_factor needs probabilities that add up to one at each node")
        return cls.on_levels(times, np.outer(lowest, ratio ** np.arange(count)), probabilities, float(cut))

    def parameters(self) -> list[Parameter]:
        """`root` numbers the nodes, or the levels of one node."""
        series = {"law_time": self.times, "law_lowest_level": self.hazards[:, 0]}
        series |= {f"law_probability_{node + 1}": row for node, row in enumerate(self.probabilities)}
        return [
            Parameter("law_level_ratio", float(self.hazards[0, 1] / self.hazards[0, 0])),
            Parameter("law_recovery_cut", self.recovery_cut),
            *(
                Parameter(name, value, root=number)
                for name, values in series.items()
                for number, value in enumerate(values.tolist(), start=1)
            ),
        ]

    @property
    def horizon(self) -> float:
        return float(self.times[-1])

    def held_at(self, times: FloatArray, nodes: IntArray) -> "FactorLaw":
        """The laws of these nodes, placed at other times."""
        arrays = self.hazards[nodes], self.recovery_kept[nodes], self.probabilities[nodes]
        return FactorLaw(times, *arrays, self.recovery_cut)

    def extended(self, years: int) -> "FactorLaw":
        """With yearly nodes past the horizon, where the factor stands still. Loadings then only rise, as losses must."""
        times = np.append(self.times, self.horizon + np.arange(1, years + 1))
        return self.held_at(times, self.nodes_for(times))

    def nodes_for(self, times: FloatArray) -> IntArray:
        """The node of this law that each node of an extension repeats."""
        return np.minimum(np.arange(len(times)), len(self.times) - 1)
