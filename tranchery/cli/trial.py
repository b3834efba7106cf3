"""`--add`: trades that are valued with a book, and never stored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from sqlalchemy import Connection

from tranchery.assembly.books import BookOnDate
from tranchery.errors import Refusal
from tranchery.feeds.reader import read_file
from tranchery.phrases import listed
from tranchery.progress import say
from tranchery.quotes.findings import Severity
from tranchery.quotes.frames import QuoteFrame
from tranchery.quotes.kinds import POSITIONS
from tranchery.quotes.records import Position
from tranchery.settings import ReadOptions, Settings
from tranchery.store import book_totals, quotes, valuations
from tranchery.tasks.book_inputs import load_book
from tranchery.validation.preview import previewed_failures
from tranchery.validation.rows import screen_rows

#: No stored file or quote has such an id.
_TRIAL_FILE, _FIRST_TRIAL_ID = -1, -(10**9)


@dataclass(frozen=True, eq=False)
class Trial:
    """The rows of one book, or of all, as they are stored and as they would be with the trades of a `file`."""

    connection: Connection
    settings: Settings
    day: date
    before: Sequence[Position]
    added: Sequence[Position] = ()
    file: str = ""

    @classmethod
    def of(
        cls, connection: Connection, settings: Settings, book: str | None, as_of: date | None, path: Path | None
    ) -> "Trial":
        stored = [row for row in quotes.load_positions(connection) if book in (None, row.book)]
        if path is None:
            return cls(connection, settings, book_totals.valued_date(connection, book, as_of), stored)
        day = book_totals.valued_date(connection, book, as_of) if stored else _market_date(connection, as_of)
        return cls(connection, settings, day, stored, _trades_in(path, settings, book, day), path.name)

    @property
    def labels(self) -> set[tuple[str, str]]:
        return {row.label for row in self.added}

    @property
    def touched(self) -> list[Position]:
        """Every row that the added or changed positions would have. A row with a stored one's key replaces it."""
        rows = [*(row for row in self.before if row.label in self.labels), *self.added]
        return list({(row.label, row.effective_date): row for row in rows}.values())

    @property
    def after(self) -> list[Position]:
        labels = self.labels
        return [*(row for row in self.before if row.label not in labels), *self.touched]

    def book(self, positions: Sequence[Position]) -> BookOnDate:
        book = load_book(
            self.connection, self.settings, self.day, [row for row in positions if row.trade_date <= self.day]
        )
        book.files = {**book.files, _TRIAL_FILE: self.file}
        return book


def proposed(number: int, **terms: object) -> Position:
    return Position(_FIRST_TRIAL_ID + number, _TRIAL_FILE, number + 2, **terms)  # type: ignore[arg-type]


def _market_date(connection: Connection, as_of: date | None) -> date:
    dates = valuations.market_dates(connection)
    if not dates or as_of not in (None, *dates):
        raise Refusal(f"no market is stored{f' for {as_of}' if as_of else ''}. Start with `tranchery run`")
    return as_of or dates[-1]


def _trades_in(path: Path, settings: Settings, book: str | None, day: date) -> list[Position]:
    """Every row must be usable, since a trial that lacks one is another trial."""
    file = read_file(path, ReadOptions(book=book), settings.mappings)
    if len(file.tables) != 1 or file.tables[0].kind is not POSITIONS:
        raise Refusal(f"{path.name}: --add needs a positions file")
    table, findings = screen_rows(file.tables[0], settings.checks, previewed_failures)
    for finding in (*(note for document in file.documents for note in document.notes), *findings):
        if finding.severity == Severity.ERROR:
            raise Refusal(f"{finding.place(path.name)}: {finding.message}")
        if finding.severity == Severity.WARNING:
            say(f"Warning: {finding.place(path.name)}: {finding.message}")
    rows = QuoteFrame.from_table(Position, table, file_id=_TRIAL_FILE, first_id=_FIRST_TRIAL_ID).records()
    if others := [row for row in rows if book not in (None, row.book)]:
        raise Refusal(
            f"{path.name}, line {others[0].line}: the trade is in book {others[0].book!r}, and not in {book!r}"
        )
    if later := [row.position for row in rows if row.starts > day]:
        say(f"The market is that of {day}, so these later trades are taken to be dealt then: {listed(later)}.")
    return [
        replace(
            row, trade_date=min(row.trade_date, day), effective_date=row.effective_date and min(row.effective_date, day)
        )
        for row in rows
    ]
