"""Open a file by its content: gzip, zip, workbook, XML, JSON or text."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import PurePosixPath

from tranchery.errors import Refusal
from tranchery.feeds import json_files, limits, xml
from tranchery.feeds.folders import looks_like_data
from tranchery.feeds.grid import Grid
from tranchery.feeds.text_files import read_text
from tranchery.feeds.workbooks import read_workbook

_DEEPEST = 3
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def open_grids(name: str, content: bytes, encoding: str | None, sheet: str | None = None) -> Iterator[Grid]:
    """A grid for each archive member, and for each sheet of a workbook or the one named."""
    return _Unpacker(name, encoding, sheet, limits.Allowance(len(content))).open(content, "", 0)


class _Unpacker:
    def __init__(self, name: str, encoding: str | None, sheet: str | None, allowance: limits.Allowance) -> None:
        self.name, self.encoding, self.sheet, self.allowance, self.unpacked = name, encoding, sheet, allowance, 0

    def open(self, content: bytes, part: str, depth: int) -> Iterator[Grid]:
        label = f"{self.name}:{part}" if part else self.name
        limits.check(label, depth, _DEEPEST, "levels of archives")
        try:
            if content.startswith(b"\x1f\x8b"):
                yield from self.open(self._gunzip(label, content), part, depth + 1)
            elif content.startswith(_OLD_EXCEL):
                yield from read_workbook(self.name, part, content, self.sheet, self.allowance)
            elif xml.is_xml(content):
                yield xml.read_xml(label, part, content)
            elif json_files.is_json(content):
                yield json_files.read_json(label, part, content, self.allowance)
            elif content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                yield from self._unzip(label, content, part, depth)
            else:
                yield read_text(label, part, content, self.encoding, self.allowance)
        except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
            raise Refusal(f"{label}: the archive is damaged, incomplete or encrypted ({error})") from None

    def _count(self, label: str, size: int) -> None:
        self.unpacked += size
        limits.check(label, self.unpacked, limits.UNPACKED_BYTES, "bytes once unpacked")
        self.allowance.spend(label, size, "bytes once unpacked")

    def _gunzip(self, label: str, content: bytes) -> bytes:
        # The size in a gzip trailer wraps at 4 GB, so a large file is measured first, without being kept.
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            meter = None if b"\x00" in file.peek(2000)[:2000] else limits.LineMeter(label)
            while block := file.read(1 << 24):
                if meter:
                    meter.measure(block)
                self._count(label, len(block))
        return gzip.decompress(content)

    def _unzip(self, label: str, content: bytes, part: str, depth: int) -> Iterator[Grid]:
        archive = zipfile.ZipFile(io.BytesIO(content))
        limits.check(label, len(archive.infolist()), limits.ARCHIVE_MEMBERS, "files in it")
        for entry in archive.infolist():
            self._count(f"{label}:{entry.filename}", entry.file_size)
        if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
            yield from read_workbook(self.name, part, content, self.sheet, self.allowance)
            return
        members = sorted(
            name for name in archive.namelist() if looks_like_data(PurePosixPath(name), partial(archive.open, name))
        )
        if not members:
            raise Refusal(f"{label}: the archive holds no CSV, text, workbook or ISDA rate file")
        for member in members:
            yield from self.open(archive.read(member), f"{part}/{member}".lstrip("/"), depth + 1)
