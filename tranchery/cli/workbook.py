"""Rows as an xlsx workbook. Numbers and dates are such, and text is never a formula or a link."""

import io
import json
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from math import isfinite
from typing import Any

from tranchery.errors import Refusal

_MOST_ROWS = 1_048_575


def workbook(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as book:
        sheet = book.add_worksheet("rows")
        days, moments = (book.add_format({"num_format": shown}) for shown in ("yyyy-mm-dd", "yyyy-mm-dd hh:mm:ss"))
        sheet.set_column(0, len(columns), 14)
        sheet.freeze_panes(1, 0)
        for at, name in enumerate(columns):
            sheet.write_string(0, at, name)
        for number, row in enumerate(rows, start=1):
            if number > _MOST_ROWS:
                raise Refusal(f"a sheet holds only {_MOST_ROWS:,} rows. Choose fewer, or use --format csv")
            for at, value in enumerate(row):
                if isinstance(value, bool):
                    sheet.write_boolean(number, at, value)
                elif isinstance(value, int | float | Decimal) and isfinite(value):
                    sheet.write_number(number, at, float(value))
                elif isinstance(value, datetime):
                    sheet.write_datetime(number, at, value.astimezone(UTC).replace(tzinfo=None), moments)
                elif isinstance(value, date):
                    sheet.write_datetime(number, at, value, days)
                elif value is not None:
                    sheet.write_string(number, at, json.dumps(value) if isinstance(value, dict | list) else str(value))
    return content.getvalue()
