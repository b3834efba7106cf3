"""Pricing from base correlations: between quoted strikes, and between quoted tenors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from tranchery.market.pool import Pool
from tranchery.models.correlation.copula import Copula, FinitePoolCopula
from tranchery.models.protocol import NameSensitivity, Pricer
from tranchery.numerics.arrays import FloatArray

HIGHEST_CORRELATION = 0.999


class Interpolation(StrEnum):
    """How a strike between quoted ones is priced."""

    #: Correlation is linear in strike and extrapolated downward, as in Ge's Table 3.4; it is flat above the last.
    LINEAR_CORRELATION = "linear_correlation"
    #: Base loss is a monotone cubic in strike, so no thin tranche has a negative expected loss.
    MONOTONE_LOSS = "monotone_loss"


@dataclass(frozen=True, eq=False)
class Skew:
    """Base correlations at rising strikes, which are fractions of the surviving notional."""

    strikes: FloatArray
    correlations: FloatArray

    def at(self, strikes: FloatArray) -> FloatArray:
        values = np.interp(strikes, self.strikes, self.correlations)
        if len(self.strikes) > 1:
            slope = (self.correlations[1] - self.correlations[0]) / (self.strikes[1] - self.strikes[0])
            values += slope * np.minimum(strikes - self.strikes[0], 0.0)
        return np.clip(values, 0.0, HIGHEST_CORRELATION)

    def base_losses(self, copula: Copula, strikes: FloatArray) -> FloatArray:
        pairs = zip(strikes.tolist(), self.at(strikes).tolist(), strict=True)
        return np.column_stack([copula.base_loss(strike, correlation) for strike, correlation in pairs])


@dataclass(frozen=True, eq=False)
class SkewPricer(Pricer):
    """`skews` are keyed by maturity. Each prices every date of a contract of that maturity."""

    pool: Pool
    copula: type[Copula]
    skews: Mapping[float, Skew]
    interpolation: Interpolation = Interpolation.LINEAR_CORRELATION
    risk_parameters: tuple[str, ...] = field(default=("base_correlation",), init=False)
    has_loss_distribution: bool = field(default=False, init=False)

    def at_maturity(self, maturity: float) -> "SkewPricer":
        """Linear in maturity between tenors, and flat beyond them."""
        before = max((m for m in self.skews if m <= maturity), default=min(self.skews))
        after = min((m for m in self.skews if m >= maturity), default=before)
        if before == after:
            return replace(self, skews={before: self.skews[before]})
        strikes = np.union1d(self.skews[before].strikes, self.skews[after].strikes)
        share = (maturity - before) / (after - before)
        blend = (1 - share) * self.skews[before].at(strikes) + share * self.skews[after].at(strikes)
        return replace(self, skews={maturity: Skew(strikes, blend)})

    @cached_property
    def _skew(self) -> Skew:
        if len(self.skews) != 1:
            raise ValueError("base correlations differ by tenor: choose one with at_maturity")
        return next(iter(self.skews.values()))

    def correlations_at(self, strikes: FloatArray) -> FloatArray:
        return self._skew.at(strikes)

    def base_losses(self, times: FloatArray, strikes: FloatArray) -> FloatArray:
        copula = self.copula(self.pool, times)
        if self.interpolation is Interpolation.LINEAR_CORRELATION:
            return self._skew.base_losses(copula, strikes)
        from scipy.interpolate import PchipInterpolator

        knots = np.append(self._skew.strikes[self._skew.strikes < copula.largest_loss], copula.largest_loss)
        known = np.column_stack([np.zeros(len(times)), self._skew.base_losses(copula, knots)])
        return np.asarray(PchipInterpolator(np.append(0.0, knots), known, axis=1)(np.minimum(strikes, knots[-1])))

    def warnings(self, strikes: FloatArray, maturity: float) -> list[str]:
        notes = []
        top = self.at_maturity(maturity)._skew.strikes[-1]
        if ((strikes > top + 1e-9) & (strikes < self.pool.losses.sum())).any():
            notes.append(f"base correlation is extrapolated above its last point, at {top:.1%} of the surviving pool")
        if not min(self.skews) - 0.1 <= maturity <= max(self.skews) + 0.1:
            notes.append("base correlation is held flat beyond the calibrated tenors")
        return notes

    def widened(self, factor: float) -> "SkewPricer":
        return replace(self, pool=self.pool.scaled(factor))

    def shifted(self, parameter: str, amount: float) -> "SkewPricer":
        if parameter not in self.risk_parameters:
            raise KeyError(parameter)
        return replace(
            self, skews={m: Skew(skew.strikes, skew.correlations + amount) for m, skew in self.skews.items()}
        )

    def name_sensitivities(self, times: FloatArray, strikes: FloatArray) -> dict[str, NameSensitivity]:
        copula = self.copula(self.pool, times)
        if not isinstance(copula, FinitePoolCopula):
            return {}
        quoted = np.isin(strikes, self._skew.strikes) | (strikes >= copula.largest_loss)
        if self.interpolation is Interpolation.MONOTONE_LOSS and not quoted.all():
            return {}
        effects = [copula.name_effects(*pair) for pair in zip(strikes, self._skew.at(strikes), strict=True)]
        slopes, jumps = (np.stack(part, axis=-1) for part in zip(*effects, strict=True))
        survival = 1 - copula.defaults
        widening = survival * self.pool.cumulative_hazards(times)
        return {
            "name": NameSensitivity(slopes * widening[..., None], widening),
            "jump_to_default": NameSensitivity(jumps, survival),
        }
