"""Rows of one kind: first as a layout found them, then typed."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from tranchery.feeds.cells import Cells
from tranchery.findings import Finding
from tranchery.kinds import Kind


@dataclass(frozen=True, eq=False)
class Draft:
    """Raw text under our column names.

    `units` has the columns that are not in the unit that their name says; None means that the file does not say.
    A `wide` layout has a cell for every tenor or name, so blanks are normal. `lists_members` marks a list of one
    index's names.
    """

    kind: Kind
    lines: NDArray[np.int64]
    columns: dict[str, Cells]
    units: dict[str, str | None] = field(default_factory=dict)
    wide: bool = False
    lists_members: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """Every column of the kind, as ISO dates, standard tenors and exact decimals. `faults` say why a row is unreadable.

    `implied` members come from a list of quotes, and give way to a real members file.
    """

    kind: Kind
    lines: NDArray[np.int64]
    columns: dict[str, Cells]
    faults: Cells
    implied: bool = False

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: NDArray) -> "Table":
        columns = {name: cells.take(rows) for name, cells in self.columns.items()}
        return replace(self, lines=self.lines[rows], columns=columns, faults=self.faults.take(rows))

    def row_key(self, row: int | np.integer) -> str:
        return "\t".join(self.columns[name][row] for name in self.kind.key)

    def subject(self, row: int | np.integer) -> str:
        parts = {name: self.columns[name][row] for name in self.kind.key if name != "date"}
        if "attach_pct" in parts:
            parts["attach_pct"] += f"-{parts.pop('detach_pct')}%"
        return " ".join(filter(None, parts.values()))

    def finding(self, row: int | np.integer, severity: str, rule: str, message: str) -> Finding:
        day, index = (self.columns[name][row] if name in self.columns else "" for name in ("date", "index"))
        about = self.subject(row), message, date.fromisoformat(day) if day else None, index or None
        return Finding(
            severity, rule, *about, line=int(self.lines[row]), kind=self.kind.name, row_key=self.row_key(row)
        )


@dataclass(frozen=True, eq=False)
class Document:
    """One file, sheet or archive member, as understood. `options` are those that it was read with."""

    name: str
    part: str
    layout: str
    options: dict[str, object]
    tables: tuple[Table, ...]
    notes: tuple[Finding, ...]
