"""What a run leaves for people: a Prefect artifact, and the monitoring page."""

import html
import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from prefect.artifacts import create_markdown_artifact

from tranchery.report.one_file import write_report
from tranchery.store import issues
from tranchery.store.workspace import Workspace
from tranchery.tasks.calibrate import FitOutcome
from tranchery.tasks.retrying import database_task

_ROWS = 100


@database_task
def leave_artifact(workspace: Workspace, dates: Sequence[date], fits: Sequence[FitOutcome]) -> dict[str, int]:
    """Returns the number of open data issues on these dates, by severity."""
    with workspace.database.snapshot() as connection:
        counts, found = issues.summary(connection, dates, _ROWS)
    rows = [
        (*fit[:4], None if fit.rmse_relative is None else f"{fit.rmse_relative:.4f}", fit.warm_start_from, fit.message)
        for fit in fits
    ]
    sections = [
        _section(
            "Fits", ["date", "index", "model", "status", "RMSE", "warm start", "message"], rows[-_ROWS:], len(rows)
        ),
        _section(
            "Data issues",
            ["date", "file", "line", "severity", "rule", "subject", "message"],
            found,
            sum(counts.values()),
        ),
    ]
    create_markdown_artifact("\n\n".join(sections), key="tranchery-run", description="Fits and data issues")
    return counts


def _section(title: str, header: Sequence[str], rows: Sequence[Sequence[object]], total: int) -> str:
    lines = [" | ".join(header), " | ".join(["---"] * len(header)), *(" | ".join(map(_as_text, row)) for row in rows)]
    shown = f"{total:,}" if total == len(rows) else f"{len(rows)} of {total:,}"
    return f"## {title} ({shown})\n\n" + "\n".join(f"| {line} |" for line in lines)


def _as_text(value: object) -> str:
    return (
        ""
        if value is None
        else re.sub(r"([\\`*\[\]|])", r"\\\1", html.escape(" ".join(str(value).split()), quote=False))
    )


@database_task
def refresh_report(workspace: Workspace) -> Path:
    workspace.folder(workspace.outputs)
    return write_report(workspace, workspace.report_file)
