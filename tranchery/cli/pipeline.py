"""What the commands that run flows have in common."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import typer

from tranchery.cli.options import session
from tranchery.process_tuning import importing
from tranchery.progress import say

if TYPE_CHECKING:
    from tranchery.quotes.files import QuoteFile
    from tranchery.runtime.backend import Backend
    from tranchery.settings import ReadOptions, Settings
    from tranchery.store.workspace import Workspace
    from tranchery.tasks.outcome import Outcome

# Prefect would import the last three once the server was up, and they can come while it starts.
_USED_BY_EVERY_FLOW = ("tranchery.flows.daily", "prefect.flow_engine", "prefect.utilities.visualization", "fastapi")


def fetch(paths: Sequence[Path]) -> dict[Path, bytes]:
    from tranchery.feeds.folders import find_files, read_bytes

    return {path: read_bytes(path) for path in find_files(paths)}


def read_all(contents: Mapping[Path, bytes], reading: "ReadOptions", settings: "Settings") -> "list[QuoteFile]":
    """Before anything is stored: a day that lacks one of its files would give a wrong fit, not a partial one."""
    from tranchery.feeds.reader import read_file

    return [read_file(path, reading, settings.mappings, content) for path, content in contents.items()]


@contextmanager
def starting(workspace: "Workspace", compiles: bool = True) -> "Iterator[Backend]":
    """Prefect's server starts in the background, and kernels compile there, while the block reads and imports.

    Flows may be imported within it, and run after `ready`.
    """
    from tranchery.runtime import compilation
    from tranchery.runtime.backend import prefect_backend

    with compilation.in_background(compiles), prefect_backend(workspace) as backend:
        workspace.database.open()
        yield backend
        if backend.server:
            from tranchery.runtime.retention import forget_old_runs

            with suppress(Exception):
                forget_old_runs(workspace.settings.schedule.prefect_retention_days)


def ready(workspace: "Workspace", backend: "Backend", compiles: bool = True, runs_tasks: bool = True) -> None:
    from tranchery.runtime import compilation

    with importing():
        from tranchery.validation.loading import load_great_expectations

        workspace.settings.check_models(workspace.settings_file)
        for module in _USED_BY_EVERY_FLOW:
            import_module(module)
        if runs_tasks:
            load_great_expectations()
        if runs_tasks and compiles:
            compilation.start_numba()
    backend.wait()
    if compiles:
        compilation.ensure_compiled()


def conclude(outcome: "Outcome") -> NoReturn:
    leave(outcome.summary(), outcome.exit_status)


def leave(summary: Iterable[str], status: int) -> NoReturn:
    from tranchery.runtime.notifier import send_in_background

    for line in summary:
        say(line.replace("`tranchery ", "`tranchery --demo ") if session.demo else line)
    send_in_background(session.workspace())
    raise typer.Exit(status)
