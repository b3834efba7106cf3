"""A name's default, and a member of a pool, as they were known on one date."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

#: Each with the date from which it was quoted, oldest first.
QuotedRecoveries = tuple[tuple[date, float], ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Default:
    """Until it is `settled` it has no `final_recovery`, and is a claim at its latest `quoted` one.

    Index quotes are without the name from the date on which it `left_quotes`. It `may_have_left` where a members list
    says so and an event does not. `doubts` say what its records disagree on, or what had to be assumed.
    """

    name: str
    occurred: date
    settled: date | None = None
    final_recovery: float | None = None
    left_quotes: date | None = None
    may_have_left: bool = False
    quoted: QuotedRecoveries = ()
    doubts: tuple[str, ...] = ()

    def recovery(self, usual: float) -> float:
        if self.final_recovery is not None:
            return self.final_recovery
        return self.quoted[-1][1] if self.quoted else usual


class PoolMember(NamedTuple):
    """`file_id` is that of its list."""

    name: str
    weight: float | None
    sector: str | None
    default: Default | None
    file_id: int
