"""Find or start the Prefect server that a command's flows report to. Does not import Prefect."""

import errno
import json
import os
import re
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from tranchery.errors import Refusal
from tranchery.progress import say
from tranchery.runtime.head_start import HOST, discard_spare, take_spare
from tranchery.runtime.server_process import ServerProcess, answers
from tranchery.store.workspace import Workspace

_CLIENT_DEFAULTS = {
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
}
# A command's own server is of this very version, and no browser reaches it. Each of these costs every client a request.
_NEEDLESS_IN_PRIVATE = ("PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED", "PREFECT_CLIENT_CSRF_SUPPORT_ENABLED")
# The server of a `serve` that was killed holds its port for a moment longer.
_RELEASE_SECONDS = 5


@dataclass(frozen=True)
class Backend:
    """`server` and `password_file` are None for one that this command did not start."""

    api_url: str
    server: ServerProcess | None = None
    password_file: Path | None = None

    @property
    def ui_url(self) -> str:
        return re.sub(r"//.*@", "//", self.api_url).rstrip("/").removesuffix("/api")

    def wait(self) -> None:
        """Until the server answers."""
        if self.server:
            self.server.wait()


@contextmanager
def prefect_backend(workspace: Workspace, port: int | None = None, any_port: bool = False) -> Iterator[Backend]:
    """PREFECT_API_URL if it is set, else this home's `serve`, else a private server for as long as the block lasts.

    Giving a `port` asks for the full server, with its scheduler and UI; with `any_port`, another will do if it is taken.
    """
    for name, value in _CLIENT_DEFAULTS.items():
        os.environ.setdefault(name, value)
    if url := existing_server():
        discard_spare()
        yield Backend(url)
        return
    if os.name != "posix":
        raise Refusal("a private Prefect server needs Linux or macOS: set PREFECT_API_URL to an existing one")
    folder = workspace.folder(workspace.folder(workspace.outputs) / "prefect", 0o700)
    os.environ.setdefault("PREFECT_HOME", str(folder))
    address = folder / "server.json"
    if port is None and (served := _running_server(address)):
        discard_spare()
        with _pointed_at(*served) as url:
            yield Backend(url)
        return
    login = f"tranchery:{secrets.token_urlsafe(18)}" if port is None else lasting_login(folder / "password")
    host = HOST if port is None else workspace.settings.schedule.host
    spare = take_spare() if port is None else None
    with spare.listener if spare else _listen(host, port or 0, any_port, patient=address.exists()) as listener:
        server = ServerProcess(workspace, folder, listener, login, full=port is not None)
        try:
            server.start(spare.process if spare else None)
            if port is not None:
                _write_private(address, json.dumps({"host": server.host, "port": server.port, "login": login}))
            with _pointed_at(server.host, server.port, login, is_private=port is None) as url:
                yield Backend(url, server, folder / "password")
        finally:
            if port is not None:
                address.unlink(missing_ok=True)
            flush_prefect()
            server.stop()


def existing_server() -> str | None:
    """PREFECT_API_URL, from the environment or from wherever else Prefect reads it, such as the active profile."""
    if url := os.environ.get("PREFECT_API_URL"):
        return url
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    for file in (Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml")), Path("prefect.toml")):
        with suppress(OSError, UnicodeError):
            if "url" in file.read_text().lower():
                # In a process of its own, since Prefect fixes its settings when it is imported.
                ask = "from prefect.settings import get_current_settings as s; print(s().api.url or '')"
                answer = subprocess.run([sys.executable, "-c", ask], capture_output=True, text=True, check=False)
                return answer.stdout.strip() or None
    return None


def _listen(host: str, port: int, any_port: bool, patient: bool) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    deadline = time.monotonic() + _RELEASE_SECONDS * patient
    while True:
        try:
            return socket.create_server((host, port), family=family)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
            if error.errno not in (errno.EADDRINUSE, errno.EACCES):
                raise Refusal(f"cannot listen on {host}: {cause}. Check host under [schedule]") from None
            if time.monotonic() > deadline:
                break
        time.sleep(0.1)
    if not any_port:
        raise Refusal(
            f"cannot listen on port {port}: {cause}. Choose another with --port, or any free one with --port 0"
        )
    say(f"Port {port} is in use, so Prefect takes a free one. Fix it with --port, or with port under [schedule].")
    return socket.create_server((host, 0), family=family)


def _running_server(address: Path) -> tuple[str, int, str] | None:
    with suppress(OSError, ValueError, KeyError):
        served = json.loads(address.read_text())
        if answers(*(found := (served.get("host", HOST), served["port"], served["login"]))):
            return found
    return None


def lasting_login(file: Path) -> str:
    if not file.exists():
        _write_private(file, f"tranchery:{secrets.token_urlsafe(18)}\n")
    return file.read_text().strip()


def _write_private(file: Path, text: str) -> None:
    file.touch(0o600)
    file.write_text(text)


@contextmanager
def _pointed_at(host: str, port: int, login: str, is_private: bool = False) -> Iterator[str]:
    os.environ["no_proxy"] = ",".join(filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), host]))
    host = f"[{host}]" if ":" in host else host
    settings = {"PREFECT_API_URL": f"http://{host}:{port}/api", "PREFECT_API_AUTH_STRING": login}
    settings |= {name: "false" for name in _NEEDLESS_IN_PRIVATE if is_private and name not in os.environ}
    os.environ.update(settings)
    try:
        yield settings["PREFECT_API_URL"]
    finally:
        for name in settings:
            del os.environ[name]


def flush_prefect() -> None:
    """Task states and logs travel in the background, and would be lost if the server went first."""
    for module, worker in (("prefect.events.worker", "EventsWorker"), ("prefect.logging.handlers", "APILogWorker")):
        with suppress(KeyError, AttributeError):
            getattr(sys.modules[module], worker).drain_all(timeout=10)
