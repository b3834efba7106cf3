"""Rows as CSV in which whatever users wrote stays text."""

import csv
import json
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, TextIO

from tranchery.phrases import inert


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(csv_cell, columns))
    writer.writerows(map(csv_cell, row) for row in rows)


def csv_cell(value: Any) -> Any:
    """Only text gets the apostrophe that stops a spreadsheet from running it, so negative numbers stay numbers."""
    if isinstance(value, str):
        runs = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
        return inert(f"'{value}" if runs else value)
    if isinstance(value, Decimal):
        return f"{value:f}"
    return (
        json.dumps(value) if isinstance(value, dict | bool) else value.isoformat() if isinstance(value, date) else value
    )
