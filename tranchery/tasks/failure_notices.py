"""Tell the receivers of an unattended run that broke off, whether `serve` or a worker ran it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from logging import ERROR

from prefect.client.schemas.objects import FlowRun, State
from prefect.runtime import flow_run

from tranchery.homes import home_folder
from tranchery.progress import say
from tranchery.sending import send_and_wait
from tranchery.store import outbox
from tranchery.store.database import Database
from tranchery.store.failures import is_transient
from tranchery.store.workspace import NOTIFY_URLS, database_url
from tranchery.tasks.endings import Unfinished

#: Set by `serve`, which sends the outbox itself, and takes a run up again after an outage.
SERVING = "TRANCHERY_SERVING"
_TITLE = "Tranchery: a run failed"


@contextmanager
def telling_of_failure() -> Iterator[None]:
    try:
        yield
    except Unfinished:
        # Its alerts have told of it.
        _send()
        raise
    except Exception as error:
        is_outage = is_transient(error) or type(error).__module__.startswith("httpx")
        if not (is_outage and SERVING in os.environ):
            _tell(f"{flow_run.flow_name} {flow_run.name} failed: {error}")
        raise
    _send()


def tell_of_crash(flow: object, flow_run: FlowRun, state: State) -> None:
    _tell(f"The run {flow_run.name} crashed: {state.message}")


def _tell(message: str) -> None:
    """Without the settings, which may be what failed."""
    database = Database(home_folder(), database_url(), "tranchery")
    say(message := database.without_password(message), ERROR)
    if not os.environ.get(NOTIFY_URLS, "").strip():
        return
    try:
        with database.transaction() as connection:
            outbox.post(connection, "error", _TITLE, message)
    except Exception:
        _send(_TITLE, message)
    else:
        _send()


def _send(*directly: str) -> None:
    """A worker's process ends with its run, so it hands over what waits before it does."""
    if os.environ.get(NOTIFY_URLS, "").strip() and (directly or SERVING not in os.environ):
        send_and_wait(*directly)
