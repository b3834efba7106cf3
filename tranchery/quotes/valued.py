"""A position with its results on one date. Assembly makes these; the store keeps them."""

from dataclasses import dataclass
from datetime import date

from tranchery.book.day import Result
from tranchery.book.notes import Standing
from tranchery.quotes.readings import Reading
from tranchery.quotes.records import Position


@dataclass(frozen=True, eq=False, kw_only=True)
class ValuedPosition:
    """One that has just ended no longer `counts`, unless its last P&L could not be had. `file` is where it came from.

    Positions that read the same things share one `reading`.
    """

    position: Position
    file: str
    counts: bool
    model: str
    maturity: date | None
    result: Result
    reading: Reading

    @property
    def dates_passed_over(self) -> list[date]:
        """Earlier dates that gave its P&L no value to start from."""
        since = self.result.explained and self.result.explained.since
        return [day for day in self.result.dates_read if day != since]

    @property
    def slip(self) -> str | None:
        return "; ".join(self.result.explained.slips if self.result.explained else ()) or None

    @property
    def message(self) -> str:
        said = "; ".join(dict.fromkeys([*(note.message for note in self.result.notes), *filter(None, [self.slip])]))
        is_unvalued = self.result.standing is Standing.UNVALUED
        return f"{self.file}, line {self.position.line}: {said}" if is_unvalued else said
