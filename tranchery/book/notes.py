"""What the holder of a position should know about its value."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple


class Standing(StrEnum):
    """How far a value can be trusted, best first."""

    OK = "ok"
    EXTRAPOLATED = "extrapolated"
    STALE_CURVE = "stale_curve"
    AWAITING_AUCTION = "awaiting_auction"
    POOR_FIT = "poor_fit"
    UNVALUED = "unvalued"


class Note(NamedTuple):
    standing: Standing
    message: str


def worst(standings: Iterable[Standing]) -> Standing:
    return max(standings, key=list(Standing).index, default=Standing.OK)
