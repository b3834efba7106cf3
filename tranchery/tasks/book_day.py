"""Value one date's book from one reading of the database, unless its inputs are as they were. Stores nothing."""

from collections.abc import Collection, Sequence
from datetime import date

from sqlalchemy import Connection

from tranchery.kernel_cache import source_digest
from tranchery.quotes.records import Position
from tranchery.quotes.valued import ValuedPosition
from tranchery.settings import Settings
from tranchery.store import quotes, valuations
from tranchery.store.provenance import code_version, digest
from tranchery.store.workspace import Workspace

_SETTINGS = {"books", "scenarios", "curves", "checks", "indices"}


def value_if_changed(workspace: Workspace, day: date) -> tuple[list[ValuedPosition] | None, Sequence[date], str]:
    """The results, or None if the stored ones stand; the other dates that they use; and the digest of their inputs."""
    from tranchery.tasks.book_inputs import load_book

    settings = workspace.settings
    with workspace.database.snapshot() as connection:
        positions, stored = positions_on(connection, day), valuations.current(connection, day)
        if stored and stored.input_hash == book_hash(connection, settings, day, positions, stored.dates_used):
            return None, stored.dates_used, stored.input_hash
        book = load_book(connection, settings, day, positions)
        valued = book.valued(settings.scenarios) if day in book.dates else []
        used = sorted(book.dates_used)
        return valued, used, book_hash(connection, settings, day, positions, used)


def positions_on(connection: Connection, day: date) -> list[Position]:
    return [position for position in quotes.load_positions(connection) if position.trade_date <= day]


def book_hash(
    connection: Connection, settings: Settings, day: date, positions: Sequence[Position], used: Collection[date]
) -> str:
    """Members count by their effect on this date, so that recording a default leaves earlier dates as they are."""
    members = [(m.index_name, m.name, m.weight, m.default_by(day)) for m in quotes.load_members(connection)]
    dates = [own for own in valuations.market_dates(connection) if own <= day]
    return digest(
        [position.quote_id for position in positions],
        members,
        [own for own in dates[:-2] if own >= min(used, default=day)] + dates[-2:],
        valuations.input_ids(connection, [day, *used]),
        settings.model_dump(mode="json", include=_SETTINGS),
        [code_version(), source_digest(packages=("book", "assembly"))],
    )
