"""Current quotes, in the order of their keys, so that results never depend on how rows arrived."""

from datetime import date
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Connection, Select, Text, bindparam, cast, func, select
from sqlalchemy.dialects.postgresql import aggregate_order_by

from tranchery.quotes.cells import Cells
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
    lines = connection.scalar(_as_text(kind).where(*which) if which else _as_text(kind), {"first": first, "last": last})
    return QuoteFrame(record_type, _parse(lines, kind.fields))


@cache
def _as_text(kind: Kind) -> Select:
    """One text is several times quicker to fetch than rows. The reader leaves no tab or line break in a cell."""
    table = QUOTE_TABLES[kind]
    cells: list[ColumnElement[Any]] = [table.c[name] for name in _IDENTITY]
    for name, form in kind.fields.items():
        cells.append(func.coalesce(cast(table.c[name], Text), "nan") if form.is_number else table.c[name])
    line, key = func.format("\t".join(["%s"] * len(cells)), *cells), (table.c[name] for name in field_names(kind.key))
    query = select(func.string_agg(line, aggregate_order_by(func.chr(10), *key))).where(is_current(table))
    return query.where(table.c.as_of.between(bindparam("first"), bindparam("last"))) if kind.is_dated else query


def _parse(lines: str | None, forms: dict[str, Form]) -> dict[str, NDArray]:
    types = dict.fromkeys(_IDENTITY, "int64") | {n: "float64" if form.is_number else "O" for n, form in forms.items()}
    layout = np.dtype(list(types.items()))
    rows = (
        np.loadtxt(lines.split("\n"), layout, comments=None, delimiter="\t", ndmin=1) if lines else np.empty(0, layout)
    )
    arrays = {}
    for name in types:
        if types[name] == "O":
            # Each distinct text is kept, and each distinct date parsed, once.
            cells = Cells.of(rows[name].tolist())
            arrays[name] = cells.dates() if forms[name] is Form.DATE else cells.strings()
        else:
            arrays[name] = rows[name].copy()
    return arrays
