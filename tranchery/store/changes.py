"""Say what a changed row changes, from the declaration of its kind alone."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date
from typing import Any

from sqlalchemy import ColumnElement, Connection, select

from tranchery.quotes.kinds import POSITIONS
from tranchery.quotes.readings import RECEIVED, Slice
from tranchery.quotes.schema import Kind, field_names
from tranchery.store import readings, staleness, valuations
from tranchery.store.statements import among
from tranchery.store.tables.inputs import QUOTE_TABLES

#: A stored row, by the names of its fields. None stands for no row.
Stated = Mapping[str, Any] | None


def tell_dated(
    connection: Connection, kind: Kind, dates: Collection[date], which: ColumnElement[bool], only_revised: bool = False
) -> None:
    """For rows on these dates that have been added, replaced, withdrawn or accepted."""
    if not kind.makes_a_day:
        staleness.mark_changed(connection, [Slice(kind.address(), min(dates), max(dates))] if dates else [])
        return
    readings.expect_dates(connection, dates)
    received = [Slice.on(RECEIVED, day) for day in dates]
    staleness.mark_changed(connection, [*received, *slices_of(connection, kind, dates, which, only_revised)])


def slices_of(
    connection: Connection, kind: Kind, dates: Collection[date], which: ColumnElement[bool], only_revised: bool = False
) -> Iterator[Slice]:
    """Those that hold some dated rows."""
    whole = [Slice.on(kind.address(), day) for day in dates]
    if not staleness.is_watched(connection, whole):
        yield from (Slice.on(kind.address(), day) for day in dates)
        yield from (staleness.anything_under(kind.name, day) for day in dates)
        return
    yield from whole
    yield from (Slice.on(kind.presence, day) for day in dates if not only_revised)
    table = QUOTE_TABLES[kind]
    for column, field in zip(kind.looked_up_by, field_names(kind.looked_up_by), strict=True):
        query = select(table.c.as_of, table.c[field]).distinct().where(among(table.c.as_of, dates), which)
        yield from (Slice.on(kind.address(column, subject), day) for day, subject in connection.execute(query))


def tell_undated(connection: Connection, kind: Kind, revisions: Iterable[tuple[Stated, Stated]]) -> None:
    """For rows as they were and as they are."""
    earliest: dict[str, date] = {}
    positions = []
    for old, new in revisions:
        since, rows = takes_effect(kind, old, new), [row for row in (old, new) if row]
        looked_up = zip(kind.looked_up_by, field_names(kind.looked_up_by), strict=True)
        addresses = [kind.address(column, row[field]) for column, field in looked_up for row in rows if row[field]]
        changed = dict.fromkeys((kind.address(), *addresses), since)
        if kind.marked_by:
            dated_by_it = [column for column, dating in kind.takes_effect.items() if kind.marked_by in dating]
            if (marked_since := takes_effect(kind, old, new, dated_by_it)) < date.max:
                changed |= dict.fromkeys((kind.marked(), kind.marked(rows[0]["name"])), marked_since)
        for where, first in changed.items():
            earliest[where] = min(first, earliest.get(where, first))
        if kind is POSITIONS:
            positions.append((rows[0]["book"], rows[0]["position"], since))
    staleness.mark_changed(connection, (Slice(where, since) for where, since in earliest.items()))
    # A position is not something that its results read, but what they are results of.
    valuations.mark_positions_changed(connection, positions)


def takes_effect(kind: Kind, old: Stated, new: Stated, columns: Iterable[str] | None = None) -> date:
    """The first date on which the difference between two revisions can matter, in these columns or in any."""
    dates = []
    for column in kind.columns if columns is None else columns:
        (field,), dating = field_names([column]), kind.takes_effect.get(column, kind.takes_effect.get("", ()))
        stated = [
            (row[field], next(filter(None, map(row.get, dating)), date.min))
            for row in (old, new)
            if row and row[field] is not None
        ]
        if len(stated) == 1 or len(set(stated)) > 1:
            dates += [since for _, since in stated]
    return min(dates, default=date.max)
