"""Source files, kept whole under their SHA-256."""

import hashlib
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, select
from sqlalchemy.dialects.postgresql import insert

from tranchery.quotes.files import Document, QuoteFile
from tranchery.store.statements import among, insert_row, now
from tranchery.store.tables.inputs import FILE_CONTENTS, FILE_PIECES, SOURCE_FILES

_PIECE_BYTES = 1 << 26


class Reading(NamedTuple):
    """One file, sheet or archive member under one set of options. Its rows are to be stamped `at` this time."""

    file_id: int
    first_at: datetime
    at: datetime

    @property
    def is_first(self) -> bool:
        return self.at == self.first_at


def keep_content(connection: Connection, content: bytes) -> str:
    """Returns its checksum."""
    sha256 = hashlib.sha256(content).hexdigest()
    if not connection.scalar(select(FILE_CONTENTS.c.sha256).filter_by(sha256=sha256)):
        first = {"sha256": sha256, "content": content[:_PIECE_BYTES]}
        connection.execute(insert(FILE_CONTENTS).on_conflict_do_nothing(), first)
        for position, start in enumerate(range(_PIECE_BYTES, len(content), _PIECE_BYTES), start=1):
            piece = {"sha256": sha256, "position": position, "content": content[start : start + _PIECE_BYTES]}
            connection.execute(insert(FILE_PIECES).on_conflict_do_nothing(), piece)
    return sha256


def register(connection: Connection, file: QuoteFile, document: Document) -> Reading:
    identity = {"sha256": file.sha256, "part": document.part, "read_options": document.options}
    if known := connection.execute(select(*SOURCE_FILES.c["file_id", "recorded_at"]).filter_by(**identity)).first():
        return Reading(known.file_id, first_at=known.recorded_at, at=now(connection))
    keep_content(connection, file.content)
    names = {"file": printable(document.name), "path": printable(str(file.path.absolute())), "layout": document.layout}
    at = now(connection)
    return Reading(insert_row(connection, SOURCE_FILES, **identity, **names, recorded_at=at), first_at=at, at=at)


def printable(name: str) -> str:
    """A file's name need not be valid UTF-8."""
    return name.encode(errors="replace").decode()


def ids_of(connection: Connection, checksums: Sequence[str]) -> list[int]:
    return list(connection.scalars(select(SOURCE_FILES.c.file_id).where(among(SOURCE_FILES.c.sha256, checksums))))
