"""Weighted factor states at each date, and every name's default probability within them (eq. 6)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tranchery.models.conditional_survival.factors import CirFactor, Factors, PolyaFactor
from tranchery.models.conditional_survival.gauss_rule import GaussRules
from tranchery.numerics.arrays import FloatArray, IntArray
from tranchery.numerics.compiler import kernel

#: The node counts that each field of `Resolution` can take.
NODE_COUNTS = {
    "cir_nodes": (8, 12, 16, 20, 26, 34),
    "polya_nodes": (2, 3, 5, 8, 12, 18, 26),
    "cir_nodes_after_jump": (4, 6, 8, 12, 16, 20, 26),
}
# States handed to the loss recursion at once: enough to fill its lanes, and few enough to stay in cache.
_BATCH = 512


@dataclass(frozen=True)
class Resolution:
    """Nodes for each CIR factor while the Polya count is zero, for the positive counts, and for each CIR after one."""

    cir_nodes: int = 12
    polya_nodes: int = 2
    cir_nodes_after_jump: int = 4

    def finer(self, field: str) -> "Resolution | None":
        """The next setting of one field, if there is one."""
        more = [count for count in NODE_COUNTS[field] if count > getattr(self, field)]
        return replace(self, **{field: more[0]}) if more else None

    @cached_property
    def blocks(self) -> IntArray:
        """The two products of nodes, without and with a jump: the start and end of the Polya's, then of each CIR's."""
        calm, both = self.cir_nodes, self.cir_nodes + self.cir_nodes_after_jump
        return np.array([[0, 1, 0, calm], [1, 1 + self.polya_nodes, calm, both]], dtype=np.int64)


def default_line(defaults: FloatArray, escapes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Eq. 6 as `floor + slope * (1 - exp(-a.M))`, from default probabilities and `escapes`, E[exp(-a.M)].

    Where the factors alone would explain more defaults than there are, eq. 6 gives a survival above one. The name then
    feels them only with the probability that matches its curve.
    """
    hits = 1 - escapes
    slope = np.minimum((1 - defaults) / np.maximum(escapes, 1e-300), defaults / np.maximum(hits, 1e-300))
    return np.maximum(defaults - slope * hits, 0.0), slope


def loading_rates(loadings: FloatArray) -> FloatArray:
    """The paper's a_ij as [names, 3]. A Polya severity of one gives a rate that no name survives."""
    return np.column_stack([-np.log(np.maximum(1 - loadings[:, 0], 1e-30)), loadings[:, 1:]])


class States:
    """Quadrature over the three factors at positive factor times."""

    def __init__(
        self,
        factors: Factors,
        loadings: FloatArray,
        shares: FloatArray,
        horizon: float,
        clocks: FloatArray,
        resolution: Resolution,
    ) -> None:
        """`clocks` are each factor's times. The loadings, weighed by the names' `shares`, set each factor's range."""
        rules = [_polya_rule(factors.polya, loadings[:, 0], shares, clocks[0], resolution)]
        for cir, column, times in zip(factors.cirs, loadings.T[1:], clocks[1:], strict=True):
            rules.append(_cir_rule(cir, column, shares, horizon, times, resolution))
        self._blocks = resolution.blocks
        # exp(-a_j M_j) at each node, as [names, times, nodes]. The floor keeps products clear of slow denormals.
        self._spared = [
            np.exp(np.maximum(-rates[:, None, None] * nodes, -200.0))
            for rates, (nodes, _) in zip(loading_rates(loadings).T, rules, strict=True)
        ]
        products, escapes = [], np.zeros((len(loadings), clocks.shape[1]))
        for first_count, last_count, first, last in self._blocks:
            parts = slice(first_count, last_count), slice(first, last), slice(first, last)
            a, b, c = weights = [rule[1][:, part] for rule, part in zip(rules, parts, strict=True)]
            product = a[:, :, None, None] * b[:, None, :, None] * c[:, None, None, :]
            products.append(product.reshape(len(a), a.shape[1] * b.shape[1] ** 2))
            means = zip(self._spared, parts, weights, strict=True)
            escapes += np.prod([np.einsum("ntk,tk->nt", spared[..., part], w) for spared, part, w in means], axis=0)
        #: [times, states]
        self.weights = np.hstack(products)
        #: E[exp(-a.M)] under these weights, as [names, times]. Eq. 6 divides by it, so names are matched to rounding.
        self.escapes = np.minimum(escapes, 1.0)

    def batches(self) -> Iterator[slice]:
        """Runs of times to work on together."""
        step = max(_BATCH // self.weights.shape[1], 1)
        return (slice(start, start + step) for start in range(0, len(self.weights), step))

    def on_line(self, floor: FloatArray, slope: FloatArray, batch: slice) -> FloatArray:
        """`floor + slope * (1 - exp(-a.M))` as [names, the batch's times x states], from both as [names, times]."""
        result = np.empty((len(floor), self.weights[batch].size))
        polya, first, second = self._spared
        start, stop, _ = batch.indices(len(self.weights))
        _fill_line(floor, slope, polya, first, second, self._blocks, start, stop, result)
        return result

    def average(self, values: FloatArray, batch: slice) -> FloatArray:
        """From [rows, the batch's times x states] to [rows, the batch's times]."""
        weights = self.weights[batch]
        return np.einsum("rts,ts->rt", values.reshape(len(values), *weights.shape), weights)


def _polya_rule(
    polya: PolyaFactor, severities: FloatArray, shares: FloatArray, times: FloatArray, resolution: Resolution
) -> tuple[FloatArray, FloatArray]:
    """No jump is a node of its own, since an endless loading tells it from any positive count."""
    chances = polya.counts_after_a_jump(times)
    rules = GaussRules.from_counts(chances, *_felt(severities, shares, 1e-3), resolution.polya_nodes)
    nodes, weights = rules.rules(resolution.polya_nodes)
    jump = polya.jump_chance(times)[:, None]
    return np.hstack([np.zeros_like(jump), 1 + nodes]), np.hstack([1 - jump, jump * weights])


def _cir_rule(
    cir: CirFactor, loadings: FloatArray, shares: FloatArray, horizon: float, times: FloatArray, resolution: Resolution
) -> tuple[FloatArray, FloatArray]:
    orders = resolution.cir_nodes, resolution.cir_nodes_after_jump
    felt = _felt(loadings, shares, 0.03 * cir.linear_range(horizon))
    return GaussRules.from_exponent(lambda s: cir.exponent(s, times), *felt, max(orders)).rules(*orders)


def _felt(loadings: FloatArray, shares: FloatArray, least: float) -> tuple[FloatArray, FloatArray]:
    """Loadings and shares for placing nodes. The factor never grows enough to tell a loading below `least` from a
    smaller share of that one, which keeps the range short."""
    return loadings + least, shares * (loadings / (loadings + least) + 1e-12)


@kernel
def _fill_line(
    floor: FloatArray,
    slope: FloatArray,
    polya: FloatArray,
    first: FloatArray,
    second: FloatArray,
    blocks: IntArray,
    start: int,
    stop: int,
    result: FloatArray,
) -> None:
    for name in range(len(floor)):
        # Unsigned indices spare the inner loop its checks for negative ones.
        state = np.uint64(0)
        for time in range(start, stop):
            top = floor[name, time] + slope[name, time]
            for block in range(2):
                low, size = np.uint64(blocks[block, 2]), np.uint64(blocks[block, 3] - blocks[block, 2])
                for count in range(blocks[block, 0], blocks[block, 1]):
                    for i in range(size):
                        fall = slope[name, time] * polya[name, time, count] * first[name, time, low + i]
                        for j in range(size):
                            result[name, state + j] = top - fall * second[name, time, low + j]
                        state += size
