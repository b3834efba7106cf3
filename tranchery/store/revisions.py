"""Add quotes as revisions: a row that differs from the current one supersedes it. A file changes only what it states."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime

import numpy as np
from sqlalchemy import (
    ColumnElement,
    Connection,
    FromClause,
    Insert,
    Row,
    TableClause,
    Update,
    case,
    column,
    exists,
    func,
    null,
    select,
    tuple_,
)

from tranchery.phrases import listed
from tranchery.quotes.findings import RESTORED, TAKEN_BACK, Finding, Severity
from tranchery.quotes.schema import Kind, field_names
from tranchery.quotes.table import Table
from tranchery.store import changes, days, history
from tranchery.store.statements import copying, is_current, lock, run
from tranchery.store.tables.inputs import DECISIONS, QUOTE_TABLES, SOURCE_FILES

_ROWS_AT_ONCE = 50_000
_REPORTED = 200

#: Files by id, each with the columns that it lacks for each kind.
Lacking = Mapping[int, Mapping[Kind, Collection[str]]]


@dataclass(frozen=True)
class Change:
    """`revised` counts those of the `added` rows that replaced another, and `dates` are those of all of them."""

    added: int = 0
    revised: int = 0
    findings: list[Finding] = field(default_factory=list)
    dates: Collection[date] = ()


def lock_inputs(connection: Connection, shared: bool = False) -> None:
    """Changes to quotes happen one at a time, and not while results are being stored, which `shared` is for."""
    lock(connection, "inputs", shared=shared)


def add_quotes(connection: Connection, table: Table, *, file_id: int, at: datetime, yielding_to: Lacking) -> Change:
    """Store rows that are new or differ from the current revision.

    What a current row has from one of the files `yielding_to` stays. So does a withdrawal, unless this file is newer.
    """
    if not len(table):
        return Change()
    kind, target = table.kind, QUOTE_TABLES[table.kind]
    is_new = is_current(target) & (target.c.file_id == file_id) & (target.c.recorded_at == at)
    with history.watching(connection, table.indices if kind.is_dated else ()):
        if (dates := table.dates) and not days.any_known(connection, dates, target):
            _copy(connection, target, table, file_id, at)
            changes.tell_dated(connection, kind, dates, is_new)
            return Change(len(table), dates=dates)
        staged = TableClause("staged", *map(column, target.c.keys()))
        run(connection, f"CREATE TEMP TABLE staged ON COMMIT DROP AS SELECT * FROM {target.fullname} LIMIT 0")
        _copy(connection, staged, table, file_id, at)
        run(connection, "ANALYZE staged")
        _merge(connection, table, staged, yielding_to)
        findings = [*_taken_back(connection, table, staged), *_settle_withdrawals(connection, table, staged, file_id)]
        if kind.is_dated:
            revised = connection.execute(_superseding(kind, staged, at)).rowcount
            added = _inserting(kind, staged).returning(target.c.as_of).cte("added")
            counts = dict(connection.execute(select(added.c.as_of, func.count()).group_by(added.c.as_of)).all())
            changes.tell_dated(connection, kind, counts, is_new, only_revised=revised == sum(counts.values()))
            change = Change(sum(counts.values()), revised, findings, list(counts))
        else:
            old = _by_key(kind, connection.execute(_superseding(kind, staged, at).returning(target)).all())
            new = _by_key(kind, connection.execute(_inserting(kind, staged).returning(target)).all())
            changes.tell_undated(connection, kind, ((old.get(key), row) for key, row in new.items()))
            change = Change(len(new), len(old), findings)
        run(connection, "DROP TABLE staged")
    return change


def _by_key(kind: Kind, rows: Collection[Row]) -> dict[tuple[object, ...], changes.Stated]:
    return {tuple(getattr(row, name) for name in field_names(kind.key)): row._asdict() for row in rows}


def _same_key(kind: Kind, one: FromClause, other: FromClause) -> list[ColumnElement[bool]]:
    stored = QUOTE_TABLES[kind].c
    return [
        one.c[name].is_not_distinct_from(other.c[name]) if stored[name].nullable else one.c[name] == other.c[name]
        for name in field_names(kind.key)
    ]


def _differ(names: Collection[str], one: FromClause, other: FromClause) -> ColumnElement[bool]:
    return tuple_(*(one.c[name] for name in names)).is_distinct_from(tuple_(*(other.c[name] for name in names)))


def _merge(connection: Connection, table: Table, staged: TableClause, yielding_to: Lacking) -> None:
    """Make each staged row what the stored one will become."""
    kind, old, values = table.kind, QUOTE_TABLES[table.kind], {}
    for heading, name in zip(kind.columns, kind.fields, strict=True):
        if heading in kind.key:
            continue
        group = next((group for group in kind.alternatives if heading in group), (heading,))
        stating = [key for key, lacks in yielding_to.items() if kind in lacks and not set(group) <= set(lacks[kind])]
        value: ColumnElement[object] = staged.c[name]
        if heading in table.lacking:
            others = field_names(other for other in group if other not in table.lacking)
            value = case((_differ(others, old, staged), null()), else_=old.c[name]) if others else old.c[name]
        if stating:
            value = case((old.c.file_id.in_(stating), old.c[name]), else_=value)
        if value is not staged.c[name]:
            values[name] = value
    if values:
        matched = is_current(old), *_same_key(kind, old, staged), _differ(kind.fields, old, staged)
        connection.execute(staged.update().where(*matched).values(values))


def _taken_back(connection: Connection, table: Table, staged: TableClause) -> Iterator[Finding]:
    """Stored values that the file blanks. A quote that is put another way has lost nothing."""
    kind, old = table.kind, QUOTE_TABLES[table.kind]
    restated = {heading for group in kind.alternatives for heading in group}
    optional = [name for name in kind.columns if name not in (*kind.never_blank, *kind.key, *restated, *table.lacking)]
    if not optional:
        return
    lost = [case((staged.c[name].is_(None), old.c[name])) for name in field_names(optional)]
    query = select(staged.c.line, *lost).where(
        is_current(old), *_same_key(kind, old, staged), func.num_nonnulls(*lost) > 0
    )
    for line, *values in connection.execute(query.order_by(staged.c.line).limit(_REPORTED)):
        gone = [f"{name} {value}" for name, value in zip(optional, values, strict=True) if value is not None]
        yield _about(table, line, TAKEN_BACK, f"a blank cell takes back its {listed(gone)}")


def _settle_withdrawals(connection: Connection, table: Table, staged: TableClause, file_id: int) -> list[Finding]:
    """Take out of the staged rows those that stay withdrawn, and tell of those that come back."""
    kind, old, live = table.kind, QUOTE_TABLES[table.kind], QUOTE_TABLES[table.kind].alias("live")
    stated = field_names(name for name in kind.columns if name not in table.lacking)
    withdrawn = [DECISIONS.c.action == "withdraw", DECISIONS.c.quote_id == old.c.quote_id]
    withdrawn += [*_same_key(kind, old, staged), ~_differ(stated, old, staged)]
    withdrawn.append(~exists().where(is_current(live), *_same_key(kind, live, staged)).correlate(staged))
    first_read = select(SOURCE_FILES.c.recorded_at).filter_by(file_id=file_id).scalar_subquery()
    connection.execute(staged.delete().where(*withdrawn, DECISIONS.c.recorded_at > first_read))
    restored = dict(
        connection.execute(select(staged.c.line, DECISIONS.c.reason).where(*withdrawn).limit(_REPORTED)).all()
    )
    return [
        _about(table, line, RESTORED, f"it had been withdrawn ({reason}), and this new file restores it")
        for line, reason in sorted(restored.items())
    ]


def _about(table: Table, line: int, rule: str, message: str) -> Finding:
    row = int(np.argmax(table.lines == line))
    return table.finding(row, Severity.WARNING, rule, f"{table.subject(row)}: {message}")


def _superseding(kind: Kind, staged: TableClause, at: datetime) -> Update:
    old = QUOTE_TABLES[kind]
    differs = *_same_key(kind, old, staged), _differ(kind.fields, old, staged)
    return old.update().values(superseded_at=at).where(is_current(old), *differs)


def _inserting(kind: Kind, staged: TableClause) -> Insert:
    target, names = QUOTE_TABLES[kind], ["file_id", "line", "recorded_at", *kind.fields]
    held = exists().where(*_same_key(kind, target, staged), is_current(target))
    return target.insert().from_select(
        names, select(*(staged.c[name] for name in names)).where(~held).order_by(staged.c.line)
    )


def _copy(connection: Connection, target: TableClause, table: Table, file_id: int, at: datetime) -> None:
    kind, stored = table.kind, QUOTE_TABLES[table.kind].c
    encoded = [
        (np.array([_escaped(text, bool(stored[name].nullable)) for text in cells.texts], dtype=object), cells.codes)
        for name, cells in zip(kind.fields, map(table.columns.__getitem__, kind.columns), strict=True)
    ]
    prefix = f"{file_id}\t{at.isoformat()}\t"
    with copying(connection, target, ["file_id", "recorded_at", "line", *kind.fields]) as copy:
        for start in range(0, len(table), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            fields = [map(str, table.lines[rows].tolist()), *(texts[codes[rows]].tolist() for texts, codes in encoded)]
            copy.write(prefix + f"\n{prefix}".join(map("\t".join, zip(*fields, strict=True))) + "\n")


def _escaped(text: str, nullable: bool) -> str:
    """For COPY. The reader has already turned tabs and line breaks into spaces."""
    return text.replace("\\", "\\\\") if text or not nullable else "\\N"
