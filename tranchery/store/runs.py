"""Runs of the pipeline. A live run holds a lock, so one that was killed is known by its lock being free."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from uuid import UUID

import psycopg
from sqlalchemy import Connection, Text, Update, cast, func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import DBAPIError

from tranchery.errors import Refusal
from tranchery.store.database import Database, is_pooled
from tranchery.store.tables.results import RUNS

# Of the hash that makes a lock's key from a run's id. Other locks use zero.
_SEED = 1
_RUNNING = RUNS.c.status == "running"


@contextmanager
def recorded_run(
    database: Database, run_id: UUID, flow: str, suspension: tuple[type[BaseException], ...] = ()
) -> Iterator[None]:
    with closing(database.connect()) as holder:
        # Behind a pooler a session belongs to nobody, so the lock is held by a transaction that stays open.
        if is_pooled(holder):
            holder.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
            holder.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, %s))", [str(run_id), _SEED])
        else:
            holder.execute("SELECT pg_advisory_lock(hashtextextended(%s, %s))", [str(run_id), _SEED])
            holder.commit()
        start = insert(RUNS).values(run_id=run_id, flow=flow, status="running", started_at=func.clock_timestamp())
        again = {"status": "running", "finished_at": None}
        with database.transaction() as connection:
            connection.execute(start.on_conflict_do_update(index_elements=[RUNS.c.run_id], set_=again))
        status = "failed"
        try:
            yield
            status = "completed"
        except suspension:
            status = "suspended"
            raise
        finally:
            # If the database is gone, the next run finds the lock free and records a crash.
            with suppress(DBAPIError, psycopg.Error, Refusal), database.transaction() as connection:
                connection.execute(_ending(run_id, status))


def abandoned(connection: Connection) -> list[UUID]:
    """Runs whose process is gone."""
    # Materialised, or the planner might try the lock of every run that there has been.
    live = select(RUNS.c.run_id).where(_RUNNING).cte("live").prefix_with("MATERIALIZED")
    is_free = func.pg_try_advisory_xact_lock(func.hashtextextended(cast(live.c.run_id, Text), _SEED))
    return list(connection.scalars(select(live.c.run_id).where(is_free)))


def mark_crashed(connection: Connection, run_id: UUID) -> None:
    connection.execute(_ending(run_id, "crashed").where(_RUNNING))


def mark_cancelled(connection: Connection, run_id: UUID) -> None:
    connection.execute(_ending(run_id, "cancelled").where(RUNS.c.status != "completed"))


def is_any_live(connection: Connection) -> bool:
    running = set(connection.scalars(select(RUNS.c.run_id).where(_RUNNING)))
    return bool(running.difference(abandoned(connection)))


def latest_ended(connection: Connection, count: int) -> dict[UUID, str]:
    """Each with its status."""
    ended = select(RUNS.c.run_id, RUNS.c.status).where(~_RUNNING, RUNS.c.status != "suspended")
    return dict(connection.execute(ended.order_by(RUNS.c.finished_at.desc()).limit(count)).all())


def _ending(run_id: UUID, status: str) -> Update:
    return RUNS.update().filter_by(run_id=run_id).values(status=status, finished_at=func.clock_timestamp())
