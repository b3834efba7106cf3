"""Add quotes as revisions: a row that differs from the current one supersedes it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from sqlalchemy import (
    ColumnElement,
    Connection,
    FromClause,
    Row,
    TableClause,
    case,
    column,
    exists,
    func,
    select,
    tuple_,
)

from tranchery.quotes.kinds import MEMBERS, POSITIONS
from tranchery.quotes.schema import Kind, field_names
from tranchery.quotes.table import Table
from tranchery.store import days, staleness
from tranchery.store.statements import copying, is_current, lock, run
from tranchery.store.tables.inputs import DECISIONS, QUOTE_TABLES

_ROWS_AT_ONCE = 50_000
_GROUPED_BY = {MEMBERS: "index_name", POSITIONS: "trade_date"}


@dataclass(frozen=True)
class Change:
    """`revised` counts those of the `added` rows that replaced another."""

    added: int = 0
    revised: int = 0


def lock_inputs(connection: Connection) -> None:
    """Changes to quotes happen one at a time."""
    lock(connection, "inputs")


def add_quotes(
    connection: Connection, table: Table, *, file_id: int, at: datetime, yielding_to: Sequence[int] = ()
) -> Change:
    """Store rows that are new or differ from the current revision.

    A current row from one of the files `yielding_to` stays, as does a withdrawal of this same file's row.
    """
    if not len(table):
        return Change()
    kind, target = table.kind, QUOTE_TABLES[table.kind]
    if (dates := table.dates) and not days.any_known(connection, dates, target):
        _copy(connection, target, table, file_id, at)
        days.mark_changed(connection, dates)
        return Change(len(table))
    staged = TableClause("staged", *map(column, target.c.keys()))
    run(connection, f"CREATE TEMP TABLE staged ON COMMIT DROP AS SELECT * FROM {target.fullname} LIMIT 0")
    _copy(connection, staged, table, file_id, at)
    run(connection, "ANALYZE staged")
    replaced = _supersede_changed(connection, kind, staged, at, yielding_to)
    added = _insert_new(connection, kind, staged)
    run(connection, "DROP TABLE staged")
    if kind is MEMBERS:
        _mark_pools_stale(connection, replaced, added, at)
    elif kind is POSITIONS:
        traded = [row.trade_date for row in (*replaced, *added)]
        staleness.mark_positions_stale(connection, [row.quote_id for row in replaced], min(traded, default=None), at)
    else:
        days.mark_changed(connection, [row.as_of for row in added])
        staleness.mark_stale(connection, [(row.quote_id, row.as_of) for row in replaced], at)
    return Change(sum(row.quotes for row in added), len(replaced))


def _same_key(kind: Kind, one: FromClause, other: FromClause) -> list[ColumnElement[bool]]:
    return [one.c[name] == other.c[name] for name in field_names(kind.key)]


def _differ(names: Collection[str], one: FromClause, other: FromClause) -> ColumnElement[bool]:
    return tuple_(*(one.c[name] for name in names)).is_distinct_from(tuple_(*(other.c[name] for name in names)))


def _supersede_changed(
    connection: Connection, kind: Kind, staged: TableClause, at: datetime, yielding_to: Sequence[int]
) -> Sequence[Row]:
    """The old quotes' ids and dates; for members, their indices and the dates `since` which they have changed."""
    old = QUOTE_TABLES[kind]
    changed = old.update().values(superseded_at=at).where(is_current(old), old.c.file_id.not_in(yielding_to))
    changed = changed.where(*_same_key(kind, old, staged), _differ(kind.fields, old, staged))
    if kind is not MEMBERS:
        return connection.execute(changed.returning(old.c.quote_id, old.c[_GROUPED_BY.get(kind, "as_of")])).all()
    # A default changes the pool from its date on; any other change to a member, on every date.
    since = case((~_differ(["weight", "sector"], old, staged), func.least(old.c.default_date, staged.c.default_date)))
    return connection.execute(changed.returning(old.c.index_name, since.label("since"))).all()


def _insert_new(connection: Connection, kind: Kind, staged: TableClause) -> Sequence[Row]:
    """How many `quotes` were added for each date; for members, for each index."""
    target, names = QUOTE_TABLES[kind], ["file_id", "line", "recorded_at", *kind.fields]
    same_key = _same_key(kind, target, staged)
    held = exists().where(*same_key, is_current(target))
    withdrawn = exists().where(
        *same_key,
        ~_differ(kind.fields, target, staged),
        DECISIONS.c.quote_id == target.c.quote_id,
        DECISIONS.c.action == "withdraw",
    )
    new = select(*(staged.c[name] for name in names)).where(~held, ~withdrawn).order_by(staged.c.line)
    group = target.c[_GROUPED_BY.get(kind, "as_of")]
    added = target.insert().from_select(names, new).returning(group).cte("added")
    return connection.execute(select(added, func.count().label("quotes")).group_by(*added.c)).all()


def _mark_pools_stale(connection: Connection, replaced: Sequence[Row], added: Sequence[Row], at: datetime) -> None:
    for index, count in added:
        starts = [row.since for row in replaced if row.index_name == index]
        only_defaults = len(starts) == count and None not in starts
        staleness.mark_pool_stale(connection, index, min(starts) if only_defaults else date.min, at)


def _copy(connection: Connection, target: TableClause, table: Table, file_id: int, at: datetime) -> None:
    kind = table.kind
    encoded = [
        (np.array([_escaped(text, name in kind.key) for text in cells.texts], dtype=object), cells.codes)
        for name, cells in ((name, table.columns[name]) for name in kind.columns)
    ]
    prefix = f"{file_id}\t{at.isoformat()}\t"
    with copying(connection, target, ["file_id", "recorded_at", "line", *kind.fields]) as copy:
        for start in range(0, len(table), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            fields = [map(str, table.lines[rows].tolist()), *(texts[codes[rows]].tolist() for texts, codes in encoded)]
            copy.write(prefix + f"\n{prefix}".join(map("\t".join, zip(*fields, strict=True))) + "\n")


def _escaped(text: str, in_key: bool) -> str:
    """For COPY. The reader has already turned tabs and line breaks into spaces."""
    return text.replace("\\", "\\\\") if text or in_key else "\\N"
