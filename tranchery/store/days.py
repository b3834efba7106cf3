"""Which dates have quotes, and which of them wait for the pipeline."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime

from sqlalchemy import Connection, Date, Table, case, exists, func, literal, or_, select
from sqlalchemy.dialects.postgresql import ARRAY, insert

from tranchery.store.statements import among, is_current, select_current
from tranchery.store.steps import State, Step
from tranchery.store.tables.dependencies import READINGS
from tranchery.store.tables.inputs import CDS_QUOTES, DAYS, DECISIONS, INDEX_QUOTES, OPTIONS_QUOTES, TRANCHES_QUOTES

_ROWS_IN_A_BATCH = 250_000
_DATES_IN_A_BATCH = 250

_PENDING = DAYS.c.changes > DAYS.c.processed
_WAITING = _PENDING & DAYS.c.held_because.is_(None)
_VERSIONS = select(DAYS.c.as_of, DAYS.c.changes).order_by(DAYS.c.as_of)


def any_known(connection: Connection, dates: Sequence[date], quotes: Table) -> bool:
    """Whether a table of quotes has, or had until a withdrawal, any row on these dates."""
    dated = among(quotes.c.as_of, dates)
    known = exists().where(dated, is_current(quotes)) | exists().where(dated, DECISIONS.c.quote_id == quotes.c.quote_id)
    return bool(connection.scalar(select(known)))


def mark_changed(connection: Connection, dates: Iterable[date]) -> None:
    if not (changed := sorted(set(dates))):
        return
    rows = select(func.unnest(literal(changed, ARRAY(Date))), literal(1))
    add = insert(DAYS).from_select([DAYS.c.as_of, DAYS.c.changes], rows)
    # A hold ends when its date is processed, and must not come back with the next change.
    again = {
        "changes": DAYS.c.changes + 1,
        "changed_at": func.clock_timestamp(),
        "held_because": case((_PENDING, DAYS.c.held_because)),
    }
    connection.execute(add.on_conflict_do_update(index_elements=[DAYS.c.as_of], set_=again))


def versions(
    connection: Connection, first: date = date.min, last: date = date.max, pending: bool = False
) -> dict[date, int]:
    """Stored dates in order, each with how often its inputs have changed."""
    query = _VERSIONS.where(DAYS.c.as_of.between(first, last))
    return dict(connection.execute(query.where(_PENDING) if pending else query).all())


def never_run(connection: Connection, in_gaps: bool = False) -> list[date]:
    """Those whose credit quotes have only been ingested. One is `in_gaps` if an earlier date has been run."""
    row = READINGS.c
    unrun = select(row.as_of).filter_by(step=Step.CURVES, subject="", state=State.DUE, digest=None)
    dates = list(connection.scalars(unrun.order_by(row.as_of)))
    if not dates:
        return []
    tables = (CDS_QUOTES, INDEX_QUOTES, TRANCHES_QUOTES)
    quoted = or_(*(exists().where(table.c.as_of == DAYS.c.as_of, is_current(table)) for table in tables))
    query = _VERSIONS.where(among(DAYS.c.as_of, dates), quoted)
    if in_gaps:
        first = select(func.min(row.as_of)).where(row.step == Step.CURVES, row.digest.is_not(None))
        query = query.where(DAYS.c.as_of > first.scalar_subquery())
    return list(connection.scalars(query))


def pending_since(connection: Connection, moment: datetime) -> set[date]:
    """The pending dates that have changed at or after this time."""
    return set(connection.scalars(select(DAYS.c.as_of).where(_PENDING, DAYS.c.changed_at >= moment)))


def unannounced(connection: Connection) -> dict[date, int]:
    """Pending dates with tranche or option quotes whose present inputs no event has announced."""
    quoted = or_(*(DAYS.c.as_of.in_(select_current(table, ["as_of"])) for table in (TRANCHES_QUOTES, OPTIONS_QUOTES)))
    return dict(connection.execute(_VERSIONS.where(_WAITING, DAYS.c.changes > DAYS.c.announced, quoted)).all())


def claim_announcement(connection: Connection, day: date, changes: int) -> bool:
    """True once for each version of a date's inputs."""
    claim = DAYS.update().where(DAYS.c.as_of == day, DAYS.c.announced < changes).values(announced=changes)
    return connection.execute(claim).rowcount > 0


def announced_before(connection: Connection, day: date) -> list[date]:
    """Earlier dates that were announced as they stand, and are still pending."""
    return list(connection.scalars(_VERSIONS.where(_WAITING, DAYS.c.as_of < day, DAYS.c.announced == DAYS.c.changes)))


def forget_announcements(connection: Connection) -> None:
    """After a restart an event may have been lost, so what is still pending is announced again."""
    connection.execute(DAYS.update().where(DAYS.c.announced > DAYS.c.processed).values(announced=DAYS.c.processed))


def waiting_since(connection: Connection) -> list[tuple[date, datetime, bool]]:
    """Each pending date, when it last changed, and whether its run has been triggered."""
    query = select(DAYS.c.as_of, DAYS.c.changed_at, DAYS.c.announced == DAYS.c.changes).where(_PENDING)
    return [(day, since, is_ready) for day, since, is_ready in connection.execute(query.order_by(DAYS.c.as_of))]


def batches(connection: Connection, dates: Sequence[date]) -> list[list[date]]:
    """Runs of nearby dates, small enough to hold in memory."""
    as_of = CDS_QUOTES.c.as_of
    counts = select(as_of, func.count()).where(is_current(CDS_QUOTES), among(as_of, dates)).group_by(as_of)
    sizes = dict(connection.execute(counts).all()) if len(dates) > 1 else {}
    result: list[list[date]] = []
    rows = 0
    for day in sorted(dates):
        rows += sizes.get(day, 0)
        if (
            not result
            or rows > _ROWS_IN_A_BATCH
            or len(result[-1]) == _DATES_IN_A_BATCH
            or (day - result[-1][-1]).days > 14
        ):
            result.append([])
            rows = sizes.get(day, 0)
        result[-1].append(day)
    return result
