"""Hand messages to a process of their own, so that a receiver that hangs holds up nothing for long."""

import subprocess
import sys
from contextlib import suppress

_PATIENCE_SECONDS = 60


def send_and_wait(*title_and_body: str) -> None:
    """The outbox, or with a title and a body just that message."""
    with suppress(subprocess.TimeoutExpired):
        command = [sys.executable, "-m", "tranchery.runtime.notifier", *title_and_body]
        subprocess.run(command, capture_output=True, timeout=_PATIENCE_SECONDS, check=False)
