"""Weighted factor states at each date, and every name's default probability within them (eq. 6)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tranchery.models.conditional_survival.factors import CirFactor, Factors, PolyaFactor
from tranchery.models.conditional_survival.gauss_rule import GaussRules, transform_arguments
from tranchery.numerics.arrays import FloatArray, IntArray
from tranchery.numerics.compiler import kernel

_LARGEST_COUNT = 400
# States handed to the loss recursion at once: enough to fill its lanes, and few enough to stay in cache.
_BATCH = 768
UNIT = [0.5]


@dataclass(frozen=True)
class Resolution:
    """Nodes for each CIR factor while the Polya count is zero, for the positive counts, and for each CIR after one."""

    calm: int
    counts: int
    jumped: int

    @cached_property
    def layout(self) -> IntArray:
        """Each state's node of each factor, as [3, states]. A factor's calm nodes come first."""
        calm = np.indices((1, self.calm, self.calm)).reshape(3, -1)
        jumped = np.indices((self.counts, self.jumped, self.jumped)).reshape(3, -1)
        return np.hstack([calm, jumped + np.array([[1], [self.calm], [self.calm]])]).astype(np.int64)

    @property
    def nodes(self) -> int:
        return self.calm + self.jumped


RESOLUTIONS = (
    Resolution(8, 2, 4),
    Resolution(12, 3, 6),
    Resolution(16, 5, 9),
    Resolution(20, 8, 14),
    Resolution(26, 12, 20),
)


def default_line(defaults: FloatArray, escapes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Eq. 6 as `floor + slope * (1 - exp(-a.M))`, from default probabilities and `escapes`, E[exp(-a.M)].

    Where the factors alone would explain more defaults than there are, eq. 6 gives a survival above one. The name then
    feels them only with the probability that matches its curve.
    """
    hits = 1 - escapes
    slope = np.minimum((1 - defaults) / np.maximum(escapes, 1e-300), defaults / np.maximum(hits, 1e-300))
    return np.maximum(defaults - slope * hits, 0.0), slope


class States:
    """Quadrature over the three factors at positive factor times."""

    def __init__(
        self, factors: Factors, loadings: FloatArray, shares: FloatArray, times: FloatArray, resolution: Resolution
    ) -> None:
        """`shares` weigh the names in the pool's mean loadings, which set each factor's range."""
        means = shares @ loadings / shares.sum()
        rules = [_polya_rule(factors.polya, means[0], times, resolution)]
        rules += [_cir_rule(cir, mean, times, resolution) for cir, mean in zip(factors.cirs, means[1:], strict=True)]
        self._layout = resolution.layout
        #: [times, states]
        self.weights = np.prod([rule[1][:, index] for rule, index in zip(rules, self._layout, strict=True)], axis=0)
        rates = np.column_stack([-np.log(np.maximum(1 - loadings[:, 0], 1e-300)), loadings[:, 1:]])
        # exp(-a_j M_j) at each node, as [names, times, nodes].
        self._spared = [np.exp(-rate[:, None, None] * rule[0]) for rate, rule in zip(rates.T, rules, strict=True)]
        calm, jumped = (
            np.prod([np.einsum("ntk,tk->nt", e[..., :c] if first else e[..., c:], w[:, :c] if first else w[:, c:])
                     for e, (_, w), c in zip(self._spared, rules, (1, resolution.calm, resolution.calm), strict=True)], axis=0)
            for first in (True, False)
        )  # fmt: skip
        #: E[exp(-a.M)] under these weights, as [names, times]. Eq. 6 divides by it, so names are matched to rounding.
        self.escapes = np.minimum(calm + jumped, 1.0)

    def batches(self) -> Iterator[slice]:
        """Runs of times to work on together."""
        step = max(_BATCH // self.weights.shape[1], 1)
        return (slice(start, start + step) for start in range(0, len(self.weights), step))

    def on_line(self, floor: FloatArray, slope: FloatArray, batch: slice) -> FloatArray:
        """`floor + slope * (1 - exp(-a.M))` as [names, the batch's times x states], from both as [names, times]."""
        start, stop, _ = batch.indices(len(self.weights))
        polya, first, second = self._spared
        return _on_line(floor + slope, np.ascontiguousarray(slope), polya, first, second, self._layout, start, stop)

    def average(self, values: FloatArray, batch: slice) -> FloatArray:
        """From [rows, the batch's times x states] to [rows, the batch's times]."""
        weights = self.weights[batch]
        return np.einsum("rts,ts->rt", values.reshape(len(values), *weights.shape), weights)


def _polya_rule(
    polya: PolyaFactor, severity: float, times: FloatArray, resolution: Resolution
) -> tuple[FloatArray, FloatArray]:
    scale = max(severity, 1e-9) / UNIT[0]
    chances = polya.counts_after_a_jump(times, _LARGEST_COUNT)
    rules = GaussRules.from_chances(scale * np.arange(_LARGEST_COUNT), chances, resolution.counts)
    nodes, weights = rules.rule(resolution.counts)
    jump = polya.jump_chance(times)[:, None]
    return np.hstack([np.zeros_like(jump), 1 + nodes / scale]), np.hstack([1 - jump, jump * weights])


def _cir_rule(
    cir: CirFactor, loading: float, times: FloatArray, resolution: Resolution
) -> tuple[FloatArray, FloatArray]:
    scale = max(loading, 1e-12) / UNIT[0]
    transform = np.exp(-cir.exponent(scale * transform_arguments(resolution.calm), times))
    rules = GaussRules.from_transform(transform.T, resolution.calm)
    calm, jumped = rules.rule(resolution.calm), rules.rule(resolution.jumped)
    return np.hstack([calm[0], jumped[0]]) / scale, np.hstack([calm[1], jumped[1]])


@kernel
def _on_line(
    top: FloatArray,
    slope: FloatArray,
    polya: FloatArray,
    first: FloatArray,
    second: FloatArray,
    layout: IntArray,
    start: int,
    stop: int,
) -> FloatArray:
    states = layout.shape[1]
    result = np.empty((len(top), (stop - start) * states))
    for name in range(len(top)):
        for time in range(start, stop):
            row = result[name, (time - start) * states :]
            height, fall = top[name, time], slope[name, time]
            a, b, c = polya[name, time], first[name, time], second[name, time]
            for state in range(states):
                row[state] = height - fall * a[layout[0, state]] * b[layout[1, state]] * c[layout[2, state]]
    return result
