"""Stored CreditRisk+ runs on loan books."""

import json
from collections.abc import Sequence
from datetime import date
from typing import Any

from sqlalchemy import Connection

from tranchery.store.database import copy_rows, insert, now
from tranchery.store.files import keep_content, printable
from tranchery.store.provenance import code_version


def save_run(
    connection: Connection,
    as_of: date,
    file: str,
    content: bytes,
    settings: dict[str, Any],
    measures: Sequence[Sequence[Any]],
) -> int:
    """`measures` are rows of measure, level in percent and value."""
    source = {"file": printable(file), "sha256": keep_content(connection, content), "settings": json.dumps(settings)}
    stamp = {"as_of": as_of, "code_version": code_version(), "recorded_at": now(connection)}
    key: int = insert(connection, "ledger.portfolio_runs", "portfolio_run_id", **source, **stamp)
    columns = ["portfolio_run_id", "measure", "level_pct", "value"]
    copy_rows(connection, "ledger.portfolio_measures", columns, [(key, *row) for row in measures])
    return key
