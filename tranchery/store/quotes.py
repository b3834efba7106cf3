"""Current quotes as DataFrames."""

import csv
import io
from collections import namedtuple
from datetime import date
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from tranchery.quotes.findings import Finding
from tranchery.quotes.kinds import FORMS, KINDS, MEMBERS, Form, Kind
from tranchery.store.database import run
from tranchery.store.revisions import stored_columns

_IDENTITY = ["quote_id", "file_id", "line"]


def load(
    connection: Connection, kind: Kind, first: date = date.min, last: date = date.max, usable: bool = False
) -> pd.DataFrame:
    """In the order of the kind's key, so that results never depend on how rows arrived. `usable` leaves out errors."""
    forms = dict(zip(stored_columns(kind.columns), (FORMS[name] for name in kind.columns), strict=True))
    dated = f"AND as_of BETWEEN '{first}' AND '{last}'"
    names = [*_IDENTITY, *forms]
    # As one text, which is several times quicker to fetch than rows. The reader leaves no tab or line break in a cell.
    line = "format('" + "\t".join(["%s"] * len(names)) + "', " + ", ".join(names) + ")"
    query = f"""SELECT string_agg({line}, chr(10) ORDER BY {", ".join(stored_columns(kind.key))})
        FROM ledger.{kind.name}_quotes WHERE superseded_at IS NULL {"" if kind is MEMBERS else dated}"""
    run(connection, "SET LOCAL DateStyle = ISO")
    text = io.BytesIO("\n".join(["\t".join(names), run(connection, query).scalar() or ""]).encode())
    types = {name: float if form.is_number else "category" for name, form in forms.items()} | dict.fromkeys(
        _IDENTITY, "int64"
    )
    blanks = {name: [""] for name, form in forms.items() if form.is_number or form is Form.DATE}
    frame = pd.read_csv(text, sep="\t", quoting=csv.QUOTE_NONE, dtype=types, keep_default_na=False, na_values=blanks)
    for name in (name for name, form in forms.items() if form is Form.DATE):
        known = pd.to_datetime([*frame[name].cat.categories, None], format="ISO8601").as_unit("s")
        frame[name] = known[frame[name].cat.codes]
    if usable:
        # Not a join: right after a large ingestion the planner has no statistics, and would loop over both tables.
        errors = (
            "SELECT quote_id FROM ledger.data_issues WHERE stage = 'quotes' AND severity = 'error' AND kind = :kind"
        )
        flagged = run(connection, f"{errors} AND superseded_at IS NULL {dated}", kind=kind.name).scalars().all()
        frame = frame[~frame["quote_id"].isin(flagged)]
    return frame


class Records:
    """A frame's rows as named tuples of plain values. A blank is None for a date, NaN for a number and "" for text."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._row: Any = namedtuple("Row", list(frame))  # type: ignore[misc]
        self._columns = [
            frame[name].to_numpy("datetime64[D]" if frame[name].dtype.kind == "M" else None) for name in frame
        ]

    def at(self, rows: Any = slice(None)) -> list[Any]:
        return list(map(self._row._make, zip(*(column[rows].tolist() for column in self._columns), strict=True)))


def quote_finding(kind: str, quote: Any, severity: str, rule: str, message: str) -> Finding:
    """About one row of `Records`."""
    parts = [getattr(quote, name) for name in stored_columns(KINDS[kind].key) if name != "as_of"]
    if kind == "tranches":
        parts[-2:] = [f"{quote.attach_pct:g}-{quote.detach_pct:g}%"]
    day = getattr(quote, "as_of", None)
    source = int(quote.file_id), int(quote.line), int(quote.quote_id)
    return Finding(
        severity, rule, " ".join(filter(None, parts)), message, day, getattr(quote, "index_name", None), *source, kind
    )
