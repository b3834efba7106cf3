"""Weighted factor states at each date, and every name's default probability within them (eq. 6)."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from tranchery.models.conditional_survival.factor_rules import cir_rule, polya_rule
from tranchery.models.conditional_survival.factors import Factors
from tranchery.numerics.arrays import FloatArray, IntArray
from tranchery.numerics.compiler import kernel
from tranchery.numerics.elementary import decays

#: The node counts that each field of `Resolution` can take.
NODE_COUNTS = {
    "cir_nodes": (8, 12, 16, 20, 26, 34),
    "polya_nodes": (2, 3, 5, 8, 12, 18, 26),
    "cir_nodes_after_jump": (4, 6, 8, 12, 16, 20, 26),
}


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

    def coarser(self, field: str) -> "Resolution | None":
        """The setting before, if it is no coarser than the default."""
        fewer = [count for count in NODE_COUNTS[field] if getattr(Resolution, field) <= count < getattr(self, field)]
        return replace(self, **{field: fewer[-1]}) if fewer else None


@cache
def _layout(resolution: Resolution) -> tuple[list[tuple[slice, slice, slice]], IntArray]:
    """How each factor's nodes make up two products: without a jump, and with one.

    Returns each product's three runs of nodes, and each state's nodes as [3, states].
    """
    cir = resolution.cir_nodes
    runs = [(slice(1), slice(cir), slice(cir)), (slice(1, None), slice(cir, None), slice(cir, None))]
    sizes = 1 + resolution.polya_nodes, *[cir + resolution.cir_nodes_after_jump] * 2
    products = [itertools.product(*(range(n)[run] for n, run in zip(sizes, each, strict=True))) for each in runs]
    return runs, np.array(list(itertools.chain(*products))).T.copy()


def default_line(defaults: FloatArray, escapes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Eq. 6 as `floor + slope * (1 - exp(-a.M))`, from default probabilities and `escapes`, E[exp(-a.M)].

    Where the factors alone would explain more defaults than there are, eq. 6 gives a survival above one. The name then
    feels them only with the probability that matches its curve.
    """
    hits = 1 - escapes
    slope = np.minimum((1 - defaults) / np.maximum(escapes, 1e-300), defaults / np.maximum(hits, 1e-300))
    return np.maximum(defaults - slope * hits, 0.0), slope


def loading_rates(loadings: FloatArray) -> FloatArray:
    """The paper's a_ij as [..., names, 3]. A Polya severity of one gives a rate that no name survives."""
    return np.concatenate([-np.log(np.maximum(1 - loadings[..., :1], 1e-30)), loadings[..., 1:]], axis=-1)


class States:
    """Quadrature over the three factors at positive factor times.

    Several `variants` of the factors, close together, are priced at once by repeating the times for each.
    """

    def __init__(
        self,
        variants: Sequence[Factors],
        loadings: FloatArray,
        shares: FloatArray,
        horizon: float,
        clocks: FloatArray,
        resolution: Resolution,
        like: "States | None" = None,
    ) -> None:
        """`clocks` are each factor's times, and `loadings` are [variants, names, 3]. The first variant's, weighed by
        the names' `shares`, set each factor's range. What is the same as in `like` is shared with it."""
        rules = [polya_rule([v.polya for v in variants], loadings[..., 0], shares, clocks[0], resolution.polya_nodes)]
        orders = resolution.cir_nodes, resolution.cir_nodes_after_jump
        for j in (1, 2):
            cirs = [variant.cirs[j - 1] for variant in variants]
            rules.append(cir_rule(cirs, loadings[..., j], shares, horizon, clocks[j], orders))
        nodes, weights = zip(*rules, strict=True)
        self._runs, self._nodes = _layout(resolution)
        rates = np.repeat(loading_rates(loadings), clocks.shape[1], axis=0)
        self._exponents: list[tuple[FloatArray, FloatArray]] = [(rates[..., j], nodes[j]) for j in range(3)]
        #: For each factor, exp(-a_j M_j) at each node, as [times, nodes, names].
        self.spared: list[FloatArray] = []
        for j, own in enumerate(self._exponents):
            if like and all(map(np.array_equal, own, like._exponents[j])):
                self.spared.append(like.spared[j])
            else:
                self.spared.append(decays(*own))
        escapes = np.zeros(rates.shape[:2])
        for runs in self._runs:
            a, b, c = (weights[j][:, None, run] @ self.spared[j][:, run] for j, run in enumerate(runs))
            escapes += (a * b * c)[:, 0]
        a, b, c = (weights[j].take(self._nodes[j], axis=1) for j in range(3))
        #: [times, states]. A `chosen` state is an index into this, once it is flattened.
        self.weights: FloatArray = a * b * c
        #: E[exp(-a.M)] under these weights, as [names, times]. Eq. 6 divides by it, so names are matched to rounding.
        self.escapes = np.minimum(escapes, 1.0).T

    def summed_over_names(self, amounts: FloatArray) -> FloatArray:
        """Of `amounts` [names, times] times exp(-a.M), as [times, states]."""
        sums = []
        for a, b, c in self._products():
            pairs = ((amounts.T[:, None] * a)[:, :, None] * b[:, None]).reshape(len(a), -1, len(amounts))
            sums.append((pairs @ c.mT).reshape(len(a), -1))
        return np.hstack(sums)

    def summed_over_states(self, weights: FloatArray) -> FloatArray:
        """Of `weights` [times, states] times exp(-a.M), as [names, times]."""
        sums, start = np.zeros(self.escapes.shape), 0
        for a, b, c in self._products():
            end = start + a.shape[1] * b.shape[1] * c.shape[1]
            pairs = (weights[:, start:end].reshape(len(a), -1, c.shape[1]) @ c).reshape(
                len(a), a.shape[1], *b.shape[1:]
            )
            sums += np.einsum("tan,tan->nt", np.einsum("tabn,tbn->tan", pairs, b), a)
            start = end
        return sums

    def _products(self) -> Iterator[list[FloatArray]]:
        return ([part[:, run] for part, run in zip(self.spared, runs, strict=True)] for runs in self._runs)

    def on_line(self, floor: FloatArray, slope: FloatArray, chosen: IntArray) -> FloatArray:
        """`floor + slope * (1 - exp(-a.M))` as [names, chosen states], from both as [names, times]."""
        result = np.empty((len(floor), len(chosen)))
        top, slope = np.ascontiguousarray((floor + slope).T), np.ascontiguousarray(slope.T)
        times, states = np.divmod(chosen, self.weights.shape[1])
        polya, first, second = self.spared
        _fill_line(top, slope, polya, first, second, times, self._nodes.take(states, axis=1), result)
        return result

    def add_by_node(self, values: FloatArray, chosen: IntArray, total: FloatArray, by_node: list[FloatArray]) -> None:
        """Add weighted `values` [names, chosen states] to `total` [times, names] and, for each factor, to `by_node`
        [times, nodes, names]. There they are multiplied by what the other two factors spare."""
        times, states = np.divmod(chosen, self.weights.shape[1])
        weights, nodes = self.weights.ravel()[chosen], self._nodes.take(states, axis=1)
        _add_by_node(np.ascontiguousarray(values), weights, tuple(self.spared), times, nodes, total, tuple(by_node))

    def mean_over_nodes(self, factor: int, values: FloatArray) -> FloatArray:
        """At each time, of `values` [times, that factor's nodes]."""
        return np.asarray(np.vecdot(self.weights, values.take(self._nodes[factor], axis=1)))


@kernel
def _add_by_node(
    values: FloatArray,
    weights: FloatArray,
    spared: tuple[FloatArray, ...],
    times: IntArray,
    nodes: IntArray,
    total: FloatArray,
    by_node: tuple[FloatArray, ...],
) -> None:
    weighted = np.empty(len(values))
    for row in range(len(times)):
        time = times[row]
        for name in range(len(values)):
            weighted[name] = weights[row] * values[name, row]
            total[time, name] += weighted[name]
        for j in range(3):
            k, m = (j + 1) % 3, (j + 2) % 3
            sums = by_node[j][time, nodes[j, row]]
            one, two = spared[k][time, nodes[k, row]], spared[m][time, nodes[m, row]]
            for name in range(len(sums)):
                sums[name] += weighted[name] * one[name] * two[name]


@kernel
def _fill_line(
    top: FloatArray,
    slope: FloatArray,
    polya: FloatArray,
    first: FloatArray,
    second: FloatArray,
    times: IntArray,
    nodes: IntArray,
    result: FloatArray,
) -> None:
    for column in range(len(times)):
        time, a, b, c = times[column], nodes[0, column], nodes[1, column], nodes[2, column]
        for name in range(len(result)):
            fall = slope[time, name] * polya[time, a, name] * first[time, b, name] * second[time, c, name]
            result[name, column] = top[time, name] - fall
