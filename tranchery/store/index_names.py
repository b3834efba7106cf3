"""The spellings under which indices are stored."""

from collections.abc import Iterable

from sqlalchemy import Connection, select, union

from tranchery.market.index_names import identity, parse_index_name, spelt_as
from tranchery.quotes.readings import SPELLING, Slice, address
from tranchery.store import staleness
from tranchery.store.statements import run
from tranchery.store.tables.inputs import QUOTE_TABLES


def spellings(connection: Connection) -> set[str]:
    """Of quotes and members, in any revision, so that a name stays once it has been chosen."""
    tables = (table for kind, table in QUOTE_TABLES.items() if "index" in kind.key)
    return set(connection.scalars(union(*(select(table.c.index_name) for table in tables))))


def tell_new(connection: Connection, names: Iterable[str]) -> None:
    staleness.mark_changed(connection, (Slice(address(SPELLING, identity(name))) for name in names))


def as_stored(connection: Connection, name: str, view: str = "calibrations") -> str:
    """A user's spelling, as one of the `risk` views has it. Needs no right beyond reading that."""
    if (
        not parse_index_name(name)
        or run(connection, f"SELECT 1 FROM risk.{view} WHERE index_name = :name LIMIT 1", name=name).first()
    ):
        return name
    stored = run(connection, f"SELECT DISTINCT index_name FROM risk.{view} WHERE index_name IS NOT NULL").scalars()
    return spelt_as(name, set(stored))
