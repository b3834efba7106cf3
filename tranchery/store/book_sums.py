"""Each book's sums for a date, which keep years of history quick to read, and the restatements that they show."""

from collections.abc import Collection
from datetime import date, datetime

from sqlalchemy import Connection, func, select

from tranchery.quotes.findings import Restatement
from tranchery.store import staleness
from tranchery.store.statements import among, copy_rows, is_current, run, select_current, supersede
from tranchery.store.tables.book import BOOK_DAYS, BOOK_SUMS, RESTATEMENTS, VALUATIONS

_HALF_A_CENT = 0.005


def replace(connection: Connection, day: date, books: Collection[str], at: datetime) -> None:
    """For the books whose rows have changed. The date's sums stay stale for as long as any of its rows does."""
    if books:
        before = _pnl(connection, day, books)
        supersede(connection, BOOK_SUMS, at, among(BOOK_SUMS.c.book, books), as_of=day)
        run(connection, "SELECT ledger.sum_books(:day, CAST(:books AS text[]), :at)", day=day, books=list(books), at=at)
        after, had_sums = _pnl(connection, day, books), {book for book, _ in before}
        rows = (
            {"book": book, "currency": currency, "pnl_before": old, "pnl_after": new}
            for book, currency in before | after
            for old, new in [(before.get((book, currency), 0.0), after.get((book, currency), 0.0))]
            if book in had_sums and abs(new - old) >= _HALF_A_CENT
        )
        copy_rows(connection, RESTATEMENTS, rows, as_of=day, recorded_at=at)
    stale = select(VALUATIONS.c.stale_at).join_from(BOOK_DAYS, VALUATIONS).where(VALUATIONS.c.stale_at.is_not(None))
    stale = stale.where(BOOK_DAYS.c.as_of == day, is_current(BOOK_DAYS), is_current(VALUATIONS))
    sums = BOOK_SUMS.update().where(is_current(BOOK_SUMS)).filter_by(as_of=day)
    if connection.scalar(select(stale.exists())):
        connection.execute(sums.filter_by(stale_at=None).values(stale_at=at))
    else:
        connection.execute(sums.where(BOOK_SUMS.c.stale_at.is_not(None)).values(staleness.no_longer_stale(BOOK_SUMS)))


def _pnl(connection: Connection, day: date, books: Collection[str]) -> dict[tuple[str, str | None], float]:
    query = select_current(BOOK_SUMS, ["book", "currency", "pnl"], as_of=day).where(among(BOOK_SUMS.c.book, books))
    return {(book, currency): pnl or 0.0 for book, currency, pnl in connection.execute(query)}


def claim_restatements(connection: Connection) -> list[Restatement]:
    """Those that nobody has been told of, by book and currency. A date that was restated twice counts once."""
    row = RESTATEMENTS.c
    claim = RESTATEMENTS.update().filter_by(announced=False).values(announced=True)
    changes: dict[tuple[str, str | None], dict[date, float]] = {}
    for day, book, currency, change in connection.execute(
        claim.returning(row.as_of, row.book, row.currency, row.pnl_after - row.pnl_before)
    ):
        by_date = changes.setdefault((book, currency), {})
        by_date[day] = by_date.get(day, 0.0) + change
    latest = connection.scalar(select(func.max(BOOK_SUMS.c.as_of)).where(is_current(BOOK_SUMS))) if changes else None
    found = []
    for (book, currency), by_date in sorted(changes.items(), key=str):
        if net := {day: change for day, change in sorted(by_date.items()) if abs(change) >= _HALF_A_CENT}:
            found.append(Restatement(book, currency, net, is_past=latest is None or min(net) < latest))
    return found
