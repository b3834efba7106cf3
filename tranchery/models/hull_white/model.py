"""The three-parameter model's settings and calibration: Hull and White (2008), section III.C."""

import itertools
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field

from tranchery.market.index_market import IndexMarket
from tranchery.models.calibration import Bounds, LeastSquaresModel, Problem
from tranchery.models.fit import Parameter, model_values
from tranchery.models.hull_white.implied import implied_jumps
from tranchery.models.hull_white.pricer import PARAMETERS, JumpPricer, Jumps
from tranchery.models.hull_white.representative import Representative
from tranchery.numerics.arrays import FloatArray

_DEFAULT_HORIZON = 10.0


class HullWhite(LeastSquaresModel):
    name: ClassVar[str] = "hull_white"

    #: Give each name its own drift (section V.B), in place of the representative company's.
    heterogeneous: bool = False
    #: The paper's `a`: how fast recovery falls as defaults rise (section V.A). Zero fixes recovery.
    recovery_decay: float = Field(0.0, ge=0, le=20)

    def problem(self, market: IndexMarket) -> Problem:
        return _JumpProblem(self, market)

    def pricer(self, market: IndexMarket, parameters: Sequence[Parameter]) -> JumpPricer:
        values = model_values(parameters)
        if missing := [name for name in PARAMETERS if name not in values]:
            raise ValueError(f"hull_white needs the parameters h0, beta and lambda, and lacks {', '.join(missing)}")
        horizon = next((p.value for p in parameters if p.name == "jump_horizon"), _longest_maturity(market))
        jumps = Jumps(*(values[name] for name in PARAMETERS))
        return JumpPricer(
            Representative(market.pool), jumps, self.recovery_decay, horizon if self.heterogeneous else None
        )


def _longest_maturity(market: IndexMarket) -> float:
    return max((quote.tranche.schedule.maturity for quote in market.tranche_quotes), default=_DEFAULT_HORIZON)


class _JumpProblem(Problem):
    bounds = (Bounds("h0", 1e-5, 2.0, log=True), Bounds("beta", 0.01, 5.0), Bounds("lambda", 0.005, 5.0, log=True))

    def __init__(self, model: HullWhite, market: IndexMarket) -> None:
        self.model, self.market, self.book = model, market, market.book()
        self.representative = Representative(market.pool)
        self.horizon = _longest_maturity(market)

    def starts(self) -> Sequence[Sequence[float]]:
        return list(itertools.product((0.001, 0.01), (0.5, 1.5), (0.05, 0.2, 0.8)))

    def evaluate(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        losses = self._pricer(values).base_losses(self.book.times, self.book.strikes)
        return self.book.legs(losses).quoted_as(self.market.tranche_quotes), np.empty(0)

    def describe(self, values: FloatArray) -> tuple[list[Parameter], list[str]]:
        stored = []
        for quote, roots in zip(self.market.tranche_quotes, implied_jumps(self.market), strict=True):
            stored += Parameter.implied_by(quote, "implied_jump", roots)
        return stored, []

    def _pricer(self, values: FloatArray) -> JumpPricer:
        horizon = self.horizon if self.model.heterogeneous else None
        return JumpPricer(self.representative, Jumps(*values.tolist()), self.model.recovery_decay, horizon)
