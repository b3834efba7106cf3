"""The result of a calibration."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Self

import numpy as np

from tranchery.market.tranche import Quote


class Status(StrEnum):
    OK = "ok"
    POOR_FIT = "poor_fit"
    FAILED = "failed"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class Parameter:
    """One stored number. It belongs to the whole model, or to a tenor, a tranche or a `member` of the pool.

    `root` counts solutions from the smallest, where an implied figure has several.
    """

    name: str
    value: float
    tenor: str | None = None
    attach: float | None = None
    detach: float | None = None
    member: str | None = None
    root: int | None = None
    on_bound: bool = False

    @property
    def label(self) -> str:
        strike = "" if self.detach is None else f"{100 * self.detach:g}%"
        return " ".join(filter(None, [self.name, self.tenor, strike, self.member]))

    @classmethod
    def implied_by(cls, quote: Quote, name: str, roots: Iterable[float]) -> list[Self]:
        """Every solution of one quote."""
        tranche = quote.tranche
        return [
            cls(name, float(value), tranche.tenor, tranche.attach, tranche.detach, root=number)
            for number, value in enumerate(roots, start=1)
        ]


def model_values(parameters: Iterable[Parameter]) -> dict[str, float]:
    """The parameters that belong to the whole model."""
    return {p.name: p.value for p in parameters if p.tenor is None and p.detach is None and p.member is None}


def member_values(parameters: Iterable[Parameter], name: str) -> dict[str, float]:
    """One name-level parameter, by member."""
    return {p.member: p.value for p in parameters if p.name == name and p.member is not None}


@dataclass(frozen=True, eq=False)
class FittedQuote:
    """`annuity` is the model's, per unit of remaining notional."""

    quote: Quote
    model_value: float
    annuity: float | None = None

    @property
    def relative_error(self) -> float:
        return (self.model_value - self.quote.value) / self.quote.scale_at(self.annuity or self.quote.annuity)

    @property
    def miss(self) -> float:
        """In upfront, per unit of remaining notional."""
        return (self.model_value - self.quote.value) * (self.annuity or 0.0 if self.quote.upfront is None else 1.0)

    def __str__(self) -> str:
        quote, unit = self.quote, " bp" if self.quote.upfront is None else "%"
        model, market = (f"{quote.unit_factor * value:.4g}{unit}" for value in (self.model_value, quote.value))
        return f"{quote.tranche} is off by {self.relative_error:+.0%}, at {model} against {market}"


def worst_quote(fitted: Sequence[FittedQuote]) -> FittedQuote | None:
    return max(fitted, key=lambda quote: abs(quote.relative_error), default=None)


def relative_rmse(fitted: Sequence[FittedQuote]) -> float | None:
    return float(np.sqrt(np.mean([quote.relative_error**2 for quote in fitted]))) if fitted else None


@dataclass(frozen=True, eq=False)
class WarmStart:
    """An earlier fit, and how well it fitted its own day's quotes."""

    parameters: tuple[Parameter, ...]
    rmse: float
    quote_count: int = 0


@dataclass(frozen=True, eq=False)
class Fit:
    """`notes` say what a reader of the numbers should know. `warm` is false after falling back to a cold start."""

    status: Status
    parameters: tuple[Parameter, ...] = ()
    quotes: tuple[FittedQuote, ...] = ()
    evaluations: int = 0
    warm: bool = False
    notes: tuple[str, ...] = ()

    @property
    def rmse(self) -> float | None:
        return relative_rmse(self.quotes)

    @property
    def values(self) -> dict[str, float]:
        return model_values(self.parameters)

    def as_warm_start(self) -> WarmStart | None:
        return None if self.rmse is None else WarmStart(self.parameters, self.rmse, len(self.quotes))
