"""Serve the dashboard, for its own command or beside `serve`."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import uvicorn

from tranchery.errors import Refusal
from tranchery.report.web import LOOPBACK, application
from tranchery.runtime.backend import lasting_login
from tranchery.store.workspace import Workspace


class Dashboard(NamedTuple):
    """`said` tells a person where it is."""

    said: str
    thread: threading.Thread


@contextmanager
def dashboard(workspace: Workspace, port: int | None = None, host: str | None = None) -> Iterator[Dashboard]:
    """A default port that is taken gives way to any free one. Beyond loopback, or behind a proxy, it asks for a login."""
    schedule, is_demo = workspace.settings.schedule, workspace.outputs != workspace.home
    host, is_chosen = host or schedule.host, port is not None or "dashboard_port" in schedule.model_fields_set
    login, file = None, workspace.outputs / "prefect" / "password"
    if host not in LOOPBACK or schedule.public_url:
        workspace.folder(file.parent, 0o700)
        login = lasting_login(file)
    # The settings are read for each page, so that an edit needs no restart.
    app = application(lambda: Workspace.from_environment(is_demo), login)
    server = uvicorn.Server(
        uvicorn.Config(app, log_config=None, access_log=False, lifespan="off", ws="none", timeout_graceful_shutdown=2)
    )
    with _listen(host, schedule.dashboard_port if port is None else port, is_chosen) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        try:
            yield Dashboard(f"Dashboard: {url}" + f" (the login is in {file})" * bool(login), thread)
        finally:
            server.should_exit = True
            thread.join(3)


def _listen(host: str, port: int, is_chosen: bool) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if port and not is_chosen:
            return _listen(host, 0, is_chosen=True)
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        raise Refusal(f"the dashboard cannot listen on {host}, port {port}: {cause}") from None
