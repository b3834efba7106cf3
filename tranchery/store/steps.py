"""The steps of a date's work, the states that one can be in, and what later steps read of it."""

from collections.abc import Iterator
from datetime import date
from enum import StrEnum
from typing import NamedTuple

from tranchery.quotes import readings
from tranchery.quotes.readings import Slice, address


class Step(StrEnum):
    CHECKS = "checks"
    CURVES = "curves"
    MARKET = "market"
    FIT = "fit"
    #: Which positions have a result.
    BOOK = "book"
    VALUATION = "valuation"
    VAR = "var"


class State(StrEnum):
    CURRENT = "current"
    #: An input has changed. The date is pending, and the next run that reaches it redoes this.
    DUE = "due"
    #: A setting has changed. It is stale, but waits until its date is asked for, since that may be years of work.
    HELD = "held"
    #: Only results that have been superseded rest on it.
    RETIRED = "retired"


class Work(NamedTuple):
    """`subject` tells apart the results of one step and date. With none, it is the reading that found which there are."""

    as_of: date
    step: str
    subject: str = ""

    @classmethod
    def of_curves(cls, as_of: date, kind: str, currency: str) -> "Work":
        return cls(as_of, Step.CURVES, f"{kind} {currency}")

    @classmethod
    def of_fit(cls, as_of: date, index: str, model: str) -> "Work":
        return cls(as_of, Step.FIT, f"{model} {index}")

    @property
    def fit(self) -> tuple[str, str]:
        """The index and model."""
        model, _, index = self.subject.partition(" ")
        return index, model

    def outputs(self, state: str) -> Iterator[Slice]:
        """What is in doubt while it is in this state."""
        # Checks that are due are made before anything else, and then tell of just the findings that changed.
        if self.step == Step.CHECKS and state == State.HELD:
            yield Slice.on(readings.CHECKS, self.as_of)
        elif self.step == Step.CURVES and self.subject:
            yield Slice.on(address(readings.CURVES, self.subject), self.as_of)
        elif self.step == Step.MARKET and self.subject:
            yield Slice.on(address(readings.MARKET, self.subject), self.as_of)
        elif self.step == Step.FIT:
            index, model = self.fit
            yield Slice.on(address(readings.FIT, index), self.as_of)
            yield Slice.on(address(readings.FIT, index, model), self.as_of)
