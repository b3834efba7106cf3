"""Store one file and the rows of it that pass the row checks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import islice

from sqlalchemy import Connection

from tranchery.market.index_names import identity, spelt_as
from tranchery.phrases import counted
from tranchery.quotes.files import Document, QuoteFile
from tranchery.quotes.findings import Finding, Severity
from tranchery.quotes.kinds import EVENTS, FX, MEMBERS, POSITIONS
from tranchery.quotes.table import Table
from tranchery.store import days, files, holds, index_names, issues, readiness, readings, revisions, valuations
from tranchery.store.revisions import Lacking
from tranchery.store.workspace import Workspace
from tranchery.tasks import events, snapshots
from tranchery.tasks.retrying import database_task
from tranchery.validation.members import check_member_lists, unknown_names
from tranchery.validation.positions import near_duplicates, omitted_positions
from tranchery.validation.rows import screen_documents
from tranchery.validation.spellings import respelt


class Delivery:
    """Files that arrived together, later ones winning. Opaque, so that Prefect does not copy or record their rows."""

    __slots__ = ("files",)

    def __init__(self, quote_files: Sequence[QuoteFile]) -> None:
        self.files = tuple(quote_files)

    @property
    def listed_indices(self) -> set[str]:
        """Those with a real members file here."""
        tables = (table for file in self.files for table in file.tables)
        return {
            identity(name) for table in tables if table.kind is MEMBERS and not table.implied for name in table.indices
        }

    @property
    def quoted_indices(self) -> set[str]:
        """Each as its first quotes spell it, which is how a new one is stored."""
        names = [name for file in self.files for table in file.tables if table.kind.is_dated for name in table.indices]
        return set({identity(name): name for name in reversed(names)}.values())


@dataclass
class Receipt:
    """`dates` are the file's, `changed` those with new quotes, and `reached` others on which it has left work to do."""

    file: str
    usable: int = 0
    added: int = 0
    revised: int = 0
    findings: list[Finding] = field(default_factory=list)
    dates: set[date] = field(default_factory=set)
    reached: set[date] = field(default_factory=set)
    changed: set[date] = field(default_factory=set)

    @property
    def quarantined(self) -> int:
        return sum(finding.severity == Severity.ERROR for finding in self.findings)

    def __str__(self) -> str:
        extras = {"replacing earlier ones": self.revised, "quarantined": self.quarantined}
        details = "".join(f", {count:,} {what}" for what, count in extras.items() if count)
        return f"{self.file}: {counted(self.usable, 'usable row')}, {self.added:,} new{details}"

    def complaint(self) -> str:
        """For a file with no usable row."""
        first = next((f for f in self.findings if f.severity == Severity.ERROR), None)
        return f"{self.file}: no row is usable" + (f"; line {first.line}: {first.message}" if first else "")


@database_task
def screen_files(workspace: Workspace, delivery: Delivery) -> Delivery:
    """With only the rows that pass the row checks."""
    screened = iter(screen_documents([d for file in delivery.files for d in file.documents], workspace.settings.checks))
    return Delivery([replace(file, documents=tuple(islice(screened, len(file.documents)))) for file in delivery.files])


@database_task
def ingest_file(workspace: Workspace, delivery: Delivery, position: int) -> Receipt:
    """Of a screened delivery. In one transaction, so that a file is either wholly in or not in at all."""
    file = delivery.files[position]
    receipt = Receipt(files.printable(file.path.name))
    with workspace.database.transaction() as connection:
        revisions.lock_inputs(connection)
        before = days.versions(connection)
        # Without this, running a folder that holds a file and its correction again would revise the quote twice.
        later = {
            file_id: {table.kind: table.lacking for table in other.tables}
            for other in delivery.files[position + 1 :]
            if other.sha256 != file.sha256
            for file_id in files.ids_of(connection, [other.sha256])
        }
        for document in file.documents:
            reading = files.register(connection, file, document)
            _store_document(connection, document, reading, delivery=delivery, yielding_to=later, receipt=receipt)
            receipt.reached |= _left_stale_by(connection, reading)
        holds.release(connection, sorted(receipt.changed))
        receipt.reached |= {day for day, changes in days.versions(connection).items() if changes != before.get(day)}
    events.file_ingested(receipt.file, file.sha256, receipt.added, sorted(receipt.dates | receipt.reached))
    return receipt


def _store_document(
    connection: Connection,
    document: Document,
    reading: files.Reading,
    *,
    delivery: Delivery,
    yielding_to: Lacking,
    receipt: Receipt,
) -> None:
    """Findings on its rows are stored only the first time that it is read, but are on every receipt."""
    file_id, at, findings = reading.file_id, reading.at, list(document.notes)
    for table in document.tables:
        if table.indices:
            stored = index_names.spellings(connection)
            table, names, told = respelt(
                table, stored | {n for n in delivery.quoted_indices if spelt_as(n, stored) not in stored}
            )
            findings = [*(_under(finding, names) for finding in findings), *told]
            index_names.tell_new(connection, set(table.indices) - stored)
        if table.implied and _has_members(connection, delivery, table):
            continue
        usable = len(table)
        if document.snapshot and table.kind is POSITIONS:
            changes, told = snapshots.changes_in(connection, document, table, document.snapshot, file_id)
            receipt.findings += told
            if changes is None:
                continue
            issues.add_findings(connection, "file", (finding._replace(file_id=file_id) for finding in told), at)
            issues.close_corrected(connection, table, file_id, at)
            findings += near_duplicates(table, valuations.stored_labels(connection))
            table, yielding_to = changes, {}
        else:
            findings += _check_lists(connection, table)
        change = revisions.add_quotes(connection, table, file_id=file_id, at=at, yielding_to=yielding_to)
        issues.close_corrected(connection, table, file_id, at)
        receipt.usable += usable
        receipt.added += change.added
        receipt.revised += change.revised
        receipt.dates |= set(table.dates if table.kind.makes_a_day else ())
        receipt.changed |= set(change.dates)
        receipt.reached |= _waiting_for(connection, table)
        receipt.findings += change.findings
        issues.add_findings(connection, "file", (finding._replace(file_id=file_id) for finding in change.findings), at)
    faulty = [finding.as_of for finding in findings if finding.as_of and finding.kind != FX.name]
    if reading.is_first:
        issues.add_findings(connection, "file", (finding._replace(file_id=file_id) for finding in findings), at)
        readings.expect_dates(connection, set(faulty))
        issues.tell_readers(connection, findings)
    receipt.findings += findings
    receipt.dates |= set(faulty)


def _under(finding: Finding, names: Mapping[str, str]) -> Finding:
    """About a row whose index has been given another name."""
    if finding.index_name is None or finding.index_name not in names:
        return finding
    old, new = finding.index_name, names[finding.index_name]
    return finding._replace(index_name=new, row_key=finding.row_key and finding.row_key.replace(old, new, 1))


def _has_members(connection: Connection, delivery: Delivery, table: Table) -> bool:
    return any(
        identity(index) in delivery.listed_indices or readiness.member_names(connection, index)
        for index in table.indices
    )


def _check_lists(connection: Connection, table: Table) -> Iterable[Finding]:
    if table.kind is POSITIONS:
        stored = valuations.stored_labels(connection)
        return [*omitted_positions(table, stored), *near_duplicates(table, stored)]
    if table.kind is EVENTS:
        dates = set(map(date.fromisoformat, table.columns["event_date"].texts))
        return unknown_names(table, readiness.known_names(connection, dates))
    if table.kind is not MEMBERS:
        return []
    return check_member_lists(table, {index: readiness.member_names(connection, index) for index in table.indices})


def _left_stale_by(connection: Connection, reading: files.Reading) -> set[date]:
    """A file that was ingested before changes nothing now, but running it must finish what it began."""
    pending = set() if reading.is_first else days.pending_since(connection, reading.first_at)
    return pending and pending & readings.due_again(connection).keys()


def _waiting_for(connection: Connection, table: Table) -> set[date]:
    """For rows that have no date: the pending dates that they may bear on, even if they were stored before."""
    if table.kind.is_dated or not len(table):
        return set()
    pending = days.versions(connection, pending=True).keys()
    if table.kind is POSITIONS:
        waiting = {day for day in pending if str(day) >= min(table.columns["trade_date"].texts)}
    elif table.kind is EVENTS:
        waiting = {day for day in pending if str(day) >= min(table.columns["event_date"].texts)}
    else:
        waiting = set().union(*(readiness.dates_quoted(connection, index) for index in table.indices))
    return pending & (waiting | readings.due_again(connection).keys())
