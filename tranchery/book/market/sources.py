"""The ids of the stored rows that a part of the market was read from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Sources:
    """`quotes` are revisions of any kind of input, members included."""

    quotes: frozenset[int] = frozenset()
    markets: frozenset[int] = frozenset()
    calibrations: frozenset[int] = frozenset()

    def __or__(self, other: "Sources") -> "Sources":
        return Sources(self.quotes | other.quotes, self.markets | other.markets, self.calibrations | other.calibrations)
