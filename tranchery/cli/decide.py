"""`tranchery accept`, `withdraw` and `acknowledge`"""

import getpass
import os
from pathlib import Path
from typing import Annotated, Literal

import typer

from tranchery.cli.options import session
from tranchery.cli.pipeline import conclude, ready, starting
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


def acknowledge(
    ids: Annotated[list[int], typer.Argument(metavar="ALERT_ID...", min=0, max=2**63 - 1, help="From `show alerts`.")],
    reason: Annotated[str, typer.Option(help="Recorded with your login name.")],
) -> None:
    """Close alerts. One stays closed while its condition lasts, and a recurrence is a new alert."""
    from tranchery.store import episodes

    if not reason.strip():
        raise Refusal("give a reason")
    with session.workspace().database.transaction() as connection:
        closed = episodes.acknowledge(connection, ids, reason.strip(), _login_name())
    for key, episode in closed.items():
        say(f"Acknowledged {key}: {episode}" if episode else f"Alert {key} was acknowledged before")


def _decide(
    action: Literal["accept", "withdraw"], reason: str, ids: list[int], file: str | None, line: int | None
) -> None:
    from tranchery.store import days, decisions, readings

    if bool(ids) == bool(file and line) or not reason.strip():
        raise Refusal("give a reason, and either quote ids or both --file and --line")
    workspace = session.workspace()
    with workspace.database.transaction() as connection:
        before = days.versions(connection)
        quotes = decisions.find_quotes(connection, ids, file and Path(file).name, line)
        decisions.decide(connection, quotes, action, reason.strip(), _login_name())
        changed = (day for day, changes in days.versions(connection).items() if changes != before.get(day))
        touched = sorted({*changed, *readings.due_again(connection)})
    for quote in quotes:
        say(
            f"{'Accepted' if action == 'accept' else 'Withdrew'} {quote.subject}{f' on {quote.as_of}' if quote.as_of else ''}"
        )
    with starting(workspace) as backend:
        ready(workspace, backend)
        from tranchery.flows.daily import run_dates
        from tranchery.tasks.endings import outcome_of

        outcome = outcome_of(run_dates, workspace, touched)
    conclude(outcome)


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return str(os.getuid()) if hasattr(os, "getuid") else "unknown"
