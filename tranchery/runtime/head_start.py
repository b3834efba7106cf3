"""Launch the Prefect server's process, if need be before a command knows that it will want one.

The server is the longest part of a run's start, and the libraries under it can load meanwhile. Imports nothing slow.
"""

import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from tranchery.process_tuning import is_command, usable_cores

HOST = "127.0.0.1"


class Spare(NamedTuple):
    listener: socket.socket
    process: subprocess.Popen


_spares: list[Spare] = []


def shareable_environment() -> dict[str, str]:
    """Without Tranchery's own variables, which hold secrets, or a service, which asyncpg would not understand."""
    return {
        name: value for name, value in os.environ.items() if not name.startswith("TRANCHERY_") and name != "PGSERVICE"
    }


def launch(listener: socket.socket) -> subprocess.Popen:
    """It waits for its orders on standard input, and stops when that pipe closes, even if this process is killed."""
    return subprocess.Popen(
        [sys.executable, "-m", "tranchery.runtime.server", str(listener.fileno())],
        env=shareable_environment(),
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        pass_fds=[listener.fileno()],
        # Its own session keeps Ctrl-C from it.
        start_new_session=True,
        bufsize=0,
    )


@contextmanager
def head_start() -> Iterator[None]:
    """Within this block, a private server is one that has been launched already."""
    if is_command() and os.name == "posix" and usable_cores() > 1 and not os.environ.get("PREFECT_API_URL"):
        listener = socket.create_server((HOST, 0))
        _spares.append(Spare(listener, launch(listener)))
    try:
        yield
    finally:
        discard_spare()


def take_spare() -> Spare | None:
    return _spares.pop() if _spares else None


def discard_spare() -> None:
    if spare := take_spare():
        spare.process.kill()
        spare.process.communicate()
        spare.listener.close()
