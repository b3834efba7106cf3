"""Turn a file of whole books into the rows to store. Imports no Prefect."""

from collections.abc import Sequence
from datetime import date

from sqlalchemy import Connection

from tranchery.assembly.snapshots import BookSnapshot
from tranchery.quotes.files import Document
from tranchery.quotes.findings import SNAPSHOT, Finding, Severity
from tranchery.quotes.frames import QuoteFrame
from tranchery.quotes.kinds import POSITIONS
from tranchery.quotes.records import Position
from tranchery.quotes.table import Table
from tranchery.quotes.versions import by_position
from tranchery.store import book_snapshots, quotes


def changes_in(
    connection: Connection, document: Document, table: Table, day: date, file_id: int
) -> tuple[Table | None, list[Finding]]:
    """With no table, the snapshot is refused whole, and the findings say why."""
    rows, stored = QuoteFrame.from_table(Position, table).records(), by_position(quotes.load_positions(connection))
    unreadable = _unreadable(document.notes)
    books = [
        BookSnapshot(
            book=book,
            day=day,
            stored={name: versions for (of_book, name), versions in stored.items() if of_book == book},
            listed={row.position: row for row in sorted(rows, key=lambda row: row.starts) if row.book == book},
            unreadable={name for of_book, name in unreadable if of_book in (book, "")},
            later=book_snapshots.next_date(connection, book, day),
            only_listed_since=book_snapshots.first_listed_from(connection, book, day),
        )
        for book in table.columns["book"].texts
    ]
    refusals = [Finding(Severity.ERROR, SNAPSHOT, book.book, book.refusal, line=1) for book in books if book.refusal]
    if refusals and not document.is_confirmed:
        return None, refusals
    for book in books:
        book_snapshots.keep(connection, book.book, day, file_id, book.listed)
    changes = [row for book in books for row in book.rows]
    return Table.of(POSITIONS, changes), [finding for book in books for finding in book.findings()]


def _unreadable(findings: Sequence[Finding]) -> set[tuple[str, ...]]:
    """A row that was quarantined is not a position that has gone."""
    rejected = (f.row_key for f in findings if f.severity == Severity.ERROR and f.kind == POSITIONS.name)
    return {tuple(key.split("\t")[:2]) for key in rejected if key}
