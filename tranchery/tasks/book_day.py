"""Value the positions that need it on one date, from one reading of the database. Stores nothing."""

from datetime import date

from tranchery.store import quotes, staleness, valuations
from tranchery.store.provenance import book_code_version
from tranchery.store.valuations import BookWork, StoredRow
from tranchery.store.workspace import Workspace


def value_what_is_needed(workspace: Workspace, day: date, asked_for: bool) -> BookWork:
    """Those with no row, or one that is due. On a date that is `asked_for`, also those with other settings or code."""
    from tranchery.tasks.book_inputs import load_book

    def needs_redoing(row: StoredRow) -> bool:
        return row.is_due or (asked_for and (row.is_stale or row.code_version != book_code_version()))

    settings = workspace.settings
    with workspace.database.snapshot() as connection:
        seen, stored = staleness.latest_change(connection), valuations.current_rows(connection, day)
        redone = {label: row for label, row in stored.items() if needs_redoing(row)}
        book = load_book(
            connection, settings, day, [p for p in quotes.load_positions(connection) if p.trade_date <= day]
        )
        valued = book.valued(settings.scenarios, standing=stored.keys() - redone.keys())
        return BookWork(seen, book.reading, valued, redone)
