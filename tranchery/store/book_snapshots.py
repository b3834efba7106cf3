"""Which positions each snapshot of a book has listed."""

from collections.abc import Collection
from datetime import date

from sqlalchemy import Connection, func, select
from sqlalchemy.dialects.postgresql import insert

from tranchery.store.tables.inputs import BOOK_SNAPSHOTS, POSITIONS_QUOTES

_SNAPSHOT = BOOK_SNAPSHOTS.c


def keep(connection: Connection, book: str, day: date, file_id: int, positions: Collection[str]) -> None:
    row = {"book": book, "as_of": day, "file_id": file_id, "positions": sorted(positions)}
    connection.execute(insert(BOOK_SNAPSHOTS).on_conflict_do_nothing(), row)


def next_date(connection: Connection, book: str, day: date) -> date | None:
    return connection.scalar(select(func.min(_SNAPSHOT.as_of)).filter_by(book=book).where(_SNAPSHOT.as_of > day))


def first_listed_from(connection: Connection, book: str, day: date) -> set[str]:
    """The positions that are known only from snapshots of this date or later."""
    listing = select(func.unnest(_SNAPSHOT.positions)).filter_by(book=book).distinct()
    if not (later := set(connection.scalars(listing.where(_SNAPSHOT.as_of >= day)))):
        return later
    from_other_files = POSITIONS_QUOTES.c.file_id.not_in(select(_SNAPSHOT.file_id))
    booked = connection.scalars(select(POSITIONS_QUOTES.c.position).filter_by(book=book).where(from_other_files))
    return later.difference(booked, connection.scalars(listing.where(_SNAPSHOT.as_of < day)))
