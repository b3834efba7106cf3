"""Current quotes as DataFrames."""

import io
from datetime import date
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from tranchery.findings import Finding
from tranchery.kinds import FORMS, KINDS, MEMBERS, Form, Kind
from tranchery.store.database import copying
from tranchery.store.revisions import stored_columns

_IDENTITY = ["quote_id", "file_id", "line"]


def load(
    connection: Connection, kind: Kind, first: date = date.min, last: date = date.max, usable: bool = False
) -> pd.DataFrame:
    """In the order of the kind's key, so that results never depend on how rows arrived. `usable` leaves out errors."""
    forms = dict(zip(stored_columns(kind.columns), (FORMS[name] for name in kind.columns), strict=True))
    dated = f"AND as_of BETWEEN '{first}' AND '{last}'"
    errors = f"""AND NOT EXISTS (SELECT FROM ledger.data_issues i WHERE i.quote_id = q.quote_id AND stage = 'quotes'
        AND severity = 'error' AND superseded_at IS NULL {dated})"""
    query = f"""SELECT {", ".join([*_IDENTITY, *forms])} FROM ledger.{kind.name}_quotes q
        WHERE superseded_at IS NULL {"" if kind is MEMBERS else dated} {errors if usable else ""}
        ORDER BY {", ".join(stored_columns(kind.key))}"""
    text = io.BytesIO()
    connection.exec_driver_sql("SET LOCAL DateStyle = ISO")
    with copying(connection, f"COPY ({query}) TO STDOUT (FORMAT csv, HEADER)") as copy:
        for block in copy:
            text.write(block)
    text.seek(0)
    types = {name: float if form.is_number else "category" for name, form in forms.items()} | dict.fromkeys(
        _IDENTITY, "int64"
    )
    blanks = {name: [""] for name, form in forms.items() if form.is_number or form is Form.DATE}
    frame = pd.read_csv(text, dtype=types, keep_default_na=False, na_values=blanks, float_precision="round_trip")
    for name in (name for name, form in forms.items() if form is Form.DATE):
        known = pd.to_datetime([*frame[name].cat.categories, None], format="ISO8601").as_unit("s")
        frame[name] = known[frame[name].cat.codes]
    return frame


def quote_finding(kind: str, quote: Any, severity: str, rule: str, message: str) -> Finding:
    """About one row of a frame from `load`."""
    parts = [getattr(quote, name) for name in stored_columns(KINDS[kind].key) if name != "as_of"]
    if kind == "tranches":
        parts[-2:] = [f"{quote.attach_pct:g}-{quote.detach_pct:g}%"]
    day = quote.as_of.date() if hasattr(quote, "as_of") else None
    source = int(quote.file_id), int(quote.line), int(quote.quote_id)
    return Finding(
        severity, rule, " ".join(filter(None, parts)), message, day, getattr(quote, "index_name", None), *source, kind
    )
