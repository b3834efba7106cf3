"""What the system has to say about data and fits: the rows of `risk.data_issues` and `risk.alerts`."""

from datetime import date
from enum import StrEnum
from typing import NamedTuple

# Alerts that one stage raises and another closes.
LATE, BLOCKED, REJECTED = "late_data", "blocked_date", "rejected_file"
UNVALUED = "unvalued_position"
HELD_JUMP, RESIDUAL, LIMIT = "held_spread_jump", "large_residual", "limit_passed"
BOOK_RULES = (UNVALUED, HELD_JUMP, RESIDUAL, LIMIT)

# These tell what a file did to the rows that were stored. They cast no doubt on any figure.
TAKEN_BACK, RESTORED, LETTER_CASE, MEMBER_OMITTED = "taken_back", "restored", "letter_case", "member_omitted"
SNAPSHOT, BOOKING_SLIP, UNKNOWN_NAME = "snapshot", "booking_slip", "unknown_name"
RESPELT, NOT_TAKEN = "respelt", "not_taken"
DELIVERY_RULES = (
    TAKEN_BACK,
    RESTORED,
    LETTER_CASE,
    MEMBER_OMITTED,
    SNAPSHOT,
    BOOKING_SLIP,
    UNKNOWN_NAME,
    RESPELT,
    NOT_TAKEN,
)

_DATES_SHOWN = 6


class Severity(StrEnum):
    #: Keeps the quote out of the fit.
    ERROR = "error"
    #: Marks the fits that use the quote.
    WARNING = "warning"
    INFO = "info"
    #: A user has vouched for the quote.
    ACCEPTED = "accepted"


class Finding(NamedTuple):
    """`row_key` identifies a row that was not stored, so that a later good row can close the finding."""

    severity: str
    rule: str
    subject: str
    message: str
    as_of: date | None = None
    index_name: str | None = None
    file_id: int | None = None
    line: int | None = None
    quote_id: int | None = None
    kind: str | None = None
    row_key: str | None = None

    def place(self, file: str) -> str:
        return f"{file}, line {self.line}" if self.line else file


class Alert(NamedTuple):
    """A row of `risk.alerts`, less its date, index and model. Each `subject` under a rule is an alert of its own."""

    rule: str
    severity: str
    message: str
    subject: str | None = None


class RaisedAlert(NamedTuple):
    """One that was not open before, with what it is about."""

    as_of: date
    index_name: str | None
    model: str | None
    alert: Alert


class Condition(NamedTuple):
    """What an alert is about."""

    index_name: str | None
    model: str | None
    rule: str
    subject: str | None = None


class Occurrence(NamedTuple):
    """One date on which a condition was met."""

    as_of: date
    occurrence_id: int


class Episode(NamedTuple):
    """An unbroken run of dates on which a condition held. The severity and message are those of its latest."""

    index_name: str | None
    model: str | None
    rule: str
    since: date
    as_of: date
    severity: str
    message: str
    subject: str | None = None

    @property
    def condition(self) -> Condition:
        return Condition(self.index_name, self.model, self.rule, self.subject)

    def __str__(self) -> str:
        span = str(self.as_of) if self.since == self.as_of else f"{self.since} to {self.as_of}"
        return f"{' '.join(filter(None, [span, self.index_name, self.model, self.rule]))}: {self.message}"


class Block(NamedTuple):
    """Why an index could not be calibrated on a date. `index_name` is None where its single names have no curves at all."""

    as_of: date
    index_name: str | None
    reason: str


class Restatement(NamedTuple):
    """How a book's stored P&L has changed, by date. It `is_past` unless only the latest date has."""

    book: str
    currency: str | None
    changes: dict[date, float]
    is_past: bool

    def __str__(self) -> str:
        first, *_, last = [*self.changes] * 2
        dates = [f"{day} {change:+,.2f}" for day, change in self.changes.items()]
        shown = ", ".join(dates if len(dates) <= _DATES_SHOWN else [*dates[: _DATES_SHOWN - 1], "...", dates[-1]])
        span = f"{len(dates):,} dates from {first} to {last}" if first < last else str(first)
        total = " ".join(filter(None, [f"{sum(self.changes.values()):+,.2f}", self.currency]))
        return f"Restated the P&L of book {self.book} on {span}, by {total}" + f" in all ({shown})" * (first < last)
