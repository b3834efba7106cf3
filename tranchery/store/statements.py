"""The few ways in which every store module talks to Postgres."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from itertools import chain
from typing import Any

import psycopg
from psycopg import sql
from sqlalchemy import (
    ColumnElement,
    Connection,
    CursorResult,
    FromClause,
    Select,
    Table,
    TableClause,
    any_,
    literal,
    select,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY


def run(connection: Connection, statement: str, **parameters: Any) -> CursorResult:
    """Plain SQL, for views and for whatever reads better that way."""
    return connection.execute(text(statement), parameters)


def is_current(table: FromClause) -> ColumnElement[bool]:
    return table.c.superseded_at.is_(None)


def among(column: ColumnElement[Any], values: Iterable[object]) -> ColumnElement[bool]:
    """The values go as one array. IN takes a parameter for each, and a statement may have only 65,535."""
    return column == any_(literal(list(values), ARRAY(column.type)))


def select_current(table: Table, columns: Iterable[str], /, **equal: object) -> Select:
    """Of the current rows that have these values. None asks for a null."""
    return select(*(table.c[name] for name in columns)).where(is_current(table)).filter_by(**equal)


def supersede(
    connection: Connection, table: Table, at: datetime, /, *where: ColumnElement[bool], **equal: object
) -> None:
    connection.execute(table.update().where(is_current(table), *where).filter_by(**equal).values(superseded_at=at))


def insert_row(connection: Connection, table: Table, /, **values: object) -> int:
    """Returns the id that it was given."""
    return int(connection.execute(table.insert().returning(*table.primary_key), values).scalar_one())


def lock(connection: Connection, *subject: object, shared: bool = False) -> None:
    """Wait until no other transaction holds this subject, or holds it alone, and hold it to the end of this one."""
    function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
    run(connection, f"SELECT {function}(hashtextextended(:key, 0))", key=f"tranchery {subject}")


def try_lock(connection: Connection, *subject: object) -> bool:
    """As `lock`, but gives up at once."""
    attempt = "SELECT pg_try_advisory_xact_lock(hashtextextended(:key, 0))"
    return bool(run(connection, attempt, key=f"tranchery {subject}").scalar())


def now(connection: Connection) -> datetime:
    """The server's clock. Read it after taking locks, so that revisions are stamped in the order they happen."""
    stamp: datetime = run(connection, "SELECT clock_timestamp()").scalar_one()
    return stamp


@contextmanager
def copying(connection: Connection, table: TableClause, columns: Iterable[str]) -> Iterator[psycopg.Copy]:
    """COPY, within the connection's own transaction."""
    driver = connection.connection.driver_connection
    assert driver is not None and connection.in_transaction()
    names = sql.SQL(", ").join(sql.Identifier(table.c[name].name) for name in columns)
    statement = sql.SQL("COPY {} ({}) FROM STDIN").format(sql.Identifier(*table.fullname.split(".")), names)
    with driver.cursor() as cursor, cursor.copy(statement) as copy:
        yield copy


def copy_rows(connection: Connection, table: Table, rows: Iterable[Mapping[str, object]], /, **shared: object) -> None:
    """Rows by column name, each with the first one's columns and with the `shared` values."""
    rows = iter(rows)
    if (first := next(rows, None)) is None:
        return
    with copying(connection, table, [*shared, *first]) as copy:
        for row in chain([first], rows):
            copy.write_row([*shared.values(), *map(row.__getitem__, first)])


def float_array(values: Iterable[float | None]) -> str:
    """For COPY. Several times quicker than the driver's general adapter for lists."""
    return f"{{{','.join(map(str, values)).replace('None', 'NULL')}}}"


class TextArrays(dict[object, str]):
    """Writes arrays of texts or dates for COPY. The same few hundred recur very often, so each is quoted once."""

    def __missing__(self, item: object) -> str:
        self[item] = "NULL" if item is None else '"' + str(item).replace("\\", "\\\\").replace('"', '\\"') + '"'
        return self[item]

    def of(self, items: Iterable[object]) -> str:
        return f"{{{','.join(map(self.__getitem__, items))}}}"
