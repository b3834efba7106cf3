"""Stored CreditRisk+ runs on loan books."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from sqlalchemy import Connection

from tranchery.store.files import keep_content, printable
from tranchery.store.provenance import code_version
from tranchery.store.statements import copy_rows, insert_row, now
from tranchery.store.tables.results import PORTFOLIO_MEASURES, PORTFOLIO_RUNS


def save_run(
    connection: Connection,
    measures: Sequence[Sequence[Any]],
    *,
    as_of: date,
    file: str,
    content: bytes,
    settings: dict[str, Any],
) -> int:
    """`measures` are rows of measure, level in percent and value."""
    source = {"file": printable(file), "sha256": keep_content(connection, content), "settings": settings}
    stamp = {"as_of": as_of, "code_version": code_version(), "recorded_at": now(connection)}
    key = insert_row(connection, PORTFOLIO_RUNS, **source, **stamp)
    rows = ({"measure": measure, "level_pct": level, "value": value} for measure, level, value in measures)
    copy_rows(connection, PORTFOLIO_MEASURES, rows, portfolio_run_id=key)
    return key
