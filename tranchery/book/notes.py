"""What the holder of a position should know about its value."""

from enum import StrEnum
from typing import NamedTuple


class Standing(StrEnum):
    """How far a value can be trusted, best first."""

    OK = "ok"
    EXTRAPOLATED = "extrapolated"
    STALE_CURVE = "stale_curve"
    POOR_FIT = "poor_fit"
    UNVALUED = "unvalued"


class Note(NamedTuple):
    standing: Standing
    message: str
