"""The model at fixed parameters on one pool: losses, and the deltas of Eckner (2009), section 5.4."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tranchery.market.index_market import IndexMarket
from tranchery.models.affine_jump.dynamics import Dynamics
from tranchery.models.affine_jump.factor_grid import STANDARD, FactorGrid
from tranchery.models.affine_jump.losses import CappedLosses
from tranchery.models.affine_jump.names import NameCurves
from tranchery.models.affine_jump.recovery import RecoveryModel
from tranchery.models.protocol import NameSensitivity, Pricer
from tranchery.numerics.arrays import FloatArray

_SCALING_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class AffineJumpPricer(Pricer):
    """`loadings` are a_i and `intensities` are lambda_i(0), in the order of the pool's names."""

    market: IndexMarket
    dynamics: Dynamics
    loadings: FloatArray
    intensities: FloatArray
    recovery: RecoveryModel
    cds_basis: float = 0.0
    tranche_basis: float = 0.0
    resolution: int = STANDARD

    risk_parameters = ("volatility", "jump_mean", "common_jump_share")

    def default_probabilities(self, times: FloatArray) -> FloatArray:
        """The model's own, as [names, times]. They fit the pool's curves, but do not match them at every date."""
        return -np.expm1(self._log_survival(times))

    def base_losses(self, times: FloatArray, strikes: FloatArray) -> FloatArray:
        times, strikes = np.asarray(times, dtype=float), np.asarray(strikes, dtype=float)
        losses = self._capped(strikes).expected(np.exp(self._own_log_survival(times)), self._weights(times))
        losses[times == 0] = 0.0
        return losses / (1 + self.tranche_basis)

    def widened(self, factor: float) -> "AffineJumpPricer":
        """The scaling of eq. 32: a_i scales every part of a name's intensity but its starting value."""
        return replace(self, loadings=factor * self.loadings, intensities=factor * self.intensities)

    def shifted(self, parameter: str, amount: float) -> "AffineJumpPricer":
        if parameter not in self.risk_parameters:
            raise KeyError(parameter)
        moved = replace(self.dynamics, **{parameter: getattr(self.dynamics, parameter) + amount})
        if parameter == "common_jump_share":
            # The share splits each name's intensity without changing it.
            return replace(self, dynamics=moved)
        if getattr(moved, parameter) <= 0:
            raise ValueError(f"adding {amount:g} leaves no positive {parameter}")
        return replace(
            self, dynamics=moved, intensities=self.intensities + self._refit(moved) - self._refit(self.dynamics)
        )

    def name_sensitivities(self, times: FloatArray, strikes: FloatArray) -> dict[str, NameSensitivity]:
        """`name` is the derivative in eq. 33's scaling, and `idiosyncratic` that in X_i(0), as in Table 8."""
        times, strikes = np.asarray(times, dtype=float), np.asarray(strikes, dtype=float)
        own, survival = np.exp(self._own_log_survival(times)), np.exp(self._log_survival(times))
        if_defaulted, by_level = self._capped(strikes).exposures(own, self._weights(times) / (1 + self.tranche_basis))
        up, down = self.widened(1 + _SCALING_STEP), self.widened(1 - _SCALING_STEP)
        own_slope = (down._own_log_survival(times) - up._own_log_survival(times)) / (2 * _SCALING_STEP)
        slope = (down._log_survival(times) - up._log_survival(times)) / (2 * _SCALING_STEP)
        start_slope = -self.dynamics.terms(self.loadings, times).per_start
        scaled = own_slope[..., None] * if_defaulted + self.loadings[:, None, None] * by_level
        return {
            "name": NameSensitivity(scaled, slope * survival),
            "idiosyncratic": NameSensitivity(start_slope[..., None] * if_defaulted, start_slope * survival),
            "jump_to_default": NameSensitivity(if_defaulted, survival),
        }

    @cached_property
    def _grid(self) -> FactorGrid:
        return FactorGrid.of(self.loadings, self.resolution)

    @cached_property
    def _curves(self) -> NameCurves:
        return NameCurves(self.market)

    def _refit(self, dynamics: Dynamics) -> FloatArray:
        terms = dynamics.terms(self.loadings, self._curves.times)
        return self._curves.fit(dynamics, terms, self.loadings, self.cds_basis)[0]

    def _capped(self, strikes: FloatArray) -> CappedLosses:
        return CappedLosses(self.market.pool, self._grid, self.recovery, strikes)

    def _weights(self, times: FloatArray) -> FloatArray:
        rates = self._grid.rates
        return self._grid.rule.weights(self.dynamics.common_transform(self.dynamics.terms(rates, times), rates))

    def _log_survival(self, times: FloatArray) -> FloatArray:
        return self.dynamics.log_survival(self.dynamics.terms(self.loadings, times), self.loadings, self.intensities)

    def _own_log_survival(self, times: FloatArray) -> FloatArray:
        terms = self.dynamics.terms(self.loadings, times)
        return self.dynamics.own_log_survival(terms, self.loadings, self.intensities)
