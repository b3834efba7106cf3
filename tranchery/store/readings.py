"""Keep what each result read. Staleness, the pending dates and the lineage all follow from it."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, func, select, tuple_
from sqlalchemy.dialects.postgresql import insert

from tranchery.quotes.readings import CHECKS, CURVES, FIT, MARKET, RECEIVED, Reading, SettingRead, Slice
from tranchery.store import days, staleness
from tranchery.store.statements import TextArrays, among, copy_rows, run
from tranchery.store.steps import State, Step, Work
from tranchery.store.tables.dependencies import READINGS, SETTINGS_READ
from tranchery.store.tables.inputs import DAYS

_KEY = READINGS.c["as_of", "step", "subject"]
_RESULT_TOPICS = {CHECKS, CURVES, MARKET, FIT}
_WORKS = "unnest(CAST(:dates AS date[]), CAST(:steps AS text[]), CAST(:subjects AS text[])) w (as_of, step, subject)"
_SAME_WORK = "(r.as_of, r.step, r.subject) = (w.as_of, w.step, w.subject)"


class Stored(NamedTuple):
    state: str
    digest: str | None


def _arrays(works: Collection[Work]) -> dict[str, list[Any]]:
    return {name: [work[part] for work in works] for part, name in enumerate(("dates", "steps", "subjects"))}


def stored(connection: Connection, step: Step, dates: Iterable[date]) -> dict[Work, Stored]:
    query = (
        select(*_KEY, READINGS.c.state, READINGS.c.digest).where(among(READINGS.c.as_of, dates)).filter_by(step=step)
    )
    return {Work(*row[:3]): Stored(row.state, row.digest) for row in connection.execute(query)}


def record(
    connection: Connection,
    seen: int,
    readings: Mapping[Work, Reading],
    *,
    replaced: Collection[Work] = (),
    gone: Collection[Work] = (),
    judged_on: Collection[date] | None = None,
) -> None:
    """Call this last in the transaction that stores the results. They were read when the change `seen` was the latest.

    Readers are told of the results that have been `replaced` or are `gone`, and of any whose reading is not what it was.
    A result is stale from the start if its inputs have changed meanwhile, or if it read a stale result, on any date or
    on those that it is `judged_on`. So is one that steps over a date whose quotes have yet to be run.
    """
    staleness.lock_changes(connection)
    digests = {work: work.subject if work.step == Step.VALUATION else r.digest() for work, r in readings.items()}
    removal = f"DELETE FROM ledger.readings r USING {_WORKS} WHERE {_SAME_WORK} RETURNING w.*, r.state, r.digest"
    before = {Work(*row[:3]): Stored(*row[3:]) for row in run(connection, removal, **_arrays([*readings, *gone]))}
    slices = {where for reading in readings.values() for where in reading.slices}
    later = staleness.LaterChanges(connection, seen, {where.topic for where in slices})
    doubted = _in_doubt(connection, slices, judged_on)
    if any(work.step in (Step.VALUATION, Step.VAR) for work in readings):
        doubted |= _over_dates_never_run(connection, slices)
    states = {
        work: State.DUE if later.reach(r.slices) else State.HELD if not doubted.isdisjoint(r.slices) else State.CURRENT
        for work, r in readings.items()
    }
    texts = TextArrays()
    copy_rows(connection, READINGS, (_row(w, r, states[w], digests[w], texts) for w, r in readings.items()))
    _keep_settings(connection, {setting for reading in readings.values() for setting in reading.settings})
    told: dict[State, set[Slice]] = {State.DUE: set(), State.HELD: set()}
    for work in (*readings, *gone):
        was = before.get(work, Stored(State.DUE, None))
        if work in replaced or was != (State.CURRENT, digests.get(work)):
            # What waited on a changed setting with it goes on waiting.
            told[State.HELD if was.state == State.HELD else State.DUE].update(work.outputs(State.DUE))
    for state, outputs in told.items():
        staleness.mark_changed(connection, outputs, state)
        staleness.mark_results(connection, [work for work in readings if states[work] is state], state)


def _in_doubt(connection: Connection, slices: Collection[Slice], judged_on: Collection[date] | None) -> set[Slice]:
    """Those of the slices that hold a stale result."""
    read = [where for where in slices if where.topic in _RESULT_TOPICS]
    if not read:
        return set()
    span = READINGS.c.as_of.between(min(where.first for where in read), max(where.last for where in read))
    query = select(*_KEY, READINGS.c.state).where(
        READINGS.c.state.in_([State.DUE, State.HELD]),
        READINGS.c.digest.is_not(None),
        READINGS.c.step.in_({where.topic for where in read}),
        span if judged_on is None else among(READINGS.c.as_of, judged_on),
    )
    stale: dict[str, list[Slice]] = {}
    for *work, state in connection.execute(query):
        for output in Work(*work).outputs(state):
            stale.setdefault(output.address, []).append(output)
    return {where for where in read if any(map(where.overlaps, stale.get(where.address, ())))}


def _over_dates_never_run(connection: Connection, slices: Collection[Slice]) -> set[Slice]:
    spans = [where for where in slices if where.address == RECEIVED]
    waiting = days.never_run(connection, in_gaps=True) if spans else []
    return {where for where in spans if any(where.first <= day <= where.last for day in waiting)}


def _row(work: Work, reading: Reading, state: State, digest: str, texts: TextArrays) -> dict[str, object]:
    slices = sorted({*reading.slices, *(Slice(setting.address) for setting in reading.settings)})
    dated = [where for where in slices if (where.first, where.last) != (date.min, date.max)]
    return {
        **work._asdict(),
        "state": state,
        "digest": digest,
        **{name: texts.of(column) for name, column in staleness.as_arrays(slices).items()},
        "keys": texts.of(set(staleness.keys_of(dated))),
        "first_date": min((where.first for where in dated), default=None),
        "last_date": max((where.last for where in dated), default=None),
        # Other results keep these themselves, since they outlive their readings.
        "quote_ids": f"{{{','.join(map(str, reading.lineage if work.step == Step.VALUATION else ()))}}}",
    }


def _keep_settings(connection: Connection, settings: Collection[SettingRead]) -> None:
    if rows := [{"address": s.address, "path": list(s.path), "value": s.value} for s in sorted(settings)]:
        connection.execute(insert(SETTINGS_READ).values(rows).on_conflict_do_nothing())


def settings_read(connection: Connection) -> dict[str, SettingRead]:
    """By address: each value of a setting that some result may rest on."""
    return {key: SettingRead(tuple(path), value) for key, path, value in connection.execute(select(SETTINGS_READ))}


def hold_readers_of(connection: Connection, setting_addresses: Collection[str]) -> None:
    staleness.mark_changed(connection, map(Slice, setting_addresses), State.HELD)
    connection.execute(SETTINGS_READ.delete().where(among(SETTINGS_READ.c.address, setting_addresses)))


def has_read(connection: Connection, work: Work, setting: SettingRead) -> bool:
    query = select(READINGS.c.addresses.contains([setting.address])).where(tuple_(*_KEY) == tuple_(*work))
    return bool(connection.scalar(query))


def expect(connection: Connection, works: Collection[Work]) -> None:
    """Make this work due where it has never been done."""
    if not works:
        return
    staleness.lock_changes(connection)
    statement = f"""INSERT INTO ledger.readings (as_of, step, subject, state, addresses, firsts, lasts, keys, quote_ids)
        SELECT w.*, 'due', '{{}}', '{{}}', '{{}}', '{{}}', '{{}}' FROM {_WORKS} ON CONFLICT DO NOTHING RETURNING as_of"""
    days.mark_changed(connection, run(connection, statement, **_arrays(works)).scalars().all())


def make_due(connection: Connection, work: Work) -> None:
    expect(connection, [work])
    connection.execute(READINGS.update().where(tuple_(*_KEY) == tuple_(*work)).values(state=State.DUE))
    days.mark_changed(connection, [work.as_of])


def expect_dates(connection: Connection, dates: Collection[date]) -> None:
    """For dates whose own quotes have changed."""
    expect(
        connection, [Work(day, step) for day in dates for step in (Step.CHECKS, Step.CURVES, Step.MARKET, Step.BOOK)]
    )
    days.mark_changed(connection, dates)


def forget(connection: Connection, step: Step, dates: Iterable[date]) -> None:
    """For work that has no result, and needs none."""
    connection.execute(READINGS.delete().where(among(READINGS.c.as_of, dates)).filter_by(step=step))


def _is_due(steps: Sequence[Step]) -> ColumnElement[bool]:
    return (READINGS.c.state == State.DUE) & READINGS.c.step.in_(steps)


def due(connection: Connection, steps: Sequence[Step], dates: Iterable[date]) -> set[Work]:
    return {
        Work(*row) for row in connection.execute(select(*_KEY).where(_is_due(steps), among(READINGS.c.as_of, dates)))
    }


def due_again(connection: Connection, steps: Sequence[Step] = tuple(Step)) -> dict[date, tuple[date, date]]:
    """The dates on which work that was done once is due, each with the first and last date that this work read."""
    span = func.min(READINGS.c.first_date), func.max(READINGS.c.last_date)
    query = select(READINGS.c.as_of, *span).where(_is_due(steps), READINGS.c.first_date.is_not(None))
    return {day: (first, last) for day, first, last in connection.execute(query.group_by(READINGS.c.as_of))}


def with_readers(connection: Connection, dates: Iterable[date]) -> list[date]:
    """These dates, those whose work is due and read one of them, and so on."""
    waiting = due_again(connection, [step for step in Step if step is not Step.CHECKS])
    reached, count = sorted(dates), 0
    while count < len(reached):
        count = len(reached)
        for day, (first, last) in sorted(waiting.items()):
            nearest = reached[bisect_left(reached, first) :][:1]
            if nearest and nearest[0] <= last:
                reached = sorted({*reached, day})
                del waiting[day]
    return reached


def mark_processed(connection: Connection, dates: Iterable[date]) -> None:
    """A date stays pending while any of its work is due."""
    staleness.lock_changes(connection)
    is_due = select(READINGS.c.as_of).where(READINGS.c.state == State.DUE, READINGS.c.as_of == DAYS.c.as_of).exists()
    connection.execute(DAYS.update().where(among(DAYS.c.as_of, dates), ~is_due).values(processed=DAYS.c.changes))
    staleness.forget_old_changes(connection)
