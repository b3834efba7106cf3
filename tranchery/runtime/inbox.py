"""Watch a folder: ingest each file once it has stopped growing, then archive it or set it aside with the reason."""

import time
from collections.abc import Iterator
from datetime import date
from itertools import count
from pathlib import Path

from sqlalchemy.exc import DBAPIError

from tranchery.errors import Refusal
from tranchery.feeds.reader import read_file
from tranchery.flows.daily import ingest_files
from tranchery.progress import say
from tranchery.quotes.findings import Alert, Severity
from tranchery.store import alerts
from tranchery.store.database import is_transient
from tranchery.store.files import printable
from tranchery.store.workspace import Workspace
from tranchery.tasks import events
from tranchery.tasks.ingest import Delivery
from tranchery.tasks.schedule import announce_ready

ARCHIVE, REJECTED = "archive", "rejected"
# Programs write under such names, and rename the file when it is whole.
_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".filepart")
# A writer that has paused in mid-line is given this many times as long.
_PATIENCE = 5


class Inbox:
    def __init__(self, workspace: Workspace) -> None:
        self.folder = workspace.folder(workspace.inbox)
        self._seen: dict[Path, tuple[tuple[int, int], float]] = {}

    def poll(self, workspace: Workspace) -> None:
        """Take every settled file, oldest first, then announce the dates that they complete."""
        settled = self._settled(workspace.settings.schedule.settle_seconds)
        for path in settled:
            self._take(workspace, path)
        if settled:
            announce(workspace)

    def _candidates(self) -> Iterator[Path]:
        for entry in self.folder.iterdir():
            for path in [] if entry.name in (ARCHIVE, REJECTED) else entry.rglob("*") if entry.is_dir() else [entry]:
                hidden = any(part.startswith((".", "~$")) for part in path.relative_to(self.folder).parts)
                if path.is_file() and not hidden and not path.name.lower().endswith(_UNFINISHED):
                    yield path

    def _settled(self, seconds: float) -> list[Path]:
        now, seen = time.monotonic(), {}
        for path in self._candidates():
            if signature := _signature(path):
                earlier = self._seen.get(path)
                seen[path] = earlier if earlier and earlier[0] == signature else (signature, now)
        self._seen = seen
        quiet = [
            path
            for path, (_, since) in seen.items()
            if now - since >= seconds * (1 if _ends_a_line(path) else _PATIENCE)
        ]
        return sorted(quiet, key=lambda path: (seen[path][0][1], path))

    def _take(self, workspace: Workspace, path: Path) -> None:
        """If the database or Prefect is down, the error passes up and the file waits here."""
        try:
            file = read_file(path, mappings=workspace.settings.mappings)
            if _signature(path) != self._seen[path][0]:
                return
        except Exception as error:
            if _signature(path) == self._seen[path][0]:
                self._reject(workspace, path, str(error) if isinstance(error, Refusal) else f"{path.name}: {error!r}")
            return
        try:
            (receipt,) = ingest_files(workspace, Delivery([file])).receipts
        except DBAPIError as error:
            if is_transient(error):
                raise
            self._reject(workspace, path, f"{path.name}: the database refused it: {error.orig}")
            return
        if _signature(path) != self._seen[path][0]:
            return
        if receipt.usable:
            self._move(path, ARCHIVE)
        else:
            self._reject(workspace, path, receipt.complaint())

    def _reject(self, workspace: Workspace, path: Path, reason: str) -> None:
        reason = printable(reason)
        with workspace.database.transaction() as connection:
            raised = alerts.add_alert(connection, date.today(), Alert("rejected_file", Severity.ERROR, reason))
        moved = self._move(path, REJECTED)
        moved.with_name(f"{moved.name}.reason.txt").write_text(f"{reason}\n")
        events.alerts_raised(raised)
        say(f"Set aside {reason}")

    def _move(self, path: Path, shelf: str) -> Path:
        """Never over an earlier file of the same name."""
        folder = self.folder / shelf / str(date.today())
        folder.mkdir(parents=True, exist_ok=True)
        names = (folder / (f"{number}-{path.name}" if number > 1 else path.name) for number in count(1))
        return path.rename(next(name for name in names if not name.exists()))


def announce(workspace: Workspace) -> None:
    for day in announce_ready(workspace):
        say(f"{day} is complete, and its run is triggered")


def _signature(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _ends_a_line(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            file.seek(-1, 2)
            return file.read() in b"\r\n\x00"
    except OSError:
        return False
