"""A book's value at risk on one date. Assembly makes these; the store keeps them."""

from dataclasses import dataclass, field
from datetime import date


@dataclass(frozen=True, kw_only=True)
class VarResult:
    """With no `book` it is of them all. `contributions` add up to the shortfall, and are by position.

    `worst` has the first date, last date and P&L of the worst moves. With no figure, the `message` says why.
    """

    as_of: date
    next_trading_day: date
    book: str | None
    currency: str
    level_pct: float
    horizon_days: int
    scenarios: int
    var: float | None = None
    expected_shortfall: float | None = None
    left_out: int = 0
    message: str = ""
    status: str = "unvalued"
    contributions: dict[str, float] = field(default_factory=dict)
    worst: list[tuple[date, date, float]] = field(default_factory=list)


@dataclass(frozen=True)
class LimitedFigures:
    """One book's, by their names under `[limits]`. Each is positive, and `doubts` say why one is missing or not whole."""

    currency: str
    figures: dict[str, float]
    doubts: dict[str, str]
