"""Current quotes, in the order of their keys, so that results never depend on how rows arrived."""

import csv
import io
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, func, select
from sqlalchemy.dialects.postgresql import aggregate_order_by

from tranchery.quotes.frames import DatedQuotes, QuoteFrame, Row
from tranchery.quotes.records import (
    CdsQuote,
    CreditEvent,
    IndexMember,
    IndexOptionQuote,
    IndexQuote,
    InterestRateQuote,
    Position,
    TrancheQuote,
)
from tranchery.quotes.schema import Form, Kind, field_names
from tranchery.store import issues
from tranchery.store.statements import is_current
from tranchery.store.tables.inputs import CDS_QUOTES, OPTIONS_QUOTES, QUOTE_TABLES

_IDENTITY = ["quote_id", "file_id", "line"]


def load_dated(connection: Connection, first: date, last: date) -> DatedQuotes:
    return DatedQuotes(
        cds=_load(connection, CdsQuote, first, last),
        rates=_load(connection, InterestRateQuote, first, last),
        index=_load(connection, IndexQuote, first, last),
        tranches=_load(connection, TrancheQuote, first, last),
        options=_load(connection, IndexOptionQuote, first, last),
    )


def load_usable(connection: Connection, first: date, last: date) -> DatedQuotes:
    """Without those that a market check has found in error."""
    # Not a join: right after a large ingestion the planner has no statistics, and would loop over both tables.
    return load_dated(connection, first, last).without(issues.quotes_in_error(connection, first, last))


def load_options(connection: Connection, index: str, day: date) -> list[IndexOptionQuote]:
    found = _load(connection, IndexOptionQuote, day, day, OPTIONS_QUOTES.c.index_name == index)
    return found.without(issues.quotes_in_error(connection, day, day)).records()


def load_members(connection: Connection) -> list[IndexMember]:
    return _load(connection, IndexMember, date.min, date.max).records()


def load_events(connection: Connection) -> list[CreditEvent]:
    return _load(connection, CreditEvent, date.min, date.max).records()


def load_name(connection: Connection, name: str, first: date, last: date) -> list[CdsQuote]:
    """The usable quotes of one name, in any letter case."""
    is_named = func.lower(CDS_QUOTES.c.name.collate("default")) == func.lower(name)
    found = _load(connection, CdsQuote, first, last, is_named)
    return found.without(issues.quotes_in_error(connection, first, last)).records()


def load_positions(connection: Connection) -> list[Position]:
    return _load(connection, Position, date.min, date.max).records()


def _load(
    connection: Connection, record_type: type[Row], first: date, last: date, *which: ColumnElement[bool]
) -> QuoteFrame[Row]:
    kind = record_type.kind
    table = QUOTE_TABLES[kind]
    columns, key = ([table.c[name] for name in names] for names in ([*_IDENTITY, *kind.fields], field_names(kind.key)))
    # As one text, which is several times quicker to fetch than rows. The reader leaves no tab or line break in a cell.
    line = func.format("\t".join(["%s"] * len(columns)), *columns)
    query = select(func.string_agg(line, aggregate_order_by(func.chr(10), *key))).where(is_current(table), *which)
    lines = connection.scalar(query.where(table.c.as_of.between(first, last)) if kind.is_dated else query)
    return QuoteFrame(record_type, _parse(lines, kind.fields) if lines else _no_rows(kind).copy())


@cache
def _no_rows(kind: Kind) -> pd.DataFrame:
    """Most homes have none of several kinds, and an empty text takes as long to parse as a day's quotes."""
    return _parse("", kind.fields)


def _parse(lines: str, forms: dict[str, Form]) -> pd.DataFrame:
    text = io.BytesIO("\n".join(["\t".join([*_IDENTITY, *forms]), lines]).encode())
    # Asked for categories, pandas would make numbers of names such as 007.
    types = dict.fromkeys(_IDENTITY, "int64") | {
        n: "float64" if form.is_number else "object" for n, form in forms.items()
    }
    blanks = {name: [""] for name, form in forms.items() if form.is_number or form is Form.DATE}
    frame = pd.read_csv(text, sep="\t", quoting=csv.QUOTE_NONE, dtype=types, keep_default_na=False, na_values=blanks)
    columns = {name: column.to_numpy() for name, column in frame.items()}
    for name in (name for name, form in forms.items() if not form.is_number):
        codes, texts = pd.factorize(columns[name], sort=True)
        is_date = forms[name] is Form.DATE
        columns[name] = (
            np.array([*texts, "NaT"], "datetime64[s]")[codes] if is_date else pd.Categorical.from_codes(codes, texts)
        )
    return pd.DataFrame(columns, copy=False)
