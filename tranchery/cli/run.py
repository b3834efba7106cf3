"""`tranchery run`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from tranchery.cli.options import Models, session, with_read_options
from tranchery.cli.pipeline import conclude, orchestrated, read_all
from tranchery.errors import Refusal


@with_read_options
def run(
    paths: Annotated[list[Path], typer.Argument(help="Files or folders.")], reading: Any, model: Models = None
) -> None:
    """Ingest files, then validate, bootstrap and calibrate their dates in order."""
    workspace = session.workspace()
    files = read_all(workspace, paths, reading)
    with orchestrated(workspace):
        from tranchery.flows.daily import run_files
        from tranchery.flows.steps import Selection
        from tranchery.tasks.ingest import Delivery

        selection = Selection([reading.index] if reading.index else None, model or None)
        outcome = run_files(workspace, Delivery(files), reading.as_of, selection)
    if reading.as_of and not outcome.dates:
        raise Refusal(f"the files are stored, but there are no quotes for {reading.as_of}")
    if reading.index and not (outcome.fits or outcome.blocks or any(reading.index in file.indices for file in files)):
        raise Refusal(f"the files are stored, but there are no quotes for {reading.index!r} on their dates")
    conclude(outcome)
