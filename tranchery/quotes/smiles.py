"""A fitted smile with its quotes. Assembly makes these; the store keeps them."""

from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

from tranchery.models.fit import Fit
from tranchery.models.option_smile.result import FittedOption
from tranchery.quotes.findings import Finding
from tranchery.quotes.records import IndexOptionQuote

# An error is relative to the premium, or to this if that is less.
_LEAST_PREMIUM = 10e-4


class PricedOption(NamedTuple):
    row: IndexOptionQuote
    fitted: FittedOption

    @property
    def relative_error(self) -> float:
        market = self.fitted.market_premium or 0.0
        return ((self.fitted.model_premium or 0.0) - market) / max(market, _LEAST_PREMIUM)


@dataclass(frozen=True, eq=False)
class SmileCalibration(Fit):
    """It has no tranche `quotes`."""

    options: tuple[PricedOption, ...] = ()
    findings: tuple[Finding, ...] = ()

    @property
    def rmse(self) -> float | None:
        errors = [option.relative_error for option in self.options if not option.fitted.is_outlier]
        return sqrt(sum(error**2 for error in errors) / len(errors)) if errors and self.parameters else None
