"""`tranchery accept` and `tranchery withdraw`"""

import getpass
import os
from pathlib import Path
from typing import Annotated, Literal

import typer

from tranchery.cli.options import session
from tranchery.cli.pipeline import conclude, orchestrated
from tranchery.errors import Refusal
from tranchery.progress import say

Ids = Annotated[
    list[int] | None, typer.Argument(metavar="[QUOTE_ID]...", help="From `show data_issues` or `show quotes`.")
]
Reason = Annotated[str, typer.Option(help="Recorded in risk.decisions.")]
File = Annotated[str | None, typer.Option(help="With --line, in place of ids: the file that the quote came from.")]
Line = Annotated[int | None, typer.Option(min=1, help="Its line in that file.")]


def accept(reason: Reason, ids: Ids = None, file: File = None, line: Line = None) -> None:
    """Use flagged quotes after all, and recompute what depends on them."""
    _decide("accept", reason, ids or [], file, line)


def withdraw(reason: Reason, ids: Ids = None, file: File = None, line: Line = None) -> None:
    """Take quotes or members out of use, and recompute what depended on them."""
    _decide("withdraw", reason, ids or [], file, line)


def _decide(
    action: Literal["accept", "withdraw"], reason: str, ids: list[int], file: str | None, line: int | None
) -> None:
    from tranchery.store import days, decisions

    if bool(ids) == bool(file and line) or not reason.strip():
        raise Refusal("give a reason, and either quote ids or both --file and --line")
    workspace = session.workspace()
    with workspace.database.transaction() as connection:
        before, quotes = (
            days.versions(connection),
            decisions.find_quotes(connection, ids, file and Path(file).name, line),
        )
        decisions.decide(connection, quotes, action, reason.strip(), _login_name())
        touched = [day for day, changes in days.versions(connection).items() if changes != before.get(day)]
    for quote in quotes:
        say(
            f"{'Accepted' if action == 'accept' else 'Withdrew'} {quote.subject}{f' on {quote.as_of}' if quote.as_of else ''}"
        )
    with orchestrated(workspace):
        from tranchery.flows.daily import run_dates

        outcome = run_dates(workspace, touched)
    conclude(outcome)


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return str(os.getuid())
