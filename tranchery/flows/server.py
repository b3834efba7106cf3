"""The Prefect server's process, as `backend` starts it: `python -m tranchery.flows.server SOCKET brief|full`.

Its state lives in schema `prefect` of the Postgres that the PG* variables name. On SQLite, concurrent runs crash.
"""

import asyncio
import gc
import os
import socket
import sys
import threading
import time
from importlib.metadata import version

import psycopg

_SETTINGS = {
    "PREFECT_SERVER_DATABASE_CONNECTION_URL": "postgresql+asyncpg://",
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "120",
    "PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT": "30",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
}
# How long the server goes on recording what its client sent last.
_QUIET_SECONDS = 0.15
_LAST_WORDS_SECONDS = 8
_PROGRESS = """
SELECT (SELECT max(updated) FROM prefect.task_run), (SELECT max(recorded) FROM prefect.events), EXISTS (
    SELECT FROM prefect.task_run t JOIN prefect.flow_run f ON f.id = t.flow_run_id
    WHERE t.state_type IN ('PENDING', 'RUNNING') AND f.state_type = 'COMPLETED' AND f.end_time > now() - interval '1 min'
)"""


def _prepare_schema() -> None:
    """Under a lock, since several commands may start at once. A note on the schema saves migrating every time."""
    with psycopg.connect(autocommit=True) as connection:
        # Waiting inside Postgres would deadlock with the holder's CREATE INDEX CONCURRENTLY.
        while connection.execute("SELECT pg_try_advisory_lock(hashtext('tranchery prefect'))").fetchone() != (True,):
            time.sleep(0.1)
        trigrams = connection.execute(
            "SELECT extnamespace::regnamespace::text FROM pg_extension WHERE extname = 'pg_trgm'"
        )
        search_path = ",".join(dict.fromkeys(["prefect", *(schema for (schema,) in trigrams)]))
        os.environ["PREFECT_SERVER_DATABASE_SQLALCHEMY_CONNECT_ARGS_SEARCH_PATH"] = search_path
        note = f"Prefect {version('prefect')}"
        if connection.execute("SELECT obj_description(to_regnamespace('prefect'), 'pg_namespace')").fetchone() == (
            note,
        ):
            return
        connection.execute("CREATE SCHEMA IF NOT EXISTS prefect")
        # Made here, or Alembic could mistake another schema's table of this name for Prefect's.
        connection.execute("CREATE TABLE IF NOT EXISTS prefect.alembic_version (version_num varchar(32) PRIMARY KEY)")
        from prefect.server.database import provide_database_interface

        asyncio.run(provide_database_interface().create_db())
        connection.execute(psycopg.sql.SQL("COMMENT ON SCHEMA prefect IS {}").format(note))


def _exit_with_parent() -> None:
    """Task states arrive as events, so wait until they are quiet and no finished flow has a task still open."""
    os.read(sys.stdin.fileno(), 1)
    deadline = time.monotonic() + _LAST_WORDS_SECONDS
    try:
        with psycopg.connect(autocommit=True) as connection:
            seen = None
            while time.monotonic() < deadline:
                before, seen = seen, connection.execute(_PROGRESS).fetchall()[0]
                if seen == before and not seen[-1]:
                    break
                time.sleep(_QUIET_SECONDS)
    finally:
        os._exit(0)


def main() -> None:
    listener, full = socket.socket(fileno=int(sys.argv[1])), sys.argv[2] == "full"
    os.environ.update(_SETTINGS)
    os.environ["PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL"] = "0.5" if full else "0.1"
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    # Start-up makes millions of lasting objects, and collecting among them is a third of its time.
    gc.disable()
    _prepare_schema()
    import uvicorn
    from prefect.server.api.server import create_app

    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=not full), log_level="warning", access_log=False))
    gc.freeze()
    gc.enable()
    asyncio.run(server.serve([listener]))


if __name__ == "__main__":
    main()
