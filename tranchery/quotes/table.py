"""A file's rows of one kind, by column and as exact text. They have not been checked yet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from tranchery.quotes.cells import Cells
from tranchery.quotes.findings import Finding
from tranchery.quotes.records import Record
from tranchery.quotes.schema import Kind


@dataclass(frozen=True, eq=False)
class Table:
    """Every column of the kind, as ISO dates, standard tenors and exact decimals. `faults` say why a row is unreadable.

    `implied` members come from a list of quotes, and give way to a real members file. The file has no column for those
    that it is `lacking`, which are blank here. An index whose name held terms was `written_as` those names.
    """

    kind: Kind
    lines: NDArray[np.int64]
    columns: dict[str, Cells]
    faults: Cells
    implied: bool = False
    lacking: frozenset[str] = frozenset()
    written_as: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, kind: Kind, records: Sequence[Record]) -> "Table":
        def written(value: object) -> str:
            return np.format_float_positional(value, trim="-") if isinstance(value, float) else str(value or "")

        columns = {
            heading: Cells.of(written(getattr(record, name)) for record in records)
            for heading, name in zip(kind.columns, kind.fields, strict=True)
        }
        return cls(
            kind, np.array([record.line for record in records], np.int64), columns, Cells.constant("", len(records))
        )

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def dates(self) -> list[date]:
        """Those that its rows have; none for members."""
        return [date.fromisoformat(text) for text in self.columns["date"].texts] if "date" in self.columns else []

    @property
    def indices(self) -> list[str]:
        """Those that its rows quote or list the members of."""
        return self.columns["index"].texts if "index" in self.kind.key else []

    def take(self, rows: NDArray | slice) -> "Table":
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
        day, index = (self.columns[name][row] if name in self.kind.key else "" for name in ("date", "index"))
        return Finding(
            severity,
            rule,
            self.subject(row),
            message,
            as_of=date.fromisoformat(day) if day else None,
            index_name=index or None,
            line=int(self.lines[row]),
            kind=self.kind.name,
            row_key=self.row_key(row),
        )
