"""`tranchery run`"""

import hashlib
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tranchery.cli.options import Models, session, with_read_options
from tranchery.cli.pipeline import conclude, fetch, leave, read_all, ready, starting
from tranchery.errors import Refusal
from tranchery.runtime.head_start import head_start

if TYPE_CHECKING:
    from tranchery.store.workspace import Workspace


@head_start()
@with_read_options
def run(
    paths: Annotated[list[Path], typer.Argument(help="Files or folders.")], reading: Any, model: Models = None
) -> None:
    """Ingest files, then validate, bootstrap and calibrate their dates in order."""
    from tranchery.market.index_names import identity
    from tranchery.store import settled

    workspace, contents = session.workspace(), fetch(paths)
    request = _request(workspace, contents, reading, model)
    if workspace.report_file.exists():
        with workspace.database.snapshot() as connection:
            summary = settled.recall(connection, request, date.today())
        if summary is not None:
            leave(summary, 0)
    with starting(workspace) as backend:
        files = read_all(contents, reading, workspace.settings)
        ready(workspace, backend)
        from tranchery.flows.daily import run_files
        from tranchery.flows.steps import Selection
        from tranchery.runtime.second_core import second_core
        from tranchery.tasks.endings import outcome_of
        from tranchery.tasks.ingest import Delivery

        selection = Selection([reading.index] if reading.index else None, model or None)
        with second_core(files):
            outcome = outcome_of(run_files, workspace, Delivery(files), reading.as_of, selection)
    if reading.as_of and not outcome.dates:
        raise Refusal(f"the files are stored, but there are no quotes for {reading.as_of}")
    is_quoted = any(identity(name) == identity(reading.index or "") for file in files for name in file.indices)
    if reading.index and not (outcome.fits or outcome.blocks or is_quoted):
        raise Refusal(f"the files are stored, but there are no quotes for {reading.index!r} on their dates")
    if outcome.is_settled:
        with workspace.database.transaction() as connection:
            settled.remember(connection, request, outcome.dates_touched, outcome.when_repeated(), date.today())
    conclude(outcome)


def _request(workspace: "Workspace", contents: Mapping[Path, bytes], reading: Any, models: list[str] | None) -> str:
    """A digest of all that decides a run but the database: files, options, settings, and the whole of the code."""
    from tranchery.kernel_cache import whole_source_digest
    from tranchery.store.provenance import digest

    files = [(path.name, hashlib.sha256(content).hexdigest()) for path, content in contents.items()]
    options = [reading.model_dump(), models, workspace.settings.model_dump(), workspace.report_file]
    return digest(files, options, whole_source_digest())
