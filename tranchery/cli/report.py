"""`tranchery report`"""

from pathlib import Path
from typing import Annotated

import typer

from tranchery.cli.options import AsOf, Index, session


def report(
    out: Annotated[Path | None, typer.Option(help="Default: report.html in the home.")] = None,
    index: Index = None,
    as_of: AsOf = None,
) -> None:
    """Write a summary of one date as one HTML file, and print its path."""
    from tranchery.report.one_file import write_report

    workspace = session.workspace()
    workspace.folder(out.absolute().parent if out else workspace.outputs)
    print(write_report(workspace, out or workspace.report_file, index, as_of))
