"""The levels of the integrated common factor at which a pool is priced, in place of Eckner's eqs. 18 and 19."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from tranchery.numerics.arrays import ComplexArray, FloatArray
from tranchery.numerics.transform_quadrature import TransformQuadrature, transform_quadrature


class _Resolution(NamedTuple):
    nodes_per_root_name: float
    taper: float
    exponents_per_e_fold: float
    angle_degrees: float
    slowest: float
    upper: float


_RESOLUTIONS = (
    _Resolution(2.8, 1.6, 3.2, 56, 1.5, 6),
    _Resolution(5.7, 1.0, 6.0, 66, 1.0, 12),
    _Resolution(8.5, 1.0, 10.0, 75, 0.7, 14),
    _Resolution(12.0, 1.0, 16.0, 80, 0.5, 16),
    _Resolution(17.0, 1.0, 24.0, 83, 0.4, 18),
)
#: The first is for searching only, and the last for checking only.
SEARCH, STANDARD, FINEST = 0, 1, len(_RESOLUTIONS) - 1


@dataclass(frozen=True, eq=False)
class FactorGrid:
    """Values `levels` of the integral of Y, and each name's chance `decays[name, level]` of surviving them."""

    rule: TransformQuadrature
    levels: FloatArray
    rates: ComplexArray
    decays: FloatArray

    @classmethod
    def of(cls, loadings: FloatArray, resolution: int) -> Self:
        """Reach far enough for the tightest names to default, with nodes as close as the pool's size calls for.

        The rule works in units of the typical name's cumulative hazard, and its ranges are powers of two, so one
        cached rule serves an index for months.
        """
        settings = _RESOLUTIONS[resolution]
        ordered = np.sort(loadings)
        typical = max(ordered[len(ordered) // 2], ordered.mean() / 16)
        tightest = 2.0 ** np.floor(np.log2(np.clip(ordered[len(ordered) // 50] / typical, 1 / 64, 1)) + 1e-9)
        slowest, fastest = (
            settings.slowest * tightest,
            2.0 ** np.ceil(np.log2(1.5 * ordered.sum() / typical + 64) - 1e-9),
        )
        rule = transform_quadrature(
            nodes=8 * int(np.ceil(settings.nodes_per_root_name * np.sqrt(max(len(loadings), 64)) / 8)),
            scale=1.0,
            upper=float(settings.upper / tightest),
            exponents=round(settings.exponents_per_e_fold * np.log(fastest / slowest)),
            slowest=float(slowest),
            fastest=float(fastest),
            angle_degrees=settings.angle_degrees,
            taper=settings.taper,
        )
        levels = rule.nodes / typical
        return cls(rule, levels, rule.exponents * typical, np.exp(np.maximum(-np.outer(loadings, levels), -100)))

    def default_chances(self, own_survival: FloatArray, levels: int) -> FloatArray:
        """Eq. 15 on the first `levels` levels, as [names, times * levels]."""
        chances = np.einsum("it,in->itn", own_survival, self.decays[:, :levels]).reshape(len(own_survival), -1)
        return np.subtract(1, chances, out=chances)
