"""Runs of the pipeline. A live run holds a session lock, so one that was killed is known by its lock being free."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import UUID

import psycopg
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from tranchery.errors import Refusal
from tranchery.store.database import Database, run

_KEY = "hashtextextended(CAST({} AS text), 1)"


@contextmanager
def recorded_run(database: Database, run_id: UUID, flow: str) -> Iterator[None]:
    with database.connect() as holder:
        holder.autocommit = True
        holder.execute(f"SELECT pg_advisory_lock({_KEY.format('%s')})", [run_id])
        with database.transaction() as connection:
            run(
                connection,
                """INSERT INTO ledger.runs VALUES (:run_id, :flow, 'running', clock_timestamp())
                ON CONFLICT (run_id) DO UPDATE SET status = 'running', finished_at = NULL""",
                run_id=run_id,
                flow=flow,
            )
        status = "failed"
        try:
            yield
            status = "completed"
        finally:
            # If the database is gone, the next run finds the lock free and records a crash.
            with suppress(DBAPIError, psycopg.Error, Refusal), database.transaction() as connection:
                finish = (
                    "UPDATE ledger.runs SET status = :status, finished_at = clock_timestamp() WHERE run_id = :run_id"
                )
                run(connection, finish, status=status, run_id=run_id)


def abandoned(connection: Connection) -> list[UUID]:
    """Runs whose process is gone."""
    select = (
        "WITH live AS MATERIALIZED (SELECT run_id FROM ledger.runs WHERE status = 'running') SELECT run_id FROM live"
    )
    return list(run(connection, f"{select} WHERE pg_try_advisory_xact_lock({_KEY.format('run_id')})").scalars())


def mark_crashed(connection: Connection, run_id: UUID) -> None:
    crash = "UPDATE ledger.runs SET status = 'crashed', finished_at = clock_timestamp()"
    run(connection, f"{crash} WHERE run_id = :run_id AND status = 'running'", run_id=run_id)


def latest_ended(connection: Connection, count: int) -> dict[UUID, str]:
    """Each with its status."""
    select = "SELECT run_id, status FROM ledger.runs WHERE status <> 'running' ORDER BY finished_at DESC LIMIT :count"
    return dict(run(connection, select, count=count).all())
