"""Connections to Postgres."""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import psycopg
from psycopg import sql
from sqlalchemy import Connection, Engine, create_engine

from tranchery.errors import Refusal
from tranchery.store import schema
from tranchery.store.embedded import EmbeddedServer
from tranchery.store.failures import connection_refusal
from tranchery.store.statements import run
from tranchery.store.tls import system_roots

_engines: dict[tuple[int, str], Engine] = {}
_engines_lock = threading.Lock()


class Database:
    """An existing Postgres if there is a URL, and otherwise the database `name` on the home's embedded server."""

    __slots__ = ("embedded", "name", "url")

    def __init__(self, home: Path, url: str | None, name: str) -> None:
        self.name = name
        self.embedded = None if url else EmbeddedServer(home)
        self.url = self.embedded.url(name) if self.embedded else re.sub(r"^\w+(\+\w+)?:", "postgresql:", url or "")

    def open(self) -> Engine:
        """One pool for each process. Its first use starts the embedded server and brings the schema up to date."""
        key = (os.getpid(), self.url)
        with _engines_lock:
            if key not in _engines:
                engine = create_engine("postgresql+psycopg://", creator=self.connect, pool_pre_ping=True)
                schema.bring_up_to_date(engine)
                _engines[key] = engine
            return _engines[key]

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        with self.open().begin() as connection:
            yield connection

    @contextmanager
    def snapshot(self, known_at: datetime | None = None) -> Iterator[Connection]:
        """One consistent reading of the database, with the `risk` views as they stood at `known_at`."""
        with self.open().connect().execution_options(isolation_level="REPEATABLE READ") as connection:
            if known_at:
                run(connection, "SELECT set_config('tranchery.known_at', :at, true)", at=known_at.isoformat())
            yield connection

    def has_ledger(self) -> bool:
        """Asked without creating one, as `open` would."""
        with self.connect() as connection:
            return connection.execute("SELECT to_regnamespace('ledger')").fetchone() != (None,)

    def connect(self) -> psycopg.Connection:
        try:
            try:
                return self._connect(self.url)
            except psycopg.OperationalError:
                if self.embedded is None:
                    raise
            self.embedded.start()
            self._create(self.embedded)
            return self._connect(self.url)
        except psycopg.OperationalError as error:
            raise connection_refusal(self.without_password(str(error))) from None
        except (psycopg.ProgrammingError, UnicodeError):
            # The parser's own message quotes the URL, password and all.
            raise Refusal(
                "TRANCHERY_DATABASE_URL is not a valid Postgres URL; percent-encode special characters"
            ) from None

    def without_password(self, message: str) -> str:
        """An unencoded `@` or `/` makes libpq take parts of a password for the host, so each part is hidden too."""
        passwords = [*re.findall(r"://[^:/@]*:(.+)@", self.url), *re.findall(r"[?&]password=([^&]+)", self.url)]
        parts = {
            part for secret in passwords for part in (secret, unquote(secret), *re.split(r"[@/:?#]", secret)) if part
        }
        for part in sorted(parts, key=len, reverse=True):
            message = re.sub(rf"(?<!\w){re.escape(part)}(?!\w)", "***", message)
        return " ".join(message.split())

    def _connect(self, url: str) -> psycopg.Connection:
        port: dict[str, Any] = {"port": 5432} if self.embedded else {}
        if "sslrootcert=system" in url:
            # The driver brings its own OpenSSL, which does not know where this system keeps them.
            os.environ.setdefault("SSL_CERT_FILE", system_roots())
        connection = psycopg.connect(
            url, connect_timeout=15, client_encoding="utf8", application_name="tranchery", autocommit=True, **port
        )
        if not self.embedded and is_pooled(connection):
            # The next transaction may be on another session, which has none of this one's prepared statements.
            connection.prepare_threshold = None
        # The driver reads times in no other style. A pooler carries this one setting from session to session.
        if not (connection.info.parameter_status("DateStyle") or "").startswith("ISO"):
            connection.execute("SET DateStyle = ISO")
        connection.autocommit = False
        return connection

    def _create(self, server: EmbeddedServer) -> None:
        with self._connect(server.url("postgres")) as connection:
            connection.autocommit = True
            connection.execute("SELECT pg_advisory_lock(hashtext('tranchery create database'))")
            if not connection.execute("SELECT 1 FROM pg_database WHERE datname = %s", [self.name]).fetchone():
                connection.execute(sql.SQL("CREATE DATABASE {}").format(sql.Identifier(self.name)))


def is_pooled(connection: psycopg.Connection) -> bool:
    """Whether a pooler such as PgBouncer stands between: it makes up the process number that a client is told."""
    return connection.execute("SELECT pg_backend_pid()").fetchone() != (connection.info.backend_pid,)


def close_pools() -> None:
    """Give back this process's idle connections."""
    with _engines_lock:
        while _engines:
            _engines.popitem()[1].dispose()
