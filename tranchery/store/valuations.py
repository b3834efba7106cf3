"""The book's stored results. A position's row for a date is replaced alone, and only when what it read has changed."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, or_, select, union

from tranchery.quotes.findings import BLOCKED, BOOKING_SLIP, UNVALUED, Finding, Severity
from tranchery.quotes.kinds import POSITIONS
from tranchery.quotes.readings import MARKET_DATES, Reading, Slice
from tranchery.quotes.valued import ValuedPosition
from tranchery.store import book_sums, days, readings, staleness
from tranchery.store.provenance import book_code_version, digest
from tranchery.store.statements import among, insert_row, is_current, now, run, select_current, supersede
from tranchery.store.steps import State, Step, Work
from tranchery.store.tables.alerting import ALERTS
from tranchery.store.tables.book import BOOK_DAYS, VALUATIONS
from tranchery.store.tables.dependencies import READINGS
from tranchery.store.tables.inputs import POSITIONS_QUOTES, SOURCE_FILES
from tranchery.store.tables.results import CURVE_SETS, MARKETS
from tranchery.store.valuation_rows import write_rows

#: A position's book and name.
Label = tuple[str, str]

_CURRENT_ROWS = """ledger.book_days d JOIN ledger.valuations v USING (book_day_id)
    JOIN ledger.positions_quotes p USING (quote_id)
    WHERE d.as_of = :day AND d.superseded_at IS NULL AND v.superseded_at IS NULL"""


class StoredRow(NamedTuple):
    book_day_id: int
    quote_id: int
    reading: str
    code_version: str
    is_stale: bool
    is_due: bool


class BookWork(NamedTuple):
    """What was `valued` on one date, from the inputs as they were when the change `seen` was the latest.

    Of the rows that were to be `redone`, any that has no successor is no longer to be there.
    """

    seen: int
    reading: Reading
    valued: Sequence[ValuedPosition]
    redone: Mapping[Label, StoredRow]


def market_dates(connection: Connection, among_these: Collection[date] | None = None) -> list[date]:
    """Those on which some credit was quoted, whether or not it could be used. A date with rates alone is not one."""
    sources = [select_current(CURVE_SETS, ["as_of"], kind="hazard"), select_current(MARKETS, ["as_of"])]
    sources.append(select_current(ALERTS, ["as_of"], rule=BLOCKED))
    if among_these is not None:
        sources = [query.where(among(query.selected_columns.as_of, among_these)) for query in sources]
    return sorted(connection.scalars(union(*sources)))


@contextmanager
def watching_dates(connection: Connection, dates: Collection[date]) -> Iterator[None]:
    """Tell readers of those that gain or lose their market within the block."""
    before = set(market_dates(connection, dates))
    yield
    changed = before.symmetric_difference(market_dates(connection, dates))
    staleness.mark_changed(connection, (Slice.on(MARKET_DATES, day) for day in changed))


def dates_to_value(connection: Connection, asked: Collection[date], reached: Collection[date]) -> list[date]:
    """Those `asked` for, and those `reached` on which something is due. None is before the first trade."""
    staleness.lock_changes(connection)
    first_trade = run(connection, "SELECT min(trade_date) FROM ledger.positions_quotes").scalar() or date.max
    due = {work.as_of for work in readings.due(connection, [Step.BOOK, Step.VALUATION], {*asked, *reached})}
    readings.forget(connection, Step.BOOK, [day for day in due if day < first_trade])
    return sorted(day for day in due.union(asked) if day >= first_trade)


def mark_positions_changed(connection: Connection, changed: Sequence[tuple[str, str, date]]) -> None:
    """Each by its book and name, with the first date on which it differs."""
    if not changed:
        return
    books, names, dates = map(list, zip(*changed, strict=True))
    statement = """UPDATE ledger.valuations v SET stale_at = coalesce(v.stale_at, :at), is_due = true
        FROM unnest(CAST(:books AS text[]), CAST(:names AS text[]), CAST(:dates AS date[])) c (book, position, since)
            JOIN ledger.positions_quotes p USING (book, position), ledger.book_days d
        WHERE v.quote_id = p.quote_id AND d.book_day_id = v.book_day_id AND d.as_of >= c.since
            AND d.superseded_at IS NULL AND v.superseded_at IS NULL"""
    run(connection, statement, books=books, names=names, dates=dates, at=now(connection))
    readings.expect(connection, [Work(day, Step.BOOK) for day in days.versions(connection, min(dates))])


def stored_labels(connection: Connection) -> dict[Label, bool]:
    """Each stored position, with whether it has an end date."""
    rows = connection.execute(select_current(POSITIONS_QUOTES, ["book", "position", "end_date"]))
    ended: dict[Label, bool] = {}
    for book, position, end in rows:
        ended[book, position] = ended.get((book, position), False) or end is not None
    return ended


def file_names(connection: Connection, file_ids: Collection[int]) -> dict[int, str]:
    query = select(SOURCE_FILES.c.file_id, SOURCE_FILES.c.file).where(among(SOURCE_FILES.c.file_id, file_ids))
    return dict(connection.execute(query).all())


def current_rows(connection: Connection, day: date) -> dict[Label, StoredRow]:
    columns = "book, position, book_day_id, quote_id, reading, code_version, v.stale_at IS NOT NULL, is_due"
    return {
        (row[0], row[1]): StoredRow(*row[2:])
        for row in run(connection, f"SELECT {columns} FROM {_CURRENT_ROWS}", day=day)
    }


def summary(connection: Connection, day: date) -> tuple[dict[str, int], list[str], list[str]]:
    """How many positions have each status, why those without a value have none, and the prices that look like slips."""
    counts = run(
        connection, "SELECT status, count(*) FROM risk.valuations WHERE as_of = :day GROUP BY 1 ORDER BY 1", day=day
    )
    causes = "SELECT message FROM risk.valuations WHERE as_of = :day AND clean_value IS NULL ORDER BY file, line"
    slips = """SELECT concat(file, ', line ', line, ': ', subject, ': ', message) FROM risk.data_issues
        WHERE as_of = :day AND rule = :rule ORDER BY file, line"""
    found = (list(run(connection, query, day=day, rule=BOOKING_SLIP).scalars()) for query in (causes, slips))
    return dict(counts.all()), next(found), next(found)


def unvalued(connection: Connection, day: date) -> list[tuple[str, str, Finding]]:
    """For each position with no value: its book, its whole message, and the finding."""
    query = f"""SELECT book, position, message, file_id, line, quote_id,
            (SELECT file FROM ledger.source_files f WHERE f.file_id = p.file_id) AS file
        FROM {_CURRENT_ROWS} AND clean_value IS NULL ORDER BY book, position"""
    found = []
    for book, position, message, file_id, line, quote_id, file in run(connection, query, day=day):
        cause, origin = message.removeprefix(f"{file}, line {line}: "), (file_id, line, quote_id, POSITIONS.name)
        found.append(
            (book, message, Finding(Severity.ERROR, UNVALUED, f"{book} {position}", cause, day, None, *origin))
        )
    return found


def slips(connection: Connection, day: date) -> list[Finding]:
    query = f"SELECT book, position, slip, file_id, line, quote_id FROM {_CURRENT_ROWS} AND slip IS NOT NULL"
    return [
        Finding(
            Severity.WARNING, BOOKING_SLIP, f"{book} {position}", slip, day, None, file_id, line, key, POSITIONS.name
        )
        for book, position, slip, file_id, line, key in run(connection, query, day=day)
    ]


def save(
    connection: Connection, day: date, work: BookWork, settings: dict[str, Any], replayed: Collection[date]
) -> bool:
    """Returns whether any row changed. If inputs have changed meanwhile, nothing is stored and the date stays pending."""
    staleness.lock_changes(connection)
    digests = {reading: reading.digest() for reading in {row.reading for row in work.valued}}
    read = Reading.joined([work.reading, *digests]).slices
    if staleness.LaterChanges(connection, work.seen, {where.topic for where in read}).reach(read):
        readings.make_due(connection, Work(day, Step.BOOK))
        return False
    stored, at, new, kept = current_rows(connection, day), now(connection), {}, []
    for row in work.valued:
        label, made_from = (row.position.book, row.position.position), (row.position.quote_id, digests[row.reading])
        if label in stored and stored[label][1:4] == (*made_from, book_code_version()):
            kept.append(stored[label])
        else:
            new[label] = row
    valued = {(row.position.book, row.position.position) for row in work.valued}
    dropped = [label for label, row in work.redone.items() if label not in valued and stored.get(label) == row]
    _supersede(connection, [stored[label] for label in (*new, *dropped) if label in stored], stored.values(), at)
    if kept:
        connection.execute(
            VALUATIONS.update().where(_are(kept)).values(is_due=False, **staleness.no_longer_stale(VALUATIONS))
        )
    if new:
        origin = {"input_hash": digest(sorted({digests[row.reading] for row in new.values()})), "settings": settings}
        key = insert_row(connection, BOOK_DAYS, as_of=day, **origin, code_version=book_code_version(), recorded_at=at)
        write_rows(connection, key, list(new.values()), digests)
    book_sums.replace(connection, day, {book for book, _ in (*new, *dropped)}, at)
    of_rows = {Work(day, Step.VALUATION, key): reading for reading, key in digests.items()}
    _retire_unused_readings(connection, day)
    # A stale market on the date before leaves this date's value good. The P&L itself says where it starts from.
    # It cannot say so of a date that it stepped over for want of a value there, such as one whose fit is yet to be redone.
    judged_on = {day, *replayed, *(passed for row in work.valued for passed in row.dates_passed_over)}
    readings.record(connection, work.seen, {Work(day, Step.BOOK): work.reading, **of_rows}, judged_on=judged_on)
    return bool(new or dropped)


def _are(rows: Collection[StoredRow]) -> ColumnElement[bool]:
    by_batch: dict[int, list[int]] = {}
    for row in rows:
        by_batch.setdefault(row.book_day_id, []).append(row.quote_id)
    return or_(
        *((VALUATIONS.c.book_day_id == key) & among(VALUATIONS.c.quote_id, ids) for key, ids in by_batch.items())
    )


def _supersede(connection: Connection, rows: Collection[StoredRow], every: Collection[StoredRow], at: datetime) -> None:
    """Rows that were stored together and all go are superseded as one, which rewrites none of them."""
    staying = {row.book_day_id for row in set(every).difference(rows)}
    if whole := {row.book_day_id for row in rows} - staying:
        supersede(connection, BOOK_DAYS, at, among(BOOK_DAYS.c.book_day_id, whole))
    if single := [row for row in rows if row.book_day_id in staying]:
        supersede(connection, VALUATIONS, at, _are(single))


def _retire_unused_readings(connection: Connection, day: date) -> None:
    used = select(VALUATIONS.c.reading).join_from(BOOK_DAYS, VALUATIONS)
    used = used.where(BOOK_DAYS.c.as_of == day, is_current(BOOK_DAYS), is_current(VALUATIONS))
    unused = READINGS.update().where(READINGS.c.state != State.RETIRED, READINGS.c.subject.not_in(used))
    connection.execute(unused.filter_by(as_of=day, step=Step.VALUATION).values(state=State.RETIRED, keys=[]))
