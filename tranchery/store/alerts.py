"""Conditions by date. Whoever raises them states what holds now; whatever it no longer states is superseded."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date

from sqlalchemy import Connection

from tranchery.quotes.findings import BLOCKED, LATE, REJECTED, Alert, Block, RaisedAlert, Severity
from tranchery.store.statements import (
    among,
    copy_rows,
    lock,
    now,
    select_current,
    supersede,
)
from tranchery.store.tables.alerting import ALERTS


def replace_alerts(
    connection: Connection,
    alerts: Iterable[Alert],
    *,
    as_of: date,
    index: str | None,
    model: str | None = None,
    rule: str | None = None,
) -> list[RaisedAlert]:
    """The alerts of one fit or, with no model, those under one rule."""
    lock(connection, "alerts", as_of, index, model)
    about = {"as_of": as_of, "index_name": index, "model": model}
    rows = connection.execute(select_current(ALERTS, ["alert_id", *Alert._fields], **about))
    current = {Alert(*row[1:]): row.alert_id for row in rows if rule in (None, row.rule)}
    wanted = list(alerts)
    if gone := [key for alert, key in current.items() if alert not in wanted]:
        supersede(connection, ALERTS, now(connection), among(ALERTS.c.alert_id, gone))
    if raised := [alert for alert in wanted if alert not in current]:
        copy_rows(connection, ALERTS, map(Alert._asdict, raised), **about, recorded_at=now(connection))
    return [RaisedAlert(as_of, index, model, alert) for alert in raised]


def add_alert(connection: Connection, as_of: date, alert: Alert) -> list[RaisedAlert]:
    """One about no index, beside any others under its rule."""
    rows = connection.execute(select_current(ALERTS, Alert._fields, as_of=as_of, rule=alert.rule))
    others = [Alert(*row) for row in rows]
    return replace_alerts(connection, [*others, alert], as_of=as_of, index=None, rule=alert.rule)


def has_any(connection: Connection, rule: str) -> bool:
    return connection.scalar(select_current(ALERTS, ["alert_id"], rule=rule).limit(1)) is not None


def close_rejection(connection: Connection, message: str) -> None:
    """For a file that was set aside, and has since been completed."""
    supersede(connection, ALERTS, now(connection), rule=REJECTED, message=message)


def replace_blocks(
    connection: Connection, dates: Sequence[date], blocks: Iterable[Block], scope: Collection[str | None] | None
) -> list[RaisedAlert]:
    """Raise an alert for each block, and close those that no longer hold for the indices in `scope` (None: all)."""
    wanted: dict[tuple[date, str | None], list[Alert]] = {
        (day, index): []
        for day, index in _alerted(connection, dates, BLOCKED)
        if (index is not None if scope is None else index in scope)
    }
    wanted |= {(block.as_of, block.index_name): [Alert(BLOCKED, Severity.ERROR, block.reason)] for block in blocks}
    raised = []
    for day, index in sorted(wanted, key=str):
        raised += replace_alerts(connection, wanted[day, index], as_of=day, index=index, rule=BLOCKED)
    return raised


def blocks_on(connection: Connection, day: date) -> dict[str, str]:
    """Why each blocked index is."""
    rows = connection.execute(select_current(ALERTS, ["index_name", "message"], as_of=day, rule=BLOCKED))
    return {index: message for index, message in rows if index}


def close_late(connection: Connection, day: date, arrived: Collection[str]) -> None:
    for _, index in _alerted(connection, [day], LATE):
        if index in arrived:
            replace_alerts(connection, [], as_of=day, index=index, rule=LATE)


def _alerted(connection: Connection, dates: Sequence[date], rule: str) -> list[tuple[date, str | None]]:
    """The dates and indices with an open alert under this rule."""
    query = select_current(ALERTS, ["as_of", "index_name"], rule=rule).where(among(ALERTS.c.as_of, dates))
    return [(day, index) for day, index in connection.execute(query)]
