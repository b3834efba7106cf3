"""`tranchery report`"""

from pathlib import Path
from typing import Annotated

import typer

from tranchery.cli.options import Index, session


def report(
    out: Annotated[Path | None, typer.Option(help="Default: report.html in the home.")] = None, index: Index = None
) -> None:
    """Write the monitoring page, and print its path."""
    from tranchery.report.page import write_report

    workspace = session.workspace()
    workspace.folder(out.absolute().parent if out else workspace.outputs)
    print(write_report(workspace.database, out or workspace.report_file, index))
