"""Watch a folder: ingest the files that are whole, then archive them or set them aside with the reason."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from sqlalchemy.exc import DBAPIError

from tranchery.errors import Refusal
from tranchery.feeds.folders import read_bytes
from tranchery.feeds.reader import read_file
from tranchery.flows.daily import ingest_files
from tranchery.progress import say
from tranchery.quotes.files import QuoteFile
from tranchery.quotes.findings import REJECTED as REJECTED_FILE
from tranchery.quotes.findings import Alert, Severity
from tranchery.runtime.settling import Settling
from tranchery.runtime.shelves import ARCHIVE, REJECTED, Shelved, Shelves
from tranchery.store import alerts
from tranchery.store.failures import is_transient
from tranchery.store.files import printable
from tranchery.store.workspace import Workspace
from tranchery.tasks import events
from tranchery.tasks.alerting import update_alerts
from tranchery.tasks.ingest import Delivery

# Programs write under such names, and rename the file when it is whole.
_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".filepart")
# A file that cannot be read, and may be cut short, is given this many times as long as one takes to settle.
_PATIENCE = 10
_MOST_ATTEMPTS = 4
_DELIVERY_BYTES = 50_000_000
# Archives, workbooks and XML cannot be read at all unless they are whole.
_SELF_CHECKING = (b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"<?xml")


class _Whole(NamedTuple):
    """`earlier` is the shelved file that this one is the rest of."""

    path: Path
    file: QuoteFile
    earlier: Shelved | None


class Inbox:
    def __init__(self, workspace: Workspace) -> None:
        self.folder = workspace.folder(workspace.inbox)
        self._settling, self._shelves = Settling(), Shelves(self.folder)

    def poll(self, workspace: Workspace) -> bool:
        """Take the settled files as one delivery, oldest first. Returns whether there were any.

        If the database or Prefect is down, the error passes up and the files wait here.
        """
        for entry in self._shelves.return_grown():
            say(f"{entry.name} has grown since it was taken, and is read again")
            self._forgive(workspace, entry)
        paths = self._next_delivery(
            self._settling.settled(self._candidates(), workspace.settings.schedule.settle_seconds)
        )
        if not paths:
            return False
        if self._shelves.attempts(paths[0]) >= _MOST_ATTEMPTS:
            self._reject(
                workspace, paths[0], f"{paths[0].name}: each of {_MOST_ATTEMPTS} attempts to store it broke off"
            )
            return False
        self._shelves.count_attempt(paths, 1)
        try:
            taken = self._take(workspace, [whole for path in paths if (whole := self._read(workspace, path))])
        except Exception as error:
            self._shelves.count_attempt(paths, -1 if _is_an_outage(error) else 0)
            raise
        self._shelves.count_attempt(paths, -1 if taken is not None else 0)
        return bool(taken)

    def waiting(self) -> list[float]:
        return self._settling.waiting()

    def _candidates(self) -> Iterator[Path]:
        for entry in self.folder.iterdir():
            for path in [] if entry.name in (ARCHIVE, REJECTED) else entry.rglob("*") if entry.is_dir() else [entry]:
                hidden = any(part.startswith((".", "~$")) for part in path.relative_to(self.folder).parts)
                if path.is_file() and not hidden and not path.name.lower().endswith(_UNFINISHED):
                    yield path

    def _next_delivery(self, settled: list[Path]) -> list[Path]:
        """After a failure they go one by one, so that the file at fault is known."""
        size, chosen = 0, settled[:1]
        for before, path in pairwise(settled):
            size += self._settling.signature(before).size
            if size > _DELIVERY_BYTES or self._shelves.attempts(before) or self._shelves.attempts(path):
                break
            chosen.append(path)
        return chosen

    def _read(self, workspace: Workspace, path: Path) -> _Whole | None:
        """None for a file that has been set aside, or that may not be whole yet."""
        schedule, quiet, content = workspace.settings.schedule, self._settling.quiet_seconds(path), b"\n"
        try:
            content = read_bytes(path)
            whole = self._parse(workspace, path, content)
        except Exception as error:
            if not _ends_a_line(content) and (left := _PATIENCE * schedule.settle_seconds - quiet) > 0:
                self._settling.defer(path, left)
            elif self._settling.is_unchanged(path):
                self._reject(workspace, path, str(error) if isinstance(error, Refusal) else f"{path.name}: {error!r}")
            return None
        is_open_ended = not _ends_a_line(content) and not whole.file.content.startswith(_SELF_CHECKING)
        if is_open_ended and (left := schedule.stall_seconds - quiet) > 0:
            say(f"{path.name} ends in mid-line, and is taken in {left:.0f} seconds unless it grows")
            self._settling.defer(path, left)
            return None
        return whole if self._settling.is_unchanged(path) else None

    def _parse(self, workspace: Workspace, path: Path, content: bytes) -> _Whole:
        mappings = workspace.settings.mappings
        try:
            return _Whole(path, read_file(path, mappings=mappings, content=content), None)
        except Refusal:
            if earlier := self._shelves.earlier(path):
                with suppress(Refusal):
                    joined = read_file(path, mappings=mappings, content=earlier[1] + content)
                    if _runs_on(joined, earlier[1]):
                        return _Whole(path, joined, earlier[0])
            raise

    def _take(self, workspace: Workspace, delivery: list[_Whole]) -> int | None:
        """How many were stored. None means that one of several was refused, and it is not yet known which."""
        try:
            receipts = (
                ingest_files(workspace, Delivery([whole.file for whole in delivery])).receipts if delivery else []
            )
        except DBAPIError as error:
            if is_transient(error):
                raise
            if len(delivery) > 1:
                return None
            self._reject(workspace, delivery[0].path, f"{delivery[0].path.name}: the database refused it: {error.orig}")
            return 0
        for (path, _, earlier), receipt in zip(delivery, receipts, strict=True):
            if not self._settling.is_unchanged(path):
                continue
            if not receipt.usable:
                self._reject(workspace, path, receipt.complaint())
                continue
            if earlier:
                self._forgive(workspace, earlier)
            self._shelves.shelve(path, self._settling.signature(path), earlier)
        return len(delivery)

    def _reject(self, workspace: Workspace, path: Path, reason: str) -> None:
        reason = printable(reason).replace("\x00", "")
        with workspace.database.transaction() as connection:
            raised = alerts.add_alert(connection, date.today(), Alert(REJECTED_FILE, Severity.ERROR, reason))
        update_alerts(workspace, REJECTED_FILE)
        self._shelves.shelve(path, self._settling.signature(path), None, reason)
        events.alerts_raised(raised)
        say(f"Set aside {reason}")

    def _forgive(self, workspace: Workspace, entry: Shelved) -> None:
        if entry.rejection:
            with workspace.database.transaction() as connection:
                alerts.close_rejection(connection, entry.rejection)
            update_alerts(workspace, REJECTED_FILE)


def _ends_a_line(content: bytes) -> bool:
    """In any Unicode form."""
    return content[-4:].rstrip(b"\x00\x1a").endswith((b"\n", b"\r"))


def _runs_on(joined: QuoteFile, start: bytes) -> bool:
    """Whether what was added to `start` is more good rows of the same file."""
    if start.startswith(_SELF_CHECKING):
        return True
    first, last = start.count(b"\n") + 1, joined.content.rstrip().count(b"\n") + 1
    added = [table.take(table.lines >= first) for table in joined.tables]
    # The last line may itself be cut short.
    is_clean = not any((table.faults.filled() & (table.lines < last)).any() for table in added)
    return is_clean and any((~table.faults.filled()).any() for table in added)


def _is_an_outage(error: Exception) -> bool:
    """Then no file is to blame. A connection that merely broke may have been broken by one."""
    named_by_server = is_transient(error) and getattr(getattr(error, "orig", error), "sqlstate", None)
    about_prefect = type(error).__module__.startswith(("httpx", "prefect")) or "Failed to reach API" in str(error)
    return bool(named_by_server or about_prefect or isinstance(error, OSError | Refusal))
