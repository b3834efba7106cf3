"""What the holder of a position should know about its value."""

from collections.abc import Iterable, Sequence
from datetime import date
from enum import StrEnum
from typing import NamedTuple

from tranchery.market.index_market import CARRIED, LACKING, OUTLIER_RULES


class Standing(StrEnum):
    """How far a value can be trusted, best first."""

    OK = "ok"
    EXTRAPOLATED = "extrapolated"
    STALE_CURVE = "stale_curve"
    AWAITING_AUCTION = "awaiting_auction"
    POOR_FIT = "poor_fit"
    UNVALUED = "unvalued"


_BEST_FIRST = list(Standing)


class Note(NamedTuple):
    """One with a `size`, as a fraction of the notional, counts only beyond its holder's tolerance.

    It concerns the contracts that mature `between` two dates, which are not themselves included.
    """

    standing: Standing
    message: str
    size: float | None = None
    between: tuple[date, date] = (date.min, date.max)


def around(maturities: Sequence[date], maturity: date) -> tuple[date, date]:
    """The maturities that rest on one of a curve's quotes lie between its neighbours."""
    before, after = [end for end in maturities if end < maturity], [end for end in maturities if end > maturity]
    return max(before, default=date.min), min(after, default=date.max)


def of_rule(rule: str) -> Standing:
    """What a warning on a quote does to the values that rest on it."""
    if rule in OUTLIER_RULES or rule == LACKING:
        return Standing.POOR_FIT
    return Standing.STALE_CURVE if rule in (CARRIED, "stale_spread") else Standing.OK


def worst(standings: Iterable[Standing]) -> Standing:
    return max(standings, key=_BEST_FIRST.index, default=Standing.OK)
