"""What the commands that run flows have in common."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from tranchery.cli.options import session
from tranchery.progress import say

if TYPE_CHECKING:
    from tranchery.quotes.files import QuoteFile
    from tranchery.runtime.backend import Backend
    from tranchery.settings import ReadOptions
    from tranchery.store.workspace import Workspace
    from tranchery.tasks.outcome import Outcome


def read_all(workspace: "Workspace", paths: Sequence[Path], reading: "ReadOptions") -> "list[QuoteFile]":
    """Before anything is stored: a day that lacks one of its files would give a wrong fit, not a partial one."""
    from tranchery.feeds.reader import find_files, read_file

    return [read_file(path, reading, workspace.settings.mappings) for path in find_files(paths)]


def _import_daily_flows() -> None:
    import_module("tranchery.flows.daily")
    import_module("great_expectations")


@contextmanager
def orchestrated(
    workspace: "Workspace", port: int | None = None, meanwhile: Callable[[], None] = _import_daily_flows
) -> "Iterator[Backend]":
    """Flows may be imported and run within this block. `meanwhile` is for slow imports, while the server starts."""
    from tranchery.runtime.backend import prefect_backend

    # An unusable database is reported before anything slow starts.
    workspace.database.open()
    with prefect_backend(workspace, port) as backend:
        workspace.settings.check_models(workspace.settings_file)
        meanwhile()
        backend.wait()
        yield backend


def conclude(outcome: "Outcome") -> None:
    for line in outcome.summary():
        say(line.replace("`tranchery ", "`tranchery --demo ") if session.demo else line)
    raise typer.Exit(outcome.exit_status)
