"""The Prefect server's process: `python -m tranchery.runtime.server SOCKET`.

Its state lives in schema `prefect` of a Postgres, since on SQLite concurrent runs crash. Two lines of JSON come on standard
input: its settings, and later the PG* variables that name that Postgres. It imports what it can while it waits for each.
"""

import asyncio
import gc
import json
import os
import socket
import sys
import threading
import time
from contextlib import ExitStack, suppress
from importlib import import_module
from importlib.metadata import version
from queue import SimpleQueue
from typing import Any

import psycopg
import uvicorn

_SETTINGS = {
    "PREFECT_SERVER_DATABASE_SQLALCHEMY_CONNECT_ARGS_SEARCH_PATH": "prefect",
    "PREFECT_SERVER_DATABASE_CONNECTION_URL": "postgresql+asyncpg://",
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "120",
    "PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT": "30",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
    # Task states arrive as events. Written one by one, they fall behind a run of quick fits.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "0.5",
}
_QUICK_SETTINGS = {
    # Even with nothing to register, this would import every Prefect plug-in, and so Dask.
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PY_KEY_VALUE_DISABLE_BEARTYPE": "true",
}
# These read none of Prefect's settings.
_UNDER_PREFECT = ("fastapi", "sqlalchemy.ext.asyncio", "sqlalchemy.dialects.postgresql", "httpx")
_LOOK_SECONDS = 0.03
# For each of the two steps of stopping: reading the events that wait, and writing them.
_LAST_WORDS_SECONDS = 4
_BLIND_WAIT_SECONDS = 1.5


def _search_path(connection: psycopg.Connection) -> str:
    trigrams = connection.execute("SELECT extnamespace::regnamespace::text FROM pg_extension WHERE extname = 'pg_trgm'")
    return ",".join(dict.fromkeys(["prefect", *(schema for (schema,) in trigrams)]))


def _prepare_schema(settings: ExitStack) -> None:
    """Under a lock, since several commands may start at once. A note on the schema saves migrating every time."""
    from prefect.server.database import provide_database_interface
    from prefect.settings import temporary_settings

    with psycopg.connect(autocommit=True) as connection:
        # Waiting inside Postgres would deadlock with the holder's CREATE INDEX CONCURRENTLY.
        while connection.execute("SELECT pg_try_advisory_lock(hashtext('tranchery prefect'))").fetchone() != (True,):
            time.sleep(0.1)
        if (search_path := _search_path(connection)) != "prefect":
            settings.enter_context(
                temporary_settings({"server.database.sqlalchemy.connect_args.search_path": search_path})
            )
        note = f"Prefect {version('prefect')}"
        if connection.execute("SELECT obj_description(to_regnamespace('prefect'), 'pg_namespace')").fetchone() == (
            note,
        ):
            return
        connection.execute("CREATE SCHEMA IF NOT EXISTS prefect")
        # Made here, or Alembic could mistake another schema's table of this name for Prefect's.
        connection.execute("CREATE TABLE IF NOT EXISTS prefect.alembic_version (version_num varchar(32) PRIMARY KEY)")
        asyncio.run(provide_database_interface().create_db())
        connection.execute(psycopg.sql.SQL("COMMENT ON SCHEMA prefect IS {}").format(note))


def _has_automations() -> bool:
    """In doubt, it has."""
    with suppress(psycopg.Error), psycopg.connect() as connection:
        return connection.execute("SELECT FROM prefect.automation LIMIT 1").fetchone() is not None
    return True


def _watch_parent(orders: SimpleQueue[dict[str, Any]], serving: threading.Event, gone: threading.Event) -> None:
    # Unbuffered, since Python cannot end while a thread holds a buffer's lock.
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as parent:
        while line := parent.readline():
            orders.put(json.loads(line))
    gone.set()
    if serving.is_set():
        time.sleep(2 * _LAST_WORDS_SECONDS)
    os._exit(0)


async def _serve(server: uvicorn.Server, listener: socket.socket, parent_gone: threading.Event) -> None:
    """Prefect's services write what they hold when they stop, but drop the events that they have not yet read."""
    task = asyncio.create_task(server.serve([listener]))
    task.add_done_callback(lambda _: parent_gone.set())
    await asyncio.to_thread(parent_gone.wait)
    await _events_read()
    server.should_exit = True
    await task


async def _events_read() -> None:
    """Prefect has no public count of the events that wait. Without its private one, a fixed time must do."""
    seen, deadline = None, time.monotonic() + _LAST_WORDS_SECONDS
    try:
        from prefect.server.utilities.messaging.memory import METRICS

        while time.monotonic() < deadline:
            before, seen = seen, dict(METRICS["events"])
            if seen == before and seen["consumed"] >= seen["published"]:
                break
            await asyncio.sleep(_LOOK_SECONDS)
    except (ImportError, LookupError, TypeError):
        await asyncio.sleep(_BLIND_WAIT_SECONDS)


def _set_up(environment: dict[str, str], log: str, full: bool, retention: float) -> bool:
    """Before Prefect is imported, which is when it reads its settings. Returns whether it is the full server."""
    with open(log, "a") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    os.environ.update(environment | _SETTINGS | _QUICK_SETTINGS)
    # The UI lists the kinds of block that the server has registered.
    os.environ["PREFECT_SERVER_REGISTER_BLOCKS_ON_START"] = str(full).lower()
    if not full:
        os.environ["PREFECT_SERVER_CSRF_PROTECTION_ENABLED"] = "false"
    retention = max(round(retention), 1)
    os.environ.setdefault("PREFECT_SERVER_EVENTS_RETENTION_PERIOD", f"PT{retention}S")
    os.environ.setdefault("PREFECT_SERVER_SERVICES_DB_VACUUM_LOOP_SECONDS", str(min(retention / 4, 3600)))
    return full


def main() -> None:
    listener, orders = socket.socket(fileno=int(sys.argv[1])), SimpleQueue[dict[str, Any]]()
    serving, parent_gone = threading.Event(), threading.Event()
    threading.Thread(target=_watch_parent, args=(orders, serving, parent_gone), daemon=True).start()
    # Start-up makes millions of lasting objects, and collecting among them is a third of its time.
    gc.disable()
    for library in _UNDER_PREFECT:
        import_module(library)
    full = _set_up(**orders.get())
    from prefect.server.api.server import create_app
    from prefect.settings import temporary_settings

    os.environ.update(orders.get())
    with ExitStack() as settings:
        _prepare_schema(settings)
        if not (full or _has_automations()):
            # Starting the services that would run them is a tenth of the server's start.
            settings.enter_context(temporary_settings({"server.services.triggers.enabled": False}))
        app = create_app(ephemeral=not full)
        server = uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False, timeout_graceful_shutdown=2))
        gc.freeze()
        gc.enable()
        serving.set()
        asyncio.run(_serve(server, listener, parent_gone))


if __name__ == "__main__":
    main()
