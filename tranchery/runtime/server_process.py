"""Start, watch and stop a Prefect server of our own. Does not import Prefect."""

import json
import socket
import subprocess
import time
from base64 import b64encode
from collections.abc import Mapping
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import urlsplit

from tranchery.errors import Refusal
from tranchery.runtime.head_start import HOST, launch, shareable_environment
from tranchery.store.database import Database, is_pooled
from tranchery.store.tls import tls_terms
from tranchery.store.workspace import Workspace

_START_SECONDS = 180
_STOP_SECONDS = 25
# asyncpg takes its connection from these, which keeps a password out of Prefect's settings.
_LIBPQ_VARIABLES = {"dbname": "PGDATABASE"} | {
    key: f"PG{key.upper()}"
    for key in ("host", "port", "user", "password", "passfile", "sslmode", "sslrootcert", "sslcert", "sslkey")
}


class ServerProcess:
    """The `listener` is held here, so that a server which is started again has the same address.

    A `full` one has the scheduler and the UI.
    """

    def __init__(self, workspace: Workspace, folder: Path, listener: socket.socket, login: str, full: bool) -> None:
        self._workspace, self._listener, self._login, self._full = workspace, listener, login, full
        self._folder, self._log = folder, folder / "server.log"
        bound, self.port = listener.getsockname()[:2]
        self.host: str = {"0.0.0.0": HOST, "::": "::1"}.get(bound, bound)
        self._process: subprocess.Popen | None = None
        self._greeting: HTTPConnection | None = None

    def start(self, launched: subprocess.Popen | None = None) -> None:
        """Returns once its database is up, so that the caller can do its imports meanwhile."""
        self.stop()
        self._trim_log()
        self._log.touch()
        self._process = launched or launch(self._listener)
        try:
            schedule = self._workspace.settings.schedule
            environment = shareable_environment() | {
                "PREFECT_SERVER_API_AUTH_STRING": self._login,
                "PREFECT_SERVER_UI_API_URL": f"{schedule.public_url or ''}/api",
                "PREFECT_SERVER_UI_SERVE_BASE": urlsplit(schedule.public_url or "").path or "/",
                "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(self._folder / "ui"),
            }
            retention = 86_400 * schedule.prefect_retention_days
            self._tell({"environment": environment, "log": str(self._log), "full": self._full, "retention": retention})
            self._tell(_state_database(self._workspace))
        except BaseException:
            self.stop()
            raise
        self._greet()

    def _greet(self) -> None:
        """The server builds its routes for its first request, which is slow. So one waits for it, and is never read."""
        self._greeting = HTTPConnection(self.host, self.port, timeout=2)
        with suppress(OSError, HTTPException):
            _say_hello(self._greeting, self._login)

    def _tell(self, orders: Mapping[str, object]) -> None:
        """If it has ended already, `wait` says why."""
        assert self._process is not None and self._process.stdin is not None
        with suppress(BrokenPipeError):
            self._process.stdin.write(json.dumps(orders).encode() + b"\n")

    def is_alive(self) -> bool:
        self._trim_log()
        return self._process is not None and self._process.poll() is None

    def answers(self) -> bool:
        return answers(self.host, self.port, self._login)

    def wait(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not self.answers():
            if not self.is_alive() or time.monotonic() > deadline:
                cause = self._log.read_text(errors="replace").strip().rsplit("\n", 1)[-1]
                raise Refusal(
                    f"the Prefect server did not start ({cause}). See {self._log}, or set PREFECT_API_URL to an existing one"
                )
            time.sleep(0.05)

    def stop(self) -> None:
        if self._greeting:
            self._greeting.close()
        if (process := self._process) is None:
            return
        assert process.stdin is not None
        process.stdin.close()
        try:
            process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()

    def _trim_log(self) -> None:
        """While its database is away, the server writes a traceback every second."""
        with suppress(OSError):
            if self._log.stat().st_size > 10_000_000:
                self._log.write_bytes(self._log.read_bytes()[-1_000_000:])


def _state_database(workspace: Workspace) -> dict[str, str]:
    """As libpq resolved it, since asyncpg knows no `service`.

    Prefect needs a session of its own, so behind a pooler its state goes to the home's embedded server.
    """
    if not workspace.database.embedded:
        with workspace.database.connect() as connection:
            if not is_pooled(connection):
                info = connection.info
                known = {"host": info.host, "port": str(info.port), "dbname": info.dbname, "user": info.user}
                return _as_variables(
                    known | info.get_parameters() | {"password": info.password} | tls_terms(connection)
                )
    try:
        with Database(workspace.home, None, "prefect").connect() as connection:
            info = connection.info
            return _as_variables({"host": info.host, "port": str(info.port), "dbname": info.dbname, "user": info.user})
    except Refusal as refusal:
        if workspace.database.embedded:
            raise
        raise Refusal(f"Prefect cannot keep its state behind a pooler, so set PREFECT_API_URL: {refusal}") from None


def _as_variables(terms: dict[str, str]) -> dict[str, str]:
    return {_LIBPQ_VARIABLES[key]: value for key, value in terms.items() if key in _LIBPQ_VARIABLES and value}


def _say_hello(connection: HTTPConnection, login: str) -> None:
    connection.request("GET", "/api/hello", headers={"Authorization": f"Basic {b64encode(login.encode()).decode()}"})


def answers(host: str, port: int, login: str) -> bool:
    connection = HTTPConnection(host, port, timeout=2)
    try:
        _say_hello(connection, login)
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()
