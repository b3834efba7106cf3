"""Many quotes, held by column. Checks work on the columns, and assembly takes a date's records."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from datetime import date
from functools import cached_property
from typing import Generic, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tranchery.quotes.records import CdsQuote, IndexOptionQuote, IndexQuote, InterestRateQuote, Record, TrancheQuote
from tranchery.quotes.schema import Form, field_names
from tranchery.quotes.table import Table

Row = TypeVar("Row", bound=Record, covariant=True)


@dataclass(frozen=True, eq=False)
class QuoteFrame(Generic[Row]):
    """`columns` has one for each field of `record_type`. There a blank is NaN, NaT or "", and in a record it is None."""

    record_type: type[Row]
    columns: pd.DataFrame

    @classmethod
    def from_table(cls, record_type: type[Row], table: Table, *, file_id: int = 0, first_id: int = 1) -> Self:
        """Rows that are not stored, numbered in the order of their file."""
        columns: dict[str, object] = {
            "quote_id": first_id + np.arange(len(table)),
            "file_id": file_id,
            "line": table.lines,
        }
        for (field, form), name in zip(record_type.kind.fields.items(), record_type.kind.columns, strict=True):
            cells = table.columns[name]
            columns[field] = (
                cells.floats() if form.is_number else cells.dates() if form is Form.DATE else cells.strings()
            )
        return cls(record_type, pd.DataFrame(columns))

    def __len__(self) -> int:
        return len(self.columns)

    def records(self) -> list[Row]:
        return self._records(slice(None))

    def on(self, day: date) -> list[Row]:
        rows = self._rows_by_date.get(day)
        return [] if rows is None else self._records(rows)

    def distinct(self, field: str, day: date) -> set[str]:
        """The texts that one column has on a date."""
        return set(self.columns[field].iloc[self._rows_by_date.get(day, [])].unique())

    def take(self, positions: Sequence[int]) -> Self:
        return type(self)(self.record_type, self.columns.iloc[positions])

    def without(self, quote_ids: Collection[int]) -> Self:
        return type(self)(self.record_type, self.columns[~self.columns["quote_id"].isin(quote_ids)])

    def _records(self, rows: NDArray[np.intp] | slice) -> list[Row]:
        return list(map(self.record_type, *(_plain(array[rows], optional) for array, optional in self._arrays)))

    @cached_property
    def _arrays(self) -> list[tuple[NDArray, bool]]:
        """In the order of the record's fields, each with whether it may be blank."""
        never_blank = field_names(self.record_type.kind.never_blank)
        columns = (self.columns[field.name] for field in fields(self.record_type))
        return [
            (c.to_numpy("datetime64[D]" if c.dtype.kind == "M" else None), c.name not in never_blank) for c in columns
        ]

    @cached_property
    def _rows_by_date(self) -> dict[date, NDArray[np.intp]]:
        return {day.date(): rows for day, rows in self.columns.groupby("as_of").indices.items()}


def _plain(values: NDArray, optional: bool) -> list:
    """Python's own values. NumPy itself turns a missing date into None."""
    if values.dtype.kind == "f":
        return np.where(np.isnan(values), np.array(None), values).tolist()
    return [text or None for text in values] if optional and values.dtype.kind == "O" else values.tolist()


@dataclass(frozen=True, eq=False, kw_only=True)
class DatedQuotes:
    """Every kind that makes a day, over a run of dates."""

    cds: QuoteFrame[CdsQuote]
    rates: QuoteFrame[InterestRateQuote]
    index: QuoteFrame[IndexQuote]
    tranches: QuoteFrame[TrancheQuote]
    options: QuoteFrame[IndexOptionQuote]

    @property
    def index_names(self) -> set[str]:
        return {
            name for frame in (self.index, self.tranches, self.options) for name in frame.columns["index_name"].unique()
        }

    def without(self, quote_ids: Collection[int]) -> "DatedQuotes":
        return DatedQuotes(
            cds=self.cds.without(quote_ids),
            rates=self.rates.without(quote_ids),
            index=self.index.without(quote_ids),
            tranches=self.tranches.without(quote_ids),
            options=self.options.without(quote_ids),
        )
