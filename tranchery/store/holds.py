"""Pending dates whose run a person cancelled or suspended. No trigger and no sweep takes them up again."""

from collections.abc import Iterable
from datetime import date
from uuid import UUID

from sqlalchemy import Connection, select

from tranchery.store.statements import among
from tranchery.store.tables.inputs import DAYS

_PENDING = DAYS.c.changes > DAYS.c.processed
_HELD = DAYS.c.held_because.is_not(None)
_RELEASE = DAYS.update().where(_HELD).values(held_because=None, held_by=None)


def hold(connection: Connection, dates: Iterable[date], run_id: UUID, reason: str) -> None:
    held = DAYS.update().where(among(DAYS.c.as_of, dates), _PENDING)
    connection.execute(held.values(held_because=reason, held_by=run_id))


def release(connection: Connection, dates: Iterable[date]) -> None:
    connection.execute(_RELEASE.where(among(DAYS.c.as_of, dates)))


def release_for(connection: Connection, run_id: UUID) -> None:
    """Also those that have been processed since."""
    connection.execute(_RELEASE.where((DAYS.c.held_by == run_id) | ~_PENDING))


def reasons(connection: Connection) -> dict[date, str]:
    held = select(DAYS.c.as_of, DAYS.c.held_because).where(_HELD, _PENDING).order_by(DAYS.c.as_of)
    return dict(connection.execute(held).all())
