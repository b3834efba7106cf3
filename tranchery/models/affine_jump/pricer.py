"""The model at fixed parameters on one pool: losses, and the deltas of Eckner (2009), section 5.4."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tranchery.market.index_market import IndexMarket
from tranchery.models.affine_jump.dynamics import Dynamics
from tranchery.models.affine_jump.factor_grid import FINEST, STANDARD, FactorGrid
from tranchery.models.affine_jump.losses import CappedLosses
from tranchery.models.affine_jump.name_fit import NameFit
from tranchery.models.affine_jump.names import NameCurves
from tranchery.models.affine_jump.recovery import RecoveryModel
from tranchery.models.affine_jump.transform import TransformTerms
from tranchery.models.protocol import NameSensitivity, Pricer
from tranchery.numerics.arrays import FloatArray

_SCALING_STEP = 1e-4
_BASIS_POINT = 1e-4
# Relative gaps that earn a warning.
_LOSS_TOLERANCE, _QUADRATURE_TOLERANCE = 0.15, 5e-3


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
        terms = self.dynamics.terms(self.loadings, times)
        return -np.expm1(self.dynamics.log_survival(terms, self.loadings, self.intensities))

    def base_losses(self, times: FloatArray, strikes: FloatArray) -> FloatArray:
        times, strikes = np.asarray(times, dtype=float), np.asarray(strikes, dtype=float)
        terms = self.dynamics.terms(self.loadings, times)
        own = np.exp(self.dynamics.own_log_survival(terms, self.loadings, self.intensities))
        losses = self._capped(strikes).expected(own, self._weights(times))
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
        return replace(self, dynamics=moved, intensities=self.intensities + self._refit(moved) - self._refitted)

    def warnings(self, strikes: FloatArray, maturity: float) -> list[str]:
        """A calibration checks its own quotes only, so check this pool, these strikes and this maturity."""
        found, pool, times = [], self.market.pool, np.array([maturity])
        own, implied = float(pool.losses @ self.default_probabilities(times)[:, 0]), float(pool.expected_loss(times)[0])
        if abs(own / (1 + self.cds_basis) - implied) > _LOSS_TOLERANCE * implied:
            found.append(
                f"the model expects the pool to lose {own:.2%} in {maturity:.3g} years, and its curves imply {implied:.2%}"
            )
        if self.resolution < FINEST and len(strikes):
            edges = np.unique(strikes)
            coarse, fine = (
                np.diff(pricer.base_losses(times, edges)[0], prepend=0.0) / np.diff(edges, prepend=0.0)
                for pricer in (self, replace(self, resolution=self.resolution + 1))
            )
            gap = float(np.max(np.abs(coarse - fine) / np.maximum(fine, _BASIS_POINT * max(maturity, 1.0))))
            if gap > _QUADRATURE_TOLERANCE:
                found.append(f"a finer quadrature changes an expected tranche loss by {gap:.1%}")
        return found

    def name_sensitivities(self, times: FloatArray, strikes: FloatArray) -> dict[str, NameSensitivity]:
        """`name` is the derivative in eq. 33's scaling, and `idiosyncratic` that in X_i(0), as in Table 8."""
        times, strikes = np.asarray(times, dtype=float), np.asarray(strikes, dtype=float)
        terms = self.dynamics.terms(self.loadings, times)
        own, survival = np.exp(self._log_survivals(terms))
        weights = self._weights(times) / (1 + self.tranche_basis)
        moments = np.stack([weights, weights * self._grid.levels], axis=-1)
        if_defaulted, by_level = self._capped(strikes).exposures(own, moments)
        up, down = (
            moved._log_survivals(self.dynamics.terms(moved.loadings, times))
            for moved in (self.widened(1 + _SCALING_STEP), self.widened(1 - _SCALING_STEP))
        )
        own_slope, slope = (down - up) / (2 * _SCALING_STEP)
        start_slope = -terms.per_start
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

    @cached_property
    def _refitted(self) -> FloatArray:
        return self._refit(self.dynamics)

    def _refit(self, dynamics: Dynamics) -> FloatArray:
        return NameFit(self._curves, dynamics, self.loadings, self.cds_basis).intensities

    def _capped(self, strikes: FloatArray) -> CappedLosses:
        return CappedLosses(self.market.pool, self._grid, self.recovery, strikes)

    def _weights(self, times: FloatArray) -> FloatArray:
        rates = self._grid.rates
        return self._grid.rule.weights(self.dynamics.common_transform(self.dynamics.terms(rates, times), rates))

    def _log_survivals(self, terms: TransformTerms) -> FloatArray:
        """Of each name's own factor, and of its whole intensity."""
        names = terms, self.loadings, self.intensities
        return np.array([self.dynamics.own_log_survival(*names), self.dynamics.log_survival(*names)])
