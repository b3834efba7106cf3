"""What every model provides: a calibration, and a pricer rebuilt from the stored parameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from tranchery.market.index_market import IndexMarket
from tranchery.market.tranche import Quote
from tranchery.models.causes import causes_of
from tranchery.models.fit import Fit, FittedQuote, Parameter, Status, WarmStart, relative_rmse, worst_quote
from tranchery.numerics.arrays import FloatArray

# Called at every evaluation. A caller that keeps the clock raises from it to stop a fit.
Checkpoint = Callable[[], None]


def never_stop() -> None:
    """The checkpoint of a fit with no time limit."""


@dataclass(frozen=True, eq=False)
class NameSensitivity:
    """The effect of moving each name alone: on base losses [names, times, strikes], and on that name's own default
    probability [names, times]. Only their ratio matters, so the size of the move is the model's choice."""

    base_losses: FloatArray
    default_probabilities: FloatArray

    def sizes_of(self, changes: FloatArray) -> FloatArray:
        """Other small changes in the default probabilities [names, times], as multiples of this move's."""
        moved = self.default_probabilities
        return np.divide(changes, moved, out=np.zeros_like(changes), where=moved != 0)

    def base_losses_for(self, changes: FloatArray) -> FloatArray:
        """The effect of such changes on base losses. Unless the model knows better, each date is taken alone."""
        return self.base_losses * self.sizes_of(changes)[..., None]


class Pricer(ABC):
    """A model at fixed parameters on one pool."""

    #: Correlation and volatility parameters that `shifted` accepts.
    risk_parameters: tuple[str, ...] = ()
    #: False where base losses at different strikes come from different distributions.
    has_loss_distribution = True

    @abstractmethod
    def base_losses(self, times: FloatArray, strikes: FloatArray) -> FloatArray:
        """E[min(L(t), K)] as [times, strikes], in fractions of the surviving notional, for t >= 0 and 0 < K <= 1.

        An entry must not depend on which other times and strikes are asked for: a stored quote is repriced alone.
        """

    @abstractmethod
    def widened(self, factor: float) -> "Pricer":
        """The same model with every name's default intensity scaled by a factor near one."""

    def shifted(self, parameter: str, amount: float) -> "Pricer":
        """The same model with a small amount added to one of `risk_parameters`, still matching the names' curves."""
        raise KeyError(parameter)

    def losses_either_side(
        self, pairs: Sequence[tuple["Pricer", "Pricer"]], times: FloatArray, strikes: FloatArray
    ) -> FloatArray:
        """Base losses as [pairs, 2, times, strikes], after small opposite moves by `widened` or `shifted`.

        They are for central differences, so both of a pair may share an error of the second order.
        """
        return np.array([[pricer.base_losses(times, strikes) for pricer in pair] for pair in pairs])

    def at_maturity(self, maturity: float) -> "Pricer":
        """The pricer for contracts of this maturity. Only models fitted tenor by tenor return another."""
        return self

    def warnings(self, strikes: FloatArray, maturity: float) -> list[str]:
        """What someone who prices at these strikes and this maturity should know."""
        return []

    def name_sensitivities(self, times: FloatArray, strikes: FloatArray) -> dict[str, NameSensitivity]:
        """All names in one pass, by kind of move; empty for a model without name-level deltas.

        `name` scales the name's intensity, `idiosyncratic` moves its own factor alone, and `jump_to_default` is the
        whole change when it defaults today with the common factors unmoved.
        """
        return {}


class Model(BaseModel, ABC):
    """A model and its settings: the fields are the keys of `[models.NAME]` in tranchery.toml."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: ClassVar[str]
    #: How the names of stored parameters begin that describe the numerics or the inputs: a jump in them is no news.
    bookkeeping: ClassVar[tuple[str, ...]] = ()
    #: For charts. A parameter that is not listed is a pure number.
    units: ClassVar[dict[str, str]] = {}

    #: The setting that lets recovery fall in bad states, where the model has one.
    recovery_remedy: ClassVar[str] = 'base_correlation with recovery = "stochastic" reaches it'

    poor_fit_rmse: float = Field(0.15, gt=0)
    poor_fit_error: float = Field(0.25, gt=0)
    time_limit_seconds: float = Field(600, gt=0)

    @property
    def fewest_history_days(self) -> int:
        """A shorter history than this is not used."""
        return 1

    @property
    def history_days(self) -> int:
        """How many dates of `IndexMarket.spread_history` a calibration reads."""
        return 0

    @property
    def has_fixed_recovery(self) -> bool:
        return True

    @abstractmethod
    def calibrate(
        self, market: IndexMarket, previous: WarmStart | None = None, checkpoint: Checkpoint = never_stop
    ) -> Fit:
        """Fit the day's tranche quotes."""

    @abstractmethod
    def pricer(self, market: IndexMarket, parameters: Sequence[Parameter]) -> Pricer:
        """Rebuild a fit. Name-level values that `parameters` lack, as for a bespoke pool, come from the curves."""

    def model_quotes(
        self, market: IndexMarket, parameters: Sequence[Parameter], quotes: Sequence[Quote]
    ) -> tuple[FittedQuote, ...]:
        """Price quotes the way that a later user of the stored parameters will."""
        pricer = self.pricer(market, parameters)
        by_maturity = {m: pricer.at_maturity(m) for m in {quote.tranche.schedule.maturity for quote in quotes}}
        fitted: dict[Quote, FittedQuote] = {}
        for engine in dict.fromkeys(by_maturity.values()):
            group = [quote for quote in quotes if by_maturity[quote.tranche.schedule.maturity] is engine]
            book = market.book([quote.tranche for quote in group])
            legs = book.legs(engine.base_losses(book.times, book.strikes))
            fitted.update(
                zip(group, map(FittedQuote, group, legs.quoted_as(group).tolist(), legs.annuity.tolist()), strict=True)
            )
        return tuple(fitted[quote] for quote in quotes)

    def judge(self, fitted: Sequence[FittedQuote], market: IndexMarket | None = None) -> tuple[Status, list[str]]:
        """The status that the errors of all the day's quotes earn, with the reasons unless it is `ok`."""
        rmse, worst = relative_rmse(fitted), worst_quote(fitted)
        if rmse is None or worst is None or not np.isfinite(rmse):
            return Status.FAILED, ["the model gives no finite price for these quotes"]
        if rmse <= self.poor_fit_rmse and abs(worst.relative_error) <= self.poor_fit_error:
            return Status.OK, []
        limit = f"RMSE {rmse:.3f} exceeds {self.poor_fit_rmse:g}"
        if rmse <= self.poor_fit_rmse:
            limit = f"an error exceeds {self.poor_fit_error:.0%}"
        missed = [f for f in fitted if f is worst or abs(f.relative_error) > self.poor_fit_error]
        causes = causes_of(missed, market, self.recovery_remedy if self.has_fixed_recovery else None) if market else []
        return Status.POOR_FIT, [f"{limit}; {worst}", *causes]
