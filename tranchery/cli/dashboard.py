"""`tranchery dashboard`"""

import signal
from contextlib import suppress
from typing import Annotated

import typer

from tranchery.cli.options import session
from tranchery.progress import say


def dashboard(
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="Default: 4300. With 0, any free one.")] = None,
    host: Annotated[str | None, typer.Option(help="Default: loopback. Any other asks for a login.")] = None,
) -> None:
    """Serve the monitoring pages live, for any date, until Ctrl-C. It only reads."""
    from tranchery.runtime import dashboard as serving

    workspace = session.workspace()
    workspace.database.open()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), serving.dashboard(workspace, port, host) as served:
        say(f"{served.said}\nCtrl-C stops it.")
        served.thread.join()
