"""Find or start the Prefect server that a command's flows report to. Does not import Prefect."""

import json
import os
import re
import secrets
import socket
import subprocess
import sys
import time
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from psycopg.conninfo import conninfo_to_dict

from tranchery.errors import Refusal
from tranchery.store.database import Database
from tranchery.store.workspace import Workspace

_HOST = "127.0.0.1"
_START_SECONDS = 180
_CLIENT_DEFAULTS = {
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
    "PREFECT_RUNNER_POLL_FREQUENCY": "1",
}
# asyncpg takes its connection from these, which keeps a password out of Prefect's settings.
_LIBPQ_VARIABLES = {"dbname": "PGDATABASE"} | {
    key: f"PG{key.upper()}"
    for key in ("host", "port", "user", "password", "passfile", "sslmode", "sslrootcert", "sslcert", "sslkey")
}


@dataclass(frozen=True)
class Backend:
    """`wait` returns once the server answers. `password_file` is None for a server that is not ours."""

    api_url: str
    wait: Callable[[], None] = lambda: None
    password_file: Path | None = None
    is_alive: Callable[[], bool] = lambda: True

    @property
    def ui_url(self) -> str:
        return re.sub(r"//.*@", "//", self.api_url).rstrip("/").removesuffix("/api")


@contextmanager
def prefect_backend(workspace: Workspace, port: int | None = None) -> Iterator[Backend]:
    """PREFECT_API_URL if it is set, else this home's `serve`, else a private server for as long as the block lasts.

    Giving a `port` asks for the full server, with its scheduler and UI. The server starts in the background, so that
    the caller can import Prefect meanwhile.
    """
    for name, value in _CLIENT_DEFAULTS.items():
        os.environ.setdefault(name, value)
    if url := os.environ.get("PREFECT_API_URL"):
        yield Backend(url)
        return
    folder = workspace.folder(workspace.folder(workspace.outputs) / "prefect", 0o700)
    os.environ.setdefault("PREFECT_HOME", str(folder))
    os.environ["no_proxy"] = ",".join(filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), _HOST]))
    address = folder / "server.json"
    if port is None and (served := _running_server(address)):
        with _pointed_at(*served) as url:
            yield Backend(url)
        return
    login = f"tranchery:{secrets.token_urlsafe(18)}" if port is None else _lasting_login(folder / "password")
    with _server(workspace, folder, port, login) as (bound, process), _pointed_at(bound, login) as url:
        if port is not None:
            _write_private(address, json.dumps({"port": bound, "login": login}))
        try:
            yield Backend(
                url, lambda: _wait(process, bound, login, folder), folder / "password", lambda: process.poll() is None
            )
        finally:
            if port is not None:
                address.unlink(missing_ok=True)


def _running_server(address: Path) -> tuple[int, str] | None:
    with suppress(OSError, ValueError, KeyError):
        served = json.loads(address.read_text())
        if _answers(served["port"], served["login"]):
            return served["port"], served["login"]
    return None


def _lasting_login(file: Path) -> str:
    if not file.exists():
        _write_private(file, f"tranchery:{secrets.token_urlsafe(18)}\n")
    return file.read_text().strip()


def _write_private(file: Path, text: str) -> None:
    file.touch(0o600)
    file.write_text(text)


@contextmanager
def _pointed_at(port: int, login: str) -> Iterator[str]:
    settings = {"PREFECT_API_URL": f"http://{_HOST}:{port}/api", "PREFECT_API_AUTH_STRING": login}
    os.environ.update(settings)
    try:
        yield settings["PREFECT_API_URL"]
    finally:
        for name in settings:
            del os.environ[name]


@contextmanager
def _server(workspace: Workspace, folder: Path, port: int | None, login: str) -> Iterator[tuple[int, subprocess.Popen]]:
    database = workspace.database
    state = Database(workspace.home, None, "prefect") if database.embedded else database
    state.connect().close()
    connection = {"port": "5432"} if database.embedded else {}
    connection |= {key: str(value) for key, value in conninfo_to_dict(state.url).items()}
    try:
        listener = socket.create_server((_HOST, port or 0))
    except OSError as error:
        raise Refusal(f"cannot listen on port {port}: {error.strerror}. Choose another with --port") from None
    bound = listener.getsockname()[1]
    environment = {
        **os.environ,
        **{_LIBPQ_VARIABLES[key]: value for key, value in connection.items() if key in _LIBPQ_VARIABLES},
        "PREFECT_SERVER_API_AUTH_STRING": login,
        "PREFECT_SERVER_UI_API_URL": f"http://{_HOST}:{bound}/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
    }
    command = [
        sys.executable,
        "-m",
        "tranchery.runtime.server",
        str(listener.fileno()),
        "brief" if port is None else "full",
    ]
    with listener, (folder / "server.log").open("w" if port is not None else "a") as log:
        # Its own session keeps Ctrl-C from it; it stops when this pipe closes, even if this process is killed.
        process = subprocess.Popen(
            command,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            pass_fds=[listener.fileno()],
            start_new_session=True,
        )
    try:
        yield bound, process
    finally:
        _flush_prefect()
        assert process.stdin is not None
        process.stdin.close()
        try:
            process.wait(25)
        except subprocess.TimeoutExpired:
            process.kill()


def _flush_prefect() -> None:
    """Task states and logs travel in the background, and would be lost if the server went first."""
    for module, worker in (("prefect.events.worker", "EventsWorker"), ("prefect.logging.handlers", "APILogWorker")):
        if module in sys.modules:
            getattr(sys.modules[module], worker).drain_all(timeout=10)


def _answers(port: int, login: str) -> bool:
    connection = HTTPConnection(_HOST, port, timeout=2)
    try:
        connection.request(
            "GET", "/api/hello", headers={"Authorization": f"Basic {b64encode(login.encode()).decode()}"}
        )
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def _wait(process: subprocess.Popen, port: int, login: str, folder: Path) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while not _answers(port, login):
        if process.poll() is not None or time.monotonic() > deadline:
            log = folder / "server.log"
            cause = log.read_text(errors="replace").strip().rsplit("\n", 1)[-1]
            raise Refusal(
                f"the Prefect server did not start ({cause}). See {log}, or set PREFECT_API_URL to an existing one"
            )
        time.sleep(0.05)
