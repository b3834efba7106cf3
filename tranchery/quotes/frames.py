"""Many quotes, held by column. Checks work on the columns, and assembly takes a date's records."""

from collections.abc import Collection, Mapping, Sequence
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
    """`arrays` has one for each field of `record_type`. There a blank is NaN, NaT or "", and in a record it is None."""

    record_type: type[Row]
    arrays: Mapping[str, NDArray]

    @classmethod
    def from_table(cls, record_type: type[Row], table: Table, *, file_id: int = 0, first_id: int = 1) -> Self:
        """Rows that are not stored, numbered in the order of their file."""
        arrays: dict[str, NDArray] = {
            "quote_id": first_id + np.arange(len(table)),
            "file_id": np.full(len(table), file_id),
            "line": table.lines,
        }
        for (field, form), name in zip(record_type.kind.fields.items(), record_type.kind.columns, strict=True):
            cells = table.columns[name]
            arrays[field] = (
                cells.floats() if form.is_number else cells.dates() if form is Form.DATE else cells.strings()
            )
        return cls(record_type, arrays)

    def __len__(self) -> int:
        return len(self.arrays["quote_id"])

    @cached_property
    def columns(self) -> pd.DataFrame:
        """For the checks. Making it takes longer than loading a day's quotes, so nothing else asks for it."""
        columns = dict(self.arrays)
        for name in (name for name, array in self.arrays.items() if array.dtype.kind == "O"):
            columns[name] = pd.Categorical.from_codes(*pd.factorize(self.arrays[name], sort=True))
        return pd.DataFrame(columns, copy=False)

    def records(self) -> list[Row]:
        never_blank = field_names(self.record_type.kind.never_blank)
        names = (field.name for field in fields(self.record_type))
        return list(map(self.record_type, *(_plain(self.arrays[name], name not in never_blank) for name in names)))

    def on(self, day: date) -> list[Row]:
        return self.take(self._rows_on(day)).records()

    def distinct(self, field: str, day: date) -> set[str]:
        """The texts that one column has on a date."""
        return set(self.arrays[field][self._rows_on(day)].tolist())

    def take(self, positions: Sequence[int] | NDArray[np.intp]) -> Self:
        rows = np.asarray(positions, np.intp)
        return type(self)(self.record_type, {name: array[rows] for name, array in self.arrays.items()})

    def without(self, quote_ids: Collection[int]) -> Self:
        return self.take(np.flatnonzero(~np.isin(self.arrays["quote_id"], list(quote_ids)))) if quote_ids else self

    def _rows_on(self, day: date) -> NDArray[np.intp]:
        order, dates = self._by_date
        return order[np.searchsorted(dates, np.datetime64(day)) : np.searchsorted(dates, np.datetime64(day), "right")]

    @cached_property
    def _by_date(self) -> tuple[NDArray[np.intp], NDArray[np.datetime64]]:
        order = np.argsort(self.arrays["as_of"], kind="stable")
        return order, self.arrays["as_of"][order]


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
            name for frame in (self.index, self.tranches, self.options) for name in frame.arrays["index_name"].tolist()
        }

    def without(self, quote_ids: Collection[int]) -> "DatedQuotes":
        return DatedQuotes(
            cds=self.cds.without(quote_ids),
            rates=self.rates.without(quote_ids),
            index=self.index.without(quote_ids),
            tranches=self.tranches.without(quote_ids),
            options=self.options.without(quote_ids),
        )
