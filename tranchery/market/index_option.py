"""An index option's terms, and the cash that its strike stands for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from tranchery.market.index_option_forward import Forward
from tranchery.numerics.arrays import FloatArray
from tranchery.numerics.forward_legs import strike_upfronts

_NO_TERMS = np.empty((0, 5))


class OptionType(StrEnum):
    """A payer may buy protection, and so is a put on the price."""

    PAYER = "payer"
    RECEIVER = "receiver"


class QuotedAs(StrEnum):
    """What a strike or a volatility is of."""

    SPREAD = "spread"
    PRICE = "price"


@dataclass(frozen=True)
class IndexOption:
    """The expiry is that of the `Forward` on which it is priced. A price strike of par is 1.

    `surviving` (f) and `loss` (L) are shares of the notional as traded, after the defaults that the option owns.
    """

    option_type: OptionType
    strike: float
    strike_type: QuotedAs = QuotedAs.SPREAD
    surviving: float = 1.0
    loss: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "option_type", OptionType(self.option_type))
        object.__setattr__(self, "strike_type", QuotedAs(self.strike_type))
        if not 0 < self.strike < math.inf:
            raise ValueError(f"a strike must be above zero, not {self.strike_text}")
        if not (0 < self.surviving <= 1 and 0 <= self.loss <= 1 - self.surviving + 1e-9):
            raise ValueError("some of the index must survive, and the loss cannot exceed the share that has defaulted")

    @property
    def sign(self) -> float:
        return 1.0 if self.option_type is OptionType.PAYER else -1.0

    @cached_property
    def terms(self) -> FloatArray:
        """The option as a table of one row, which is how kernels read it."""
        is_price = self.strike_type is QuotedAs.PRICE
        return np.array([[self.strike, is_price, self.sign, self.surviving, self.loss]], dtype=float)

    @property
    def strike_text(self) -> str:
        return f"{100 * self.strike:g}%" if self.strike_type is QuotedAs.PRICE else f"{1e4 * self.strike:g} bp"

    def __str__(self) -> str:
        return f"{self.strike_text} {self.option_type}"


def terms_and_upfronts(forward: Forward, options: Sequence[IndexOption]) -> tuple[FloatArray, FloatArray]:
    """The options as kernels read them, and their `exercise_upfronts`."""
    terms = options[0].terms if len(options) == 1 else np.concatenate([_NO_TERMS, *(one.terms for one in options)])
    underlying = forward.underlying
    upfronts, impossible = strike_upfronts(forward.contract, 1 - underlying.recovery, float(underlying.coupon), terms)
    if impossible >= 0:
        raise ValueError(
            f"a strike of {options[impossible].strike_text} is beyond any level of an index with a coupon of "
            f"{1e4 * underlying.coupon:g} bp and {underlying.recovery:.0%} recovery"
        )
    return terms, upfronts


def exercise_upfronts(forward: Forward, options: Sequence[IndexOption]) -> FloatArray:
    """G: the clean upfront paid for protection on exercise. Raises `ValueError` for a strike that no index can reach."""
    return terms_and_upfronts(forward, options)[1]


def surviving_upfronts(forward: Forward, options: Sequence[IndexOption]) -> FloatArray:
    """(G - L) / f. Known losses are not volatile, so they move the strike of an option on the surviving names."""
    terms, upfronts = terms_and_upfronts(forward, options)
    return (upfronts - terms[:, 4]) / terms[:, 3]


def intrinsic_values(forward: Forward, options: Sequence[IndexOption]) -> FloatArray:
    """The premium at no volatility. On the expiry date it is the exercise value."""
    scale = np.array([option.sign * option.surviving for option in options])
    return forward.discount * np.maximum(scale * (forward.upfront - surviving_upfronts(forward, options)), 0.0)
