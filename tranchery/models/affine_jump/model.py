"""The `affine_jump` model's settings, and its pricer rebuilt from stored parameters."""

from collections.abc import Sequence
from dataclasses import fields
from typing import ClassVar

import numpy as np
from pydantic import Field

from tranchery.market.index_market import IndexMarket
from tranchery.models.affine_jump.criterion import Criterion
from tranchery.models.affine_jump.dynamics import Dynamics
from tranchery.models.affine_jump.factor_grid import STANDARD
from tranchery.models.affine_jump.names import NameCurves
from tranchery.models.affine_jump.pricer import AffineJumpPricer
from tranchery.models.affine_jump.recovery import Recovery, RecoveryModel
from tranchery.models.calibration import LeastSquaresModel
from tranchery.models.fit import Parameter, member_values, model_values


class AffineJump(LeastSquaresModel):
    """Eckner (2009), fitted to tranches, members' CDS and the index by eq. 28."""

    name: ClassVar[str] = "affine_jump"

    recovery: Recovery = Recovery.CONSTANT
    #: Rho of eq. 50, the same at every default. Serially correlated recovery alone uses it.
    recovery_switch_probability: float = Field(0.3, ge=0, le=1)
    #: The weights of eq. 28, beside a weight of one for tranches.
    cds_weight: float = Field(5.0, ge=0)
    index_weight: float = Field(5.0, ge=0)
    #: The bases of section 4.3. With `fit_bases` they are only where the search starts.
    cds_basis: float = Field(0.0, ge=-0.25, le=0.25)
    tranche_basis: float = Field(0.0, ge=-0.25, le=0.25)
    fit_bases: bool = False
    #: Left free, the mean jump runs off to sizes at which every name defaults at once.
    largest_jump_mean: float = Field(0.5, ge=0.05, le=50)

    @property
    def recovery_model(self) -> RecoveryModel:
        return RecoveryModel(self.recovery, self.recovery_switch_probability)

    def problem(self, market: IndexMarket) -> Criterion:
        return Criterion(self, market)

    def pricer(self, market: IndexMarket, parameters: Sequence[Parameter]) -> AffineJumpPricer:
        values = model_values(parameters)
        if missing := [field.name for field in fields(Dynamics) if field.name not in values]:
            raise ValueError(f"affine_jump needs the parameters {', '.join(missing)}")
        dynamics = Dynamics(*(values[field.name] for field in fields(Dynamics)))
        cds_basis = values.get("cds_basis", self.cds_basis)
        stored = member_values(parameters, "loading"), member_values(parameters, "initial_intensity")
        loadings, intensities = np.array([[known.get(name, np.nan) for name in market.pool.names] for known in stored])
        if np.isnan(loadings + intensities).any():
            curves = NameCurves(market)
            # A bespoke pool's loadings compare its spreads with the index's, which is what Y was fitted to.
            implied = curves.loadings(values.get("reference_spread", curves.mean_spread))
            loadings = np.where(np.isnan(loadings), implied, loadings)
            fitted = curves.fit(dynamics, dynamics.terms(loadings, curves.times), loadings, cds_basis)[0]
            intensities = np.where(np.isnan(intensities), fitted, intensities)
        return AffineJumpPricer(
            *(market, dynamics, loadings, intensities, self.recovery_model),
            cds_basis=cds_basis,
            tranche_basis=values.get("tranche_basis", self.tranche_basis),
            resolution=round(values.get("resolution", STANDARD)),
        )
