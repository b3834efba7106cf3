"""A quote file that has been read: its bytes, and the tables found in it."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from tranchery.quotes.findings import Finding
from tranchery.quotes.table import Table


@dataclass(frozen=True, eq=False)
class Document:
    """One file, sheet or archive member, as understood. `options` are those that it was read with.

    With a `snapshot` date, its positions are all that their books held then. It `is_confirmed` if a user has said that it
    may close most of a book.
    """

    name: str
    part: str
    layout: str
    options: dict[str, object]
    tables: tuple[Table, ...]
    notes: tuple[Finding, ...]
    snapshot: date | None = None
    is_confirmed: bool = False


@dataclass(frozen=True, eq=False)
class QuoteFile:
    path: Path
    content: bytes
    sha256: str
    documents: tuple[Document, ...]

    @property
    def tables(self) -> list[Table]:
        return [table for document in self.documents for table in document.tables]

    @property
    def indices(self) -> set[str]:
        return {name for table in self.tables for name in table.indices}
