"""`tranchery check`"""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tranchery.cli.options import Format, FormatOption, session, with_read_options
from tranchery.cli.output import print_rows
from tranchery.cli.pipeline import fetch, read_all
from tranchery.errors import Refusal
from tranchery.phrases import counted, inert
from tranchery.progress import say
from tranchery.quotes.findings import NOT_TAKEN, Finding

if TYPE_CHECKING:
    from tranchery.quotes.table import Table

_OF_EACH_RULE = 20
_ROWS_SHOWN = 3


@with_read_options
def check(
    file: Annotated[Path, typer.Argument(help="A file or folder.")], reading: Any, form: FormatOption = Format.TABLE
) -> None:
    """Print the rows that a file would store, and its faults on standard error. Needs no database.

    For a folder, the table is a short summary of each file.
    """
    from tranchery.homes import home_folder, settings_file
    from tranchery.settings import Settings

    settings = Settings.read(settings_file(home_folder(), session.demo))
    documents = [d for read in read_all(fetch([file]), reading, settings) for d in read.documents]
    from tranchery.validation.preview import previewed_failures
    from tranchery.validation.quotes import check_dates
    from tranchery.validation.rows import screen_rows

    tables, in_brief = [], form is Format.TABLE and (file.is_dir() or len(documents) > 1)
    for document in documents:
        findings, counts, own = list(document.notes), [], []
        for table in (table for table in document.tables if not table.implied):
            kept, found = screen_rows(table, settings.checks, previewed_failures)
            findings += [*found, *check_dates(kept, settings.checks, date.today(), previewed_failures)]
            counts.append(f"{len(kept):,} of {counted(len(table), f'{table.kind.name} row')}")
            own.append(kept)
        _report(document.name, findings)
        say(f"{document.name} ({document.layout}): {' and '.join(counts)} read")
        if document.snapshot:
            say(
                f"{document.name}: it is a snapshot of {document.snapshot}, so stored positions that it lacks would be closed"
            )
        for table in own if in_brief else ():
            _print_summary(document.name, table)
        tables += own
    if not any(map(len, tables)):
        raise Refusal(f"{file.name}: no row is usable")
    kinds = dict.fromkeys(table.kind for table in tables)
    columns = ["kind"] * (len(kinds) > 1) + list(dict.fromkeys(name for kind in kinds for name in kind.columns))
    if not in_brief:
        print_rows(columns, (row for table in tables for row in _rows(table, columns)), form)


def _print_summary(name: str, table: "Table") -> None:
    """Its first rows, under the columns that it fills."""
    if not len(table):
        return
    dates = sorted(table.dates)
    span = f", {' to '.join(map(str, dict.fromkeys([dates[0], dates[-1]])))}" if dates else ""
    print(inert(f"{name}: {counted(len(table), f'{table.kind.name} row')}{span}"))
    columns = [column for column in table.kind.columns if any(table.columns[column].texts)]
    print_rows(columns, _rows(table.take(slice(_ROWS_SHOWN)), columns), Format.TABLE)
    print(f"... and {len(table) - _ROWS_SHOWN:,} more\n" if len(table) > _ROWS_SHOWN else "", flush=True)


def _report(name: str, findings: list[Finding]) -> None:
    seen = Counter[str]()
    for finding in findings:
        seen[finding.rule] += 1
        if seen[finding.rule] <= _OF_EACH_RULE or finding.rule == NOT_TAKEN:
            say(f"{finding.place(name)}: {finding.severity}: {finding.message} ({finding.rule})")
    for rule, count in seen.items():
        if count > _OF_EACH_RULE and rule != NOT_TAKEN:
            say(f"{name}: and {count - _OF_EACH_RULE:,} more ({rule})")


def _rows(table: "Table", columns: list[str]) -> Iterator[tuple[Any, ...]]:
    def values(name: str) -> Iterator[Any]:
        if name not in table.columns:
            return iter([table.kind.name if name == "kind" else None] * len(table))
        cells, is_number = table.columns[name], table.kind.columns[name].form.is_number
        typed = [None if not text else Decimal(text) if is_number else text for text in cells.texts]
        return map(typed.__getitem__, cells.codes.tolist())

    return zip(*map(values, columns), strict=True)
