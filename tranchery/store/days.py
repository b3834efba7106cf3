"""Which dates have quotes, and which of them wait for the pipeline."""

from collections.abc import Mapping, Sequence
from datetime import date

from sqlalchemy import Connection

from tranchery.store.database import run

_ROWS_IN_A_BATCH = 250_000
_DATES_IN_A_BATCH = 250


def any_known(connection: Connection, dates: Sequence[date], table: str) -> bool:
    """Whether a table of quotes has, or had until a withdrawal, any row on these dates."""
    return bool(
        run(
            connection,
            f"""SELECT EXISTS (SELECT FROM {table} WHERE superseded_at IS NULL AND as_of = ANY (:dates))
            OR EXISTS (SELECT FROM ledger.decisions JOIN {table} USING (quote_id) WHERE as_of = ANY (:dates))""",
            dates=list(dates),
        ).scalar()
    )


def mark_changed(connection: Connection, dates: Sequence[date]) -> None:
    run(
        connection,
        """INSERT INTO ledger.days (as_of, changes) SELECT unnest(CAST(:dates AS date[])), 1
        ON CONFLICT (as_of) DO UPDATE SET changes = days.changes + 1""",
        dates=sorted(set(dates)),
    )


def versions(
    connection: Connection, first: date = date.min, last: date = date.max, pending: bool = False
) -> dict[date, int]:
    """Stored dates in order, each with how often its inputs have changed."""
    rows = run(
        connection,
        """SELECT as_of, changes FROM ledger.days
        WHERE as_of BETWEEN :first AND :last AND (changes > processed OR NOT :pending) ORDER BY as_of""",
        first=first,
        last=last,
        pending=pending,
    )
    return dict(rows.all())


def mark_processed(connection: Connection, seen: Mapping[date, int]) -> None:
    """A date whose inputs changed after they were `seen` stays pending."""
    run(
        connection,
        """UPDATE ledger.days SET processed = greatest(processed, seen.changes)
        FROM unnest(CAST(:dates AS date[]), CAST(:changes AS bigint[])) seen (as_of, changes)
        WHERE days.as_of = seen.as_of""",
        dates=list(seen),
        changes=list(seen.values()),
    )


def unannounced(connection: Connection) -> dict[date, int]:
    """Pending dates with tranche quotes whose present inputs no event has announced."""
    rows = run(
        connection,
        """SELECT as_of, changes FROM ledger.days WHERE changes > greatest(processed, announced)
        AND as_of IN (SELECT as_of FROM ledger.tranches_quotes WHERE superseded_at IS NULL) ORDER BY as_of""",
    )
    return dict(rows.all())


def claim_announcement(connection: Connection, day: date, changes: int) -> bool:
    """True once for each version of a date's inputs."""
    statement = "UPDATE ledger.days SET announced = :changes WHERE as_of = :day AND announced < :changes"
    return run(connection, statement, day=day, changes=changes).rowcount > 0


def announced_before(connection: Connection, day: date) -> list[date]:
    """Earlier dates that were announced as they stand, and are still pending."""
    select = (
        "SELECT as_of FROM ledger.days WHERE as_of < :day AND announced = changes AND changes > processed ORDER BY 1"
    )
    return list(run(connection, select, day=day).scalars())


def forget_announcements(connection: Connection) -> None:
    """After a restart an event may have been lost, so what is still pending is announced again."""
    run(connection, "UPDATE ledger.days SET announced = processed WHERE announced > processed")


def batches(connection: Connection, dates: Sequence[date]) -> list[list[date]]:
    """Runs of nearby dates, small enough to hold in memory."""
    statement = (
        "SELECT as_of, count(*) FROM ledger.cds_quotes WHERE superseded_at IS NULL AND as_of = ANY (:dates) GROUP BY 1"
    )
    sizes = dict(run(connection, statement, dates=list(dates)).all()) if len(dates) > 1 else {}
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
