"""The result of a day's fit."""

from dataclasses import dataclass

from tranchery.models.fit import Parameter, Status, WarmStart


@dataclass(frozen=True)
class FittedOption:
    """One quote, at its own reference level. Every figure is None for a quote that could not be used.

    `volatility` is the market premium's, by Black on the spread, and None where it has none. `within_bid_ask` is None
    with neither a bid nor an ask. `miss` is model less market, in widths. An outlier is priced but was not fitted.
    """

    id: int
    market_premium: float | None = None
    model_premium: float | None = None
    volatility: float | None = None
    within_bid_ask: bool | None = None
    miss: float | None = None
    is_outlier: bool = False


@dataclass(frozen=True, eq=False)
class SmileFit:
    """`quotes` are in the market's order. `rmse` is in bid-ask widths, and leaves out the outliers."""

    status: Status
    parameters: tuple[Parameter, ...] = ()
    quotes: tuple[FittedOption, ...] = ()
    rmse: float | None = None
    evaluations: int = 0
    warm: bool = False
    notes: tuple[str, ...] = ()

    def as_warm_start(self) -> WarmStart | None:
        return None if self.rmse is None else WarmStart(self.parameters, self.rmse, len(self.quotes))
