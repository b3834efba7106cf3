"""What the stored quotes and curves say of an index across dates."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from itertools import chain

from sqlalchemy import Connection, func, select, union_all

from tranchery.quotes.history import SeriesHistory, history_of
from tranchery.store import staleness
from tranchery.store.statements import among, is_current, select_current
from tranchery.store.tables.inputs import INDEX_QUOTES, MEMBERS_QUOTES, TRANCHES_QUOTES
from tranchery.store.tables.results import CURVE_SETS, HAZARD_POINTS


@contextmanager
def watching(connection: Connection, indices: Collection[str]) -> Iterator[None]:
    """Tell readers of whatever the block's quotes change in these indices' histories."""
    before = _as_quoted(connection, indices) if indices else {}
    yield
    after = _as_quoted(connection, indices) if indices else {}
    changed = (history_of(after, index).changes_from(history_of(before, index)) for index in indices)
    staleness.mark_changed(connection, chain.from_iterable(changed))


def series_histories(connection: Connection, indices: Collection[str]) -> dict[str, SeriesHistory]:
    histories, curves = _as_quoted(connection, indices), first_curves(connection, indices)
    return {index: replace(history_of(histories, index), first_curve=curves.get(index)) for index in indices}


def _as_quoted(connection: Connection, indices: Collection[str]) -> dict[str, SeriesHistory]:
    columns = ["index_name", "tenor", "maturity", "as_of"]
    tables = (INDEX_QUOTES, TRANCHES_QUOTES)
    quoted = union_all(*(select_current(t, columns).where(among(t.c.index_name, indices)) for t in tables)).subquery().c
    key, since = (quoted.index_name, quoted.tenor, quoted.maturity), func.min(quoted.as_of)
    first: dict[str, date] = {}
    stated: dict[str, dict[str, list[tuple[date, date]]]] = {}
    for index, tenor, maturity, day in connection.execute(select(*key, since).group_by(*key).order_by(since, *key)):
        first.setdefault(index, day)
        if maturity:
            stated.setdefault(index, {}).setdefault(tenor, []).append((day, maturity))
    return {
        index: SeriesHistory(index_name=index, first_quoted=day, maturities=stated.get(index, {}))
        for index, day in first.items()
    }


def first_curves(connection: Connection, indices: Collection[str]) -> dict[str, date | None]:
    """The first date on which any member of each index had a curve."""
    member, point = MEMBERS_QUOTES.c, HAZARD_POINTS.c
    is_held = select(is_current(CURVE_SETS)).where(CURVE_SETS.c.curve_set_id == point.curve_set_id).scalar_subquery()
    earliest = select(func.min(point.as_of)).where(point.name == member.name.collate("C"), is_held).scalar_subquery()
    query = select(member.index_name, func.min(earliest)).where(
        is_current(MEMBERS_QUOTES), among(member.index_name, indices)
    )
    return dict(connection.execute(query.group_by(member.index_name)).all())
