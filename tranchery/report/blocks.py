"""What a page is made of. One template draws these, whether for the dashboard or for the file."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple
from urllib.parse import urlencode

from tranchery.csv_text import write_csv
from tranchery.report.figures import Figure

#: A page shows so many of a table's rows. Its CSV has them all.
MOST_ROWS = 2000


def address(page: str, day: date | None = None, anchor: str = "", **subjects: object) -> str:
    """Relative, so that it holds behind a proxy. Users' words go only in the query."""
    query = urlencode({name: value for name, value in {**subjects, "date": day}.items() if value is not None})
    return f"{page or './'}{'?' * bool(query)}{query}{'#' * bool(anchor)}{anchor}"


class Cell(NamedTuple):
    """`kind` is a status or a severity, which colours it. The `digits` are those after the point."""

    value: Any
    link: str | None = None
    kind: str = ""
    digits: int | None = None

    @property
    def is_figure(self) -> bool:
        return isinstance(self.value, int | float) and not isinstance(self.value, bool)

    def __str__(self) -> str:
        if self.value is None or isinstance(self.value, bool):
            return "yes" if self.value else ""
        if isinstance(self.value, float):
            return (
                f"{self.value:.5g}"
                if self.digits is None
                else f"{round(self.value, self.digits) + 0.0:,.{self.digits}f}"
            )
        return str(self.value)


def amount(value: float | None, link: str | None = None) -> Cell:
    return Cell(value, link, digits=0)


def status(word: str | None, stale: bool = False, link: str | None = None) -> Cell:
    return Cell("stale" if stale else word, link, "error" if stale else word or "")


def source(file: str | None, line: int | None) -> str:
    return f"{file}, line {line}" if file and line else file or ""


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    note: str = ""
    #: It is shown closed, under its title.
    is_folded: bool = False

    @property
    def shown(self) -> list[list[Cell]]:
        return [[cell if isinstance(cell, Cell) else Cell(cell) for cell in row] for row in self.rows[:MOST_ROWS]]


class Notice(NamedTuple):
    """One thing that needs a person. `cause` is where it comes from, such as a file and line."""

    severity: str
    topic: str
    text: str
    link: str | None = None
    cause: str = ""


@dataclass(frozen=True)
class Section:
    """`anchor` is its place in an address. The first so many `notices` are `open`, and the rest are folded."""

    title: str
    anchor: str = ""
    notices: Sequence[Notice] = ()
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    remark: str = ""
    open: int = 100

    @property
    def filled_tables(self) -> list[Table]:
        return [table for table in self.tables if table.rows]

    def __bool__(self) -> bool:
        return bool(self.notices or self.filled_tables or self.figures or self.remark)


@dataclass(frozen=True)
class Page:
    """`verdict` is its first line. `around` are the stored dates before and after its own."""

    title: str
    sections: Sequence[Section]
    day: date | None = None
    verdict: Notice | None = None
    around: tuple[date | None, date | None] = (None, None)
    subjects: dict[str, str] = field(default_factory=dict)

    def exhibits(self) -> Iterator[Table | Figure]:
        for section in self.sections:
            yield from section.filled_tables
            yield from section.figures


def as_csv(exhibit: Table | Figure) -> str:
    if isinstance(exhibit, Table):
        columns, rows = (
            exhibit.columns,
            [[cell.value if isinstance(cell, Cell) else cell for cell in row] for row in exhibit.rows],
        )
    else:
        columns, rows = exhibit.as_rows()
    write_csv(text := io.StringIO(), columns, rows)
    return text.getvalue()


class NotFound(Exception):
    """What an address asks for, and there is not."""
