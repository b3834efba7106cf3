"""Print rows as a table, CSV or JSON. Whatever users wrote stays text."""

import json
import sys
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from tranchery.cli.options import Format
from tranchery.cli.workbook import workbook
from tranchery.csv_text import csv_cell, write_csv
from tranchery.errors import Refusal
from tranchery.phrases import inert


def print_rows(columns: Sequence[str], rows: Iterable[Sequence[Any]], form: Format) -> None:
    if form is Format.CSV:
        write_csv(sys.stdout, columns, rows)
    elif form is Format.XLSX:
        if sys.stdout.isatty():
            raise Refusal("a workbook cannot be shown here. Send it to a file, as in --format xlsx > rows.xlsx")
        sys.stdout.buffer.write(workbook(columns, rows))
    elif form is Format.JSON:
        objects = (json.dumps(dict(zip(columns, row, strict=True)), default=_jsonable, allow_nan=False) for row in rows)
        print("[" + ",\n ".join(objects) + "]")
    else:
        _print_table(columns, list(rows))


class _Money(Decimal):
    pass


def money(amount: float | None) -> Decimal | None:
    """For a table, which shows it to the cent with its thousands marked."""
    return None if amount is None else _Money(f"{round(amount, 2) + 0.0:.2f}")


def print_records(records: Sequence[dict[str, Any]], form: Format) -> None:
    """Rows that all have the first one's keys."""
    print_rows(list(records[0]), [list(record.values()) for record in records], form)


def _jsonable(value: Any) -> Any:
    return float(value) if isinstance(value, Decimal) else value.isoformat() if isinstance(value, date) else str(value)


def _table_cell(value: Any) -> str:
    if isinstance(value, _Money):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1e5 else f"{value:.7g}"
    if isinstance(value, str):
        return inert(value).replace("\n", " ").replace("\t", " ")
    return "" if value is None else str(csv_cell(value))


def _print_table(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    cells = [list(map(inert, columns)), *([_table_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    numeric = [any(type(row[i]) in (int, float, Decimal, _Money) for row in rows) for i in range(len(columns))]
    for line in cells:
        padded = (
            cell.rjust(w) if right else cell.ljust(w) for cell, w, right in zip(line, widths, numeric, strict=True)
        )
        print("  ".join(padded).rstrip())
