"""Whether `serve` is alive and keeping up. Does not import Prefect."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection

from tranchery.phrases import counted, listed
from tranchery.runtime.heartbeat import Heartbeat
from tranchery.store import days, holds, outbox, runs
from tranchery.store.workspace import Workspace

_PATIENCE = timedelta(minutes=10)
# An incomplete date waits for the sweep, which a long weekend puts off by this much.
_UNTIL_A_SWEEP = timedelta(days=4)
_FAILURES_THAT_COUNT = 3


class Vital(NamedTuple):
    check: str
    ok: bool
    detail: str


def vitals(workspace: Workspace) -> list[Vital]:
    if (beat := Heartbeat.of_live_serve(workspace.home)) is None:
        return [Vital("serve", False, f"no `tranchery serve` is running for {workspace.home}")]
    found = [Vital("serve", not beat.faults, "; ".join(beat.faults.values()) or f"process {beat.process}")]
    try:
        with workspace.database.snapshot() as connection:
            is_busy = runs.is_any_live(connection)
            return [*found, _inbox(beat, is_busy), _dates(connection, beat, is_busy), messages_vital(connection)]
    except Exception as error:
        return [*found, Vital("database", False, workspace.database.without_password(str(error).split("\n")[0]))]


def held_dates(connection: Connection, beat: Heartbeat | None) -> Iterator[str]:
    """Why pending dates do not run."""
    held, by_reason = holds.reasons(connection), dict[str, list[object]]()
    for day, _, _ in days.waiting_since(connection):
        if reason := held.get(day) or (beat and beat.halted):
            by_reason.setdefault(reason, []).append(day)
    for reason, dates in by_reason.items():
        yield f"Held and pending: {listed(dates)}, because {reason}"


def _inbox(beat: Heartbeat, is_busy: bool) -> Vital:
    waited = timedelta(seconds=beat.inbox_oldest_seconds + time.time() - beat.inbox_seen)
    is_moving = waited < _PATIENCE or is_busy
    still = "" if is_moving else f", and has not moved for {waited.total_seconds() / 60:,.0f} minutes"
    return Vital("inbox", is_moving, f"it holds {counted(beat.inbox_files, 'file')}{still}")


def _dates(connection: Connection, beat: Heartbeat, is_busy: bool) -> Vital:
    if held := list(held_dates(connection, beat)):
        return Vital("dates", False, "; ".join(held))
    pending, moment = days.waiting_since(connection), datetime.now(UTC)
    stuck = [day for day, since, is_ready in pending if moment - since > (_PATIENCE if is_ready else _UNTIL_A_SWEEP)]
    if stuck and not is_busy:
        return Vital("dates", False, f"nothing is running, and these have waited too long: {listed(stuck)}")
    return Vital("dates", True, f"{counted(len(pending), 'date')} pending")


def messages_vital(connection: Connection) -> Vital:
    """One that a working receiver will not take is for `status` to show, or this check would fail for ever."""
    refused = [message for message in outbox.undelivered(connection) if not message.is_passed_over]
    failing = [str(message) for message in refused if message.failures >= _FAILURES_THAT_COUNT]
    oldest = min(filter(None, [outbox.oldest_untried(connection), *(m.recorded_at for m in refused)]), default=None)
    is_moving = not failing and (oldest is None or datetime.now(UTC) - oldest < _PATIENCE)
    return Vital(
        "messages",
        is_moving,
        "; ".join(failing[:3]) or f"{counted(outbox.count_waiting(connection), 'message')} waiting",
    )
