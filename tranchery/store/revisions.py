"""Add quotes as revisions, withdraw them, and mark what depended on the old ones as stale."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from sqlalchemy import Connection

from tranchery.quotes.kinds import MEMBERS, Kind, field_names
from tranchery.quotes.table import Table
from tranchery.store import days, readiness
from tranchery.store.database import copying, lock, run

_ROWS_AT_ONCE = 50_000
# Curves are carried forward for days, never for this long.
_CARRIED_AT_MOST = 60


@dataclass(frozen=True)
class Change:
    """`revised` counts those of the `added` rows that replaced another."""

    added: int = 0
    revised: int = 0


def lock_inputs(connection: Connection) -> None:
    """Changes to quotes happen one at a time."""
    lock(connection, "inputs")


def add_quotes(
    connection: Connection, table: Table, file_id: int, at: datetime, yielding_to: Sequence[int] = ()
) -> Change:
    """Store rows that are new or differ from the current revision.

    A current row from one of the files `yielding_to` stays, as does a withdrawal of this same file's row.
    """
    if not len(table):
        return Change()
    kind, target = table.kind, f"ledger.{table.kind.name}_quotes"
    if (dates := table.dates) and not days.any_known(connection, dates, target):
        _copy(connection, target, table, file_id, at)
        days.mark_changed(connection, dates)
        return Change(len(table))
    run(connection, f"CREATE TEMP TABLE staged ON COMMIT DROP AS SELECT * FROM {target} LIMIT 0")
    _copy(connection, "staged", table, file_id, at)
    run(connection, "ANALYZE staged")
    change = _merge(connection, kind, at, list(yielding_to))
    run(connection, "DROP TABLE staged")
    return change


def _merge(connection: Connection, kind: Kind, at: datetime, yielding_to: list[int]) -> Change:
    target, columns = f"ledger.{kind.name}_quotes", field_names(kind.columns)
    same_key = " AND ".join(f"q.{name} = s.{name}" for name in field_names(kind.key))
    old, new = (f"({', '.join(f'{row}.{name}' for name in columns)})" for row in "qs")
    # A default changes the pool from its date on; any other change to a member, on every date.
    since = """CASE WHEN (q.weight, q.sector) IS NOT DISTINCT FROM (s.weight, s.sector)
        THEN least(q.default_date, s.default_date) END"""
    replaced = run(
        connection,
        f"""UPDATE {target} q SET superseded_at = :at FROM staged s
        WHERE {same_key} AND q.superseded_at IS NULL AND {old} IS DISTINCT FROM {new}
            AND q.file_id <> ALL (CAST(:yielding_to AS integer[]))
        RETURNING q.quote_id, {f"{since}, q.index_name" if kind is MEMBERS else "q.as_of"}""",
        at=at,
        yielding_to=yielding_to,
    ).all()
    listed = ", ".join(["file_id", "line", "recorded_at", *columns])
    group = "index_name" if kind is MEMBERS else "as_of"
    added = run(
        connection,
        f"""WITH added AS (
            INSERT INTO {target} ({listed}) SELECT {listed} FROM staged s
            WHERE NOT EXISTS (SELECT FROM {target} q WHERE {same_key} AND q.superseded_at IS NULL)
                AND NOT EXISTS (SELECT FROM ledger.decisions d JOIN {target} q USING (quote_id)
                    WHERE d.action = 'withdraw' AND {same_key} AND {old} IS NOT DISTINCT FROM {new})
            ORDER BY line RETURNING {group})
        SELECT {group}, count(*) FROM added GROUP BY 1""",
    ).all()
    for subject, count in added if kind is MEMBERS else ():
        starts = [start for _, start, index in replaced if index == subject]
        only_defaults = len(starts) == count and None not in starts
        mark_pool_stale(connection, subject, min(starts) if only_defaults else date.min, at)
    if kind is not MEMBERS:
        days.mark_changed(connection, [day for day, _ in added])
        mark_stale(connection, [(quote_id, day) for quote_id, day in replaced], at)
    return Change(sum(count for _, count in added), len(replaced))


def _copy(connection: Connection, target: str, table: Table, file_id: int, at: datetime) -> None:
    kind = table.kind
    columns = ", ".join(["file_id", "recorded_at", "line", *field_names(kind.columns)])
    encoded = [
        (np.array([_escaped(text, name in kind.key) for text in cells.texts], dtype=object), cells.codes)
        for name, cells in ((name, table.columns[name]) for name in kind.columns)
    ]
    prefix = f"{file_id}\t{at.isoformat()}\t"
    with copying(connection, f"COPY {target} ({columns}) FROM STDIN") as copy:
        for start in range(0, len(table), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            fields = [map(str, table.lines[rows].tolist()), *(texts[codes[rows]].tolist() for texts, codes in encoded)]
            copy.write(prefix + f"\n{prefix}".join(map("\t".join, zip(*fields, strict=True))) + "\n")


def _escaped(text: str, in_key: bool) -> str:
    """For COPY. The reader has already turned tabs and line breaks into spaces."""
    return text.replace("\\", "\\\\") if text or in_key else "\\N"


def mark_stale(connection: Connection, replaced: Sequence[tuple[int, date]], at: datetime) -> None:
    """Results built on these quotes become stale, and their dates pending."""
    by_date: dict[date, list[int]] = {}
    for quote_id, day in replaced:
        by_date.setdefault(day, []).append(quote_id)
    for day, quote_ids in by_date.items():
        for table in ("curve_sets", "markets"):
            touched = run(
                connection,
                f"""UPDATE ledger.{table} SET stale_at = coalesce(stale_at, :at)
                WHERE superseded_at IS NULL AND as_of BETWEEN :day AND CAST(:day AS date) + {_CARRIED_AT_MOST}
                    AND quote_ids && CAST(:quote_ids AS bigint[]) RETURNING as_of""",
                at=at,
                day=day,
                quote_ids=quote_ids,
            )
            days.mark_changed(connection, list(touched.scalars()))


def mark_pool_stale(connection: Connection, index: str, since: date, at: datetime) -> None:
    run(
        connection,
        """UPDATE ledger.markets SET stale_at = coalesce(stale_at, :at)
        WHERE superseded_at IS NULL AND index_name = :index AND as_of >= :since""",
        at=at,
        index=index,
        since=since,
    )
    days.mark_changed(connection, [day for day in readiness.dates_quoted(connection, index) if day >= since])
