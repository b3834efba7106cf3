"""A position with its results on one date. Assembly makes these; the store keeps them."""

from dataclasses import dataclass
from datetime import date

from tranchery.book.day import Result
from tranchery.book.notes import Standing
from tranchery.quotes.findings import UNVALUED, Finding, Severity
from tranchery.quotes.records import Position


@dataclass(frozen=True, eq=False, kw_only=True)
class ValuedPosition:
    """One that has just ended no longer `counts`, unless its last P&L could not be had. `file` is where it came from."""

    position: Position
    file: str
    counts: bool
    model: str
    maturity: date | None
    result: Result

    @property
    def message(self) -> str:
        said = "; ".join(dict.fromkeys(note.message for note in self.result.notes))
        is_unvalued = self.result.standing is Standing.UNVALUED
        return f"{self.file}, line {self.position.line}: {said}" if is_unvalued else said

    def finding(self, day: date) -> Finding | None:
        if self.result.standing is not Standing.UNVALUED:
            return None
        row = self.position
        subject, cause = f"{row.book} {row.position}", self.result.notes[0].message
        return Finding(
            Severity.ERROR, UNVALUED, subject, cause, day, None, row.file_id, row.line, row.quote_id, row.kind.name
        )
