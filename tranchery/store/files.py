"""Source files, kept whole under their SHA-256."""

import hashlib
import json
from collections.abc import Sequence

from sqlalchemy import Connection

from tranchery.quotes.files import Document, QuoteFile
from tranchery.store.database import insert, now, run


def keep_content(connection: Connection, content: bytes) -> str:
    """Returns its checksum."""
    sha256 = hashlib.sha256(content).hexdigest()
    if not run(connection, "SELECT 1 FROM ledger.file_contents WHERE sha256 = :sha256", sha256=sha256).first():
        statement = "INSERT INTO ledger.file_contents VALUES (:sha256, :content) ON CONFLICT DO NOTHING"
        run(connection, statement, sha256=sha256, content=content)
    return sha256


def register(connection: Connection, file: QuoteFile, document: Document) -> tuple[int, bool]:
    """The id of this reading of the file, and whether it is the first."""
    identity = {"sha256": file.sha256, "part": document.part, "read_options": json.dumps(document.options)}
    known = run(
        connection,
        """SELECT file_id FROM ledger.source_files
        WHERE sha256 = :sha256 AND part = :part AND read_options = CAST(:read_options AS jsonb)""",
        **identity,
    ).scalar()
    if known is not None:
        return known, False
    keep_content(connection, file.content)
    names = {"file": printable(document.name), "path": printable(str(file.path.absolute())), "layout": document.layout}
    return insert(connection, "ledger.source_files", "file_id", **identity, **names, recorded_at=now(connection)), True


def printable(name: str) -> str:
    """A file's name need not be valid UTF-8."""
    return name.encode(errors="replace").decode()


def ids_of(connection: Connection, checksums: Sequence[str]) -> list[int]:
    found = run(connection, "SELECT file_id FROM ledger.source_files WHERE sha256 = ANY (:all)", all=list(checksums))
    return list(found.scalars())


def content_of(connection: Connection, sha256: str) -> bytes | None:
    return run(connection, "SELECT content FROM ledger.file_contents WHERE sha256 = :sha256", sha256=sha256).scalar()
