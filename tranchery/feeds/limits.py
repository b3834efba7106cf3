"""The largest input that the reader takes. Each limit is checked before the memory that it guards is taken."""

from tranchery.errors import Refusal

FILE_BYTES = 900_000_000
UNPACKED_BYTES = 2_000_000_000
XML_BYTES = JSON_BYTES = 100_000_000
XML_ELEMENTS, XML_DEPTH = 2_000_000, 200
LINE_BYTES = 2_000_000
ROWS = 30_000_000
COLUMNS = 10_000
CELLS = 400_000_000
WORKBOOK_CELLS = 60_000_000
ARCHIVE_MEMBERS = 5_000

# What any file may unfold to, and how much more for each of its bytes. Real quotes stay far below these.
_UNFOLDING = {"bytes once unpacked": (100_000_000, 200), "rows": (1_100_000, 2), "cells": (10_000_000, 20)}


def check(place: str, amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise Refusal(f"{place}: has more than {limit:,} {what}, which is the limit. Split it into smaller files")


class Allowance:
    """How far one file may unfold, over all its sheets and members, so that a small file is never a costly one."""

    def __init__(self, file_bytes: int) -> None:
        self._limits = {what: least + more * file_bytes for what, (least, more) in _UNFOLDING.items()}
        self._spent = dict.fromkeys(_UNFOLDING, 0)

    def left(self, what: str) -> int:
        return self._limits[what] - self._spent[what]

    def check(self, place: str, amount: int, what: str) -> None:
        if amount > self.left(what):
            raise Refusal(
                f"{place}: has more than {self._limits[what]:,} {what}, which is the limit for a file of its size. "
                "Blank rows and columns count: remove them, and any stray cell beyond them"
            )

    def spend(self, place: str, amount: int, what: str) -> None:
        self.check(place, amount, what)
        self._spent[what] += amount


class LineMeter:
    """Refuses an endless line, in text that is given a block at a time."""

    def __init__(self, name: str) -> None:
        self._name, self._lines, self._open = name, 1, 0

    def measure(self, block: bytes) -> None:
        start = 0
        while True:
            reach = start + LINE_BYTES + 1 - self._open
            end = max(block.rfind(b"\n", start, reach), block.rfind(b"\r", start, reach))
            if end < 0:
                break
            start, self._open = end + 1, 0
        self._lines += max(block.count(b"\n", 0, start), block.count(b"\r", 0, start))
        self._open += len(block) - start
        check(f"{self._name}, line {self._lines}", self._open, LINE_BYTES, "bytes in one line")
