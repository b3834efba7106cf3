"""Mark whatever read something that has changed, then whatever read that, and so on. No kind of input is named here."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date, timedelta
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, case, func, literal_column, select

from tranchery.quotes.readings import Slice
from tranchery.store import days
from tranchery.store.statements import lock, now, run
from tranchery.store.steps import State, Step, Work
from tranchery.store.tables.dependencies import CHANGES

# A longer slice is keyed by its topic alone.
_KEYED_DAYS = 31
# Up to this many addresses, comparing whole arrays is quicker than taking them apart.
_FEW = 40
_ANYTHING = "*"
_KEPT = timedelta(days=7)

_MARK_READERS = """UPDATE ledger.readings r SET state = :state FROM (
    SELECT DISTINCT as_of, step, subject
    FROM ledger.readings, unnest(addresses, firsts, lasts) s (address, first, last)
        JOIN unnest(CAST(:addresses AS text[]), CAST(:firsts AS date[]), CAST(:lasts AS date[])) c (address, first, last)
        ON c.address = s.address AND c.first <= s.last AND s.first <= c.last
    WHERE state = ANY (CAST(:states AS text[])) AND {narrowed}) hit
    WHERE (r.as_of, r.step, r.subject) = (hit.as_of, hit.step, hit.subject) RETURNING r.as_of, r.step, r.subject"""
_BY_KEY = "keys && CAST(:keys AS text[]) AND last_date >= :earliest"

_HIT = "unnest(CAST(:dates AS date[]), CAST(:subjects AS text[])) hit (as_of, subject)"
_STALE = "SET stale_at = coalesce(r.stale_at, :at)"
_CURRENT = f"FROM {_HIT} WHERE r.as_of = hit.as_of AND r.superseded_at IS NULL AND r.stale_at IS NULL"
_MARK_SUMS = f"UPDATE ledger.book_sums r {_STALE} {_CURRENT}"
_MARK_RESULTS = {
    Step.CURVES: [f"UPDATE ledger.curve_sets r {_STALE} {_CURRENT} AND kind || ' ' || currency = subject"],
    Step.MARKET: [f"UPDATE ledger.markets r {_STALE} {_CURRENT} AND index_name = subject"],
    Step.FIT: [f"UPDATE ledger.calibrations r {_STALE} {_CURRENT} AND model || ' ' || index_name = subject"],
    Step.BOOK: [_MARK_SUMS],
    Step.VAR: [f"UPDATE ledger.var_results r {_STALE} {_CURRENT}"],
    Step.VALUATION: [
        f"""UPDATE ledger.valuations r {_STALE}, is_due = is_due OR :is_due
        FROM ledger.book_days d JOIN {_HIT} USING (as_of)
        WHERE r.book_day_id = d.book_day_id AND r.reading = subject
            AND d.superseded_at IS NULL AND r.superseded_at IS NULL""",
        _MARK_SUMS,
    ],
}


def lock_changes(connection: Connection) -> None:
    """Changes are told, and readings kept, one transaction at a time. So neither can slip past the other."""
    lock(connection, "changes")


def mark_changed(connection: Connection, changed: Iterable[Slice], state: State = State.DUE) -> None:
    slices = set(changed)
    if not slices:
        return
    lock_changes(connection)
    if state is State.DUE:
        _log(connection, slices)
    mark_results(connection, _mark_readers(connection, slices, state), state)


def mark_results(connection: Connection, works: Collection[Work], state: State) -> None:
    """For work whose reading has just been put in this state."""
    while works:
        at = now(connection)
        for step, statements in _MARK_RESULTS.items():
            if of_step := [work for work in works if work.step == step]:
                hit = {"dates": [work.as_of for work in of_step], "subjects": [work.subject for work in of_step]}
                for statement in statements:
                    run(connection, statement, **hit, at=at, is_due=state is State.DUE)
        if state is State.DUE:
            days.mark_changed(connection, (work.as_of for work in works if work.step != Step.CHECKS))
        works = _mark_readers(connection, {output for work in works for output in work.outputs(state)}, state)


def _mark_readers(connection: Connection, slices: Collection[Slice], state: State) -> list[Work]:
    states = [State.CURRENT, State.HELD] if state is State.DUE else [State.CURRENT]

    def marked(chosen: Sequence[Slice], narrowed: str, **narrowing: Any) -> list[Work]:
        statement = _MARK_READERS.format(narrowed=narrowed)
        return [
            Work(*row)
            for row in run(connection, statement, state=state, states=states, **as_arrays(chosen), **narrowing)
        ]

    works = []
    if dated := [where for where in slices if where.first == where.last]:
        works += marked(dated, _BY_KEY, **_keyed(dated))
    if lasting := [where for where in slices if where.first != where.last]:
        works += marked(lasting, "addresses && CAST(:addresses AS text[])" if len(lasting) <= _FEW else "true")
    return works


def _keyed(dated: Collection[Slice]) -> dict[str, Any]:
    return {
        "keys": sorted({*keys_of(dated), *(where.topic for where in dated)}),
        "earliest": min(s.first for s in dated),
    }


def is_watched(connection: Connection, dated: Collection[Slice]) -> bool:
    """Whether anything has read these topics on these dates. If not, a large change need not be told in detail."""
    lock_changes(connection)
    query = f"SELECT EXISTS (SELECT FROM ledger.readings WHERE state IN ('current', 'held') AND {_BY_KEY})"
    return bool(dated and run(connection, query, **_keyed(dated)).scalar())


def anything_under(topic: str, day: date) -> Slice:
    """For a change that nothing stored has read. It reaches only the results that are being worked out."""
    return Slice.on(f"{topic} {_ANYTHING}", day)


def keys_of(slices: Iterable[Slice]) -> Iterator[str]:
    """A slice of all dates has none, since only a change that lasts can reach it."""
    for topic, first, last in {(where.topic, where.first, where.last) for where in slices}:
        if (length := (last - first).days) <= _KEYED_DAYS:
            yield from (f"{topic} {first + timedelta(days=offset)}" for offset in range(length + 1))
        elif (first, last) != (date.min, date.max):
            yield topic


def as_arrays(slices: Collection[Slice]) -> dict[str, list[Any]]:
    return {name: [where[part] for where in slices] for part, name in enumerate(("addresses", "firsts", "lasts"))}


def _log(connection: Connection, slices: Collection[Slice]) -> None:
    if len(slices) > 25 * _FEW:
        slices = {Slice(f"{where.topic} {_ANYTHING}", where.first, where.last) for where in slices}
    row = {"topics": sorted({where.topic for where in slices}), **as_arrays(slices)}
    connection.execute(CHANGES.insert().values(recorded_at=func.clock_timestamp()), row)


def latest_change(connection: Connection) -> int:
    """Ask in the snapshot that a result is read from."""
    return int(connection.scalar(select(func.max(CHANGES.c.change_id))) or 0)


class LaterChanges:
    """Those that were told after the change `seen`, under some topics. Ask for them while holding the lock."""

    def __init__(self, connection: Connection, seen: int, topics: Iterable[str]) -> None:
        query = select(*CHANGES.c["addresses", "firsts", "lasts"]).where(CHANGES.c.change_id > seen)
        self._spans: dict[str, list[tuple[date, date]]] = {}
        for row in connection.execute(query.where(CHANGES.c.topics.overlap(sorted(topics)))):
            for where, first, last in zip(*row, strict=True):
                self._spans.setdefault(where, []).append((first, last))

    def reach(self, slices: Iterable[Slice]) -> bool:
        return bool(self._spans) and any(
            first <= where.last and where.first <= last
            for where in slices
            for key in (where.address, f"{where.topic} {_ANYTHING}")
            for first, last in self._spans.get(key, ())
        )


def forget_old_changes(connection: Connection) -> None:
    connection.execute(CHANGES.delete().where(CHANGES.c.recorded_at < func.now() - _KEPT))


def no_longer_stale(table: Table) -> dict[str, ColumnElement[Any] | None]:
    """The values for results whose inputs have turned out to be what they were. `known_at` still shows the spell."""
    spell = func.tstzmultirange(
        func.tstzrange(table.c.stale_at, func.greatest(table.c.stale_at, func.clock_timestamp()))
    )
    spells = func.coalesce(table.c.was_stale, literal_column("'{}'")).op("+")(spell)
    return {"stale_at": None, "was_stale": case((table.c.stale_at.is_(None), table.c.was_stale), else_=spells)}
