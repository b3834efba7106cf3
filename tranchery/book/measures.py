"""The risks that are stored for each position, one entry each. Readers import these without the numerical code."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import ClassVar, Literal, NamedTuple, Protocol

from tranchery.book.market.factors import Factor, Kind
from tranchery.book.market.shifts import BASIS_POINT, POINT, SPREAD_KINDS, Move, Shift

#: Per unit of notional. Less is the rounding of a tenor that has no bearing on the contract.
NEGLIGIBLE = 1e-13


class Difference(Enum):
    """How a measure comes from repricing."""

    #: The change for the whole shift, with what it pays and what accrues.
    CHANGE = auto()
    #: From half the shift each way.
    SLOPE = auto()
    #: The mean of the changes for the shift and for its opposite.
    CURVATURE = auto()


class AddsUp(Enum):
    """Which of a measure's rows may be summed, within one currency."""

    ALL = auto()
    #: Only those of one name, since each name's is a different event.
    WITHIN_NAME = auto()


class Exposed(Protocol):
    factor_kinds: ClassVar[frozenset[Kind]]


@dataclass(frozen=True, kw_only=True)
class Measure:
    """A figure is money per `unit`. With `by`, there is one for each name, tenor or strike that can move alone."""

    name: str
    unit: str
    shift: Shift
    by: tuple[Literal["name", "tenor", "strike"], ...] = ()
    difference: Difference = Difference.CHANGE
    adds_up: AddsUp = AddsUp.ALL
    #: The measure that its rows add up to.
    splits: str | None = None

    def __post_init__(self) -> None:
        if any(getattr(move.factor, part) for move in self.shift.moves for part in self.by):
            raise ValueError(f"{self.name} is given by {' and '.join(self.by)}, which its shift must leave open")

    def applies_to(self, contract: Exposed) -> bool:
        """Whether the contract's product depends on a kind of factor that the shift moves."""
        return any(move.factor.kind in contract.factor_kinds for move in self.shift.moves)


class Risk(NamedTuple):
    """One figure of a measure, per unit of bought protection."""

    measure: str
    name: str | None
    tenor: str | None
    value: float
    strike: float | None = None


CS01 = Measure(
    name="cs01",
    unit="1 bp of spread",
    shift=Shift.adding(BASIS_POINT, Kind.SPREAD, holds_basis=True),
    by=("name", "tenor"),
    difference=Difference.SLOPE,
)
JUMP_TO_DEFAULT = Measure(
    name="jump_to_default",
    unit="default",
    shift=Shift((Move(Factor(Kind.DEFAULT)),)),
    by=("name",),
    adds_up=AddsUp.WITHIN_NAME,
)
RECOVERY01 = Measure(name="recovery01", unit="point of recovery", shift=Shift.adding(POINT, Kind.RECOVERY))

IR01 = Measure(name="ir01", unit="1 bp of rates", shift=Shift.adding(BASIS_POINT, Kind.RATE))
CORRELATION01 = Measure(name="correlation01", unit="point of correlation", shift=Shift.adding(POINT, Kind.CORRELATION))
IR01_BUCKET = replace(IR01, name="ir01_bucket", by=("tenor",), splits=IR01.name)
CORRELATION01_BUCKET = replace(
    CORRELATION01, name="correlation01_bucket", by=("tenor", "strike"), splits=CORRELATION01.name
)
INDEX_CS01 = Measure(
    name="index_cs01",
    unit="1 bp of an index, with its members held",
    shift=Shift.adding(BASIS_POINT, Kind.INDEX_LEVEL, Kind.FITTED_LEVEL),
    by=("name", "tenor"),
    difference=Difference.SLOPE,
)

# A measure that splits another comes after it.
MEASURES = [
    CS01,
    JUMP_TO_DEFAULT,
    IR01,
    RECOVERY01,
    CORRELATION01,
    Measure(
        name="gamma",
        unit="10 bp of spread",
        shift=Shift.adding(10 * BASIS_POINT, *SPREAD_KINDS),
        difference=Difference.CURVATURE,
    ),
    Measure(name="theta", unit="calendar day", shift=Shift.adding(1, Kind.TIME)),
    INDEX_CS01,
    Measure(name="vega", unit="point of volatility", shift=Shift.adding(POINT, Kind.VOLATILITY)),
    IR01_BUCKET,
    CORRELATION01_BUCKET,
]


def summed_measures() -> list[str]:
    """The names of those that have one total for a position or a book."""
    return [measure.name for measure in MEASURES if measure.adds_up is AddsUp.ALL and not measure.splits]
