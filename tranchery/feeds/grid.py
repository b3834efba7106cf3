"""A file's cells, before any meaning is given to them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, repeat, zip_longest

import numpy as np
from numpy.typing import NDArray

from tranchery.feeds import limits
from tranchery.quotes.cells import Cells, CellsBuilder

_CHUNK_CELLS = 20_000
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


@dataclass(frozen=True, eq=False)
class Grid:
    """`part` names the sheet or archive member, if any. `widths` count the cells that each row was written with."""

    name: str
    part: str
    columns: list[Cells]
    lines: NDArray[np.int64]
    widths: NDArray[np.int64]
    delimiter: str = ""
    ends_mid_line: bool = False
    remarks: tuple[str, ...] = ()
    #: As in XML and JSON, where a point is always the decimal mark.
    has_plain_figures: bool = False

    def row(self, row: int) -> list[str]:
        return [column[row] for column in self.columns]


def gather(
    name: str, rows: Iterable[Sequence[str]], allowance: limits.Allowance
) -> tuple[list[Cells], NDArray[np.int64]]:
    """Columns of untrimmed cells, and each row's width. Rows are read a few at a time, to bound memory."""
    builders: list[CellsBuilder] = []
    widths: list[NDArray[np.int64]] = [np.zeros(0, np.int64)]
    source, seen, width = _within_limits(name, rows, allowance), 0, 0
    while chunk := list(islice(source, max(_CHUNK_CELLS // max(width, 10), 200))):
        widths.append(np.fromiter(map(len, chunk), np.int64))
        width = max(int(widths[-1].max()), width)
        builders += [CellsBuilder().extend(repeat("", seen)) for _ in range(width - len(builders))]
        for builder, cells in zip_longest(builders, zip_longest(*chunk, fillvalue=""), fillvalue=None):
            assert builder is not None
            builder.extend(cells or [""] * len(chunk))
        seen += len(chunk)
    allowance.spend(name, seen, "rows")
    allowance.spend(name, seen * width, "cells")
    return [builder.finish() for builder in builders], np.concatenate(widths)


def _within_limits(name: str, rows: Iterable[Sequence[str]], allowance: limits.Allowance) -> Iterator[Sequence[str]]:
    """Every row costs as many cells as the widest."""
    width, widest, most_rows = 1, 1, 0
    for number, row in enumerate(rows, start=1):
        if len(row) > width or number > most_rows:
            width, widest = (len(row), number) if len(row) > width else (width, widest)
            limits.check(f"{name}, line {number}", width, limits.COLUMNS, "columns")
            limits.check(f"{name}, line {number}", number, limits.ROWS, "rows")
            allowance.check(f"{name}, line {number}", number, "rows")
            place = f"{name}, by line {number}, with the {width:,} columns of line {widest}"
            limits.check(place, number * width, limits.CELLS, "cells")
            allowance.check(place, number * width, "cells")
            most_rows = min(limits.ROWS, allowance.left("rows"), min(limits.CELLS, allowance.left("cells")) // width)
        yield row


def trim(text: str) -> str:
    """Without padding, invisible marks, or the wrapping with which spreadsheets force a cell to be text."""
    if not text.isascii() or "\x1a" in text:
        text = text.translate(_INVISIBLE).replace("\xa0", " ")
    text = text.strip()
    return text[2:-1].strip() if text.startswith('="') and text.endswith('"') else text
