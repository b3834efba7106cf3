"""Find the files that are meant as input, and fetch their bytes. Imports no parser, so that it is quick to start."""

import io
from collections.abc import Callable, Sequence
from functools import partial
from io import FileIO
from pathlib import Path, PurePosixPath
from typing import IO

from tranchery.errors import Refusal
from tranchery.feeds import limits

_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods", ".gz", ".zip"}


def find_files(paths: Sequence[Path]) -> list[Path]:
    """The files named, and the data files in and below the folders named."""
    files = []
    for path in paths:
        found = [path]
        if path.is_dir():
            found = sorted(
                p for p in path.rglob("*") if p.is_file() and looks_like_data(p.relative_to(path), partial(FileIO, p))
            )
            if not found:
                raise Refusal(f"{path}: the folder holds no CSV, text, workbook, ISDA rate, gzip or zip file")
        files += found
    return list(dict.fromkeys(files))


def looks_like_data(path: PurePosixPath | Path, opener: Callable[[], IO[bytes]]) -> bool:
    """Whether a file found in a folder or archive is meant as input. Of XML and JSON files, only known formats are."""
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    notes = path.name.upper().startswith(("README", "LICENSE", "LICENCE")) or "DISCLAIMER" in path.name.upper()
    if hidden or notes or path.suffix.lower() not in (".xml", ".json"):
        return path.suffix.lower() in _SUFFIXES and not hidden and not notes
    from tranchery.feeds import json_files, xml

    with opener() as file:
        content = file.read(limits.XML_BYTES)
    return xml.is_input(content) or json_files.is_input(content[: xml.HEAD_BYTES])


def read_bytes(path: Path) -> bytes:
    try:
        limits.check(str(path), path.stat().st_size, limits.FILE_BYTES, "bytes")
        with path.open("rb") as file:
            return _read_up_to(str(path), file, limits.FILE_BYTES, "bytes")
    except OSError as error:
        raise Refusal(f"{path}: {error.strerror}") from None


def _read_up_to(name: str, file: IO[bytes], limit: int, what: str) -> bytes:
    content = io.BytesIO()
    while block := file.read(1 << 24):
        limits.check(name, content.tell() + len(block), limit, what)
        content.write(block)
    return content.getvalue()
