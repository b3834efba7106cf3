"""Messages that wait until every receiver has had them. Each backs off by itself, so that none holds up the next."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, any_, exists, func, select
from sqlalchemy.dialects.postgresql import insert

from tranchery.store.statements import among, now, try_lock
from tranchery.store.tables.alerting import DELIVERIES, NOTIFICATIONS

_WAITING = NOTIFICATIONS.c.delivered_at.is_(None)
_LONGEST_PAUSE = timedelta(minutes=1)
# A message that has failed this often is set aside: it is offered only now and then, or when another has been taken.
SET_ASIDE_AFTER = 8
_PAUSE_ASIDE = timedelta(minutes=15)


class Message(NamedTuple):
    notification_id: int
    severity: str
    title: str
    body: str
    sent_characters: int
    failures: int


class Undelivered(NamedTuple):
    """If its receiver `has_gone_on` to take a later message, the fault is in this one."""

    title: str
    recorded_at: datetime
    receiver_number: int
    failures: int
    has_gone_on: bool

    @property
    def is_passed_over(self) -> bool:
        return self.has_gone_on and self.failures >= SET_ASIDE_AFTER

    def __str__(self) -> str:
        fate = "is set aside" if self.failures >= SET_ASIDE_AFTER else "waits"
        refused = f"receiver {self.receiver_number} has not taken it in {self.failures} attempts"
        return f"The message {self.title!r} of {self.recorded_at:%Y-%m-%d %H:%M} {fate}: {refused}"


def post(connection: Connection, severity: str, title: str, body: str) -> None:
    connection.execute(
        NOTIFICATIONS.insert().values(severity=severity, title=title, body=body, recorded_at=now(connection))
    )


def count_waiting(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(_WAITING)).scalar_one()


def undelivered(connection: Connection) -> list[Undelivered]:
    later = NOTIFICATIONS.alias("later")
    has_gone_on = exists().where(
        later.c.notification_id > NOTIFICATIONS.c.notification_id, DELIVERIES.c.receiver == any_(later.c.received_by)
    )
    query = select(*NOTIFICATIONS.c["title", "recorded_at"], *DELIVERIES.c["receiver_number", "failures"], has_gone_on)
    query = query.join_from(NOTIFICATIONS, DELIVERIES).where(_WAITING, DELIVERIES.c.failures > 0)
    return list(map(Undelivered._make, connection.execute(query.order_by(NOTIFICATIONS.c.notification_id))))


def oldest_untried(connection: Connection) -> datetime | None:
    """Of those that wait, and that no receiver has refused."""
    is_refused = exists().where(DELIVERIES.c.notification_id == NOTIFICATIONS.c.notification_id)
    return connection.scalar(select(func.min(NOTIFICATIONS.c.recorded_at)).where(_WAITING, ~is_refused))


def claim_next(connection: Connection, receiver: str, tried: Collection[int], at_once: bool) -> Message | None:
    """The oldest that this receiver lacks and that is due, unless another sender is serving it.

    Held to the transaction's end. With `at_once`, no message's pause counts.
    """
    if not try_lock(connection, "receiver", receiver):
        return None
    message, delivery = NOTIFICATIONS.c, DELIVERIES.c
    own = (delivery.notification_id == message.notification_id) & (delivery.receiver == receiver)
    progress = (func.coalesce(column, 0) for column in delivery["sent_characters", "failures"])
    lacking = select(*message[Message._fields[:4]], *progress).outerjoin_from(NOTIFICATIONS, DELIVERIES, own)
    lacking = lacking.where(_WAITING, ~message.received_by.contains([receiver]), ~among(message.notification_id, tried))
    if not at_once:
        lacking = lacking.where(delivery.next_at.is_(None) | (delivery.next_at <= func.clock_timestamp()))
    # Those that are set aside go last, or a few of them would use up every round.
    order = func.coalesce(delivery.failures, 0) >= SET_ASIDE_AFTER, message.notification_id
    row = connection.execute(lacking.order_by(*order).limit(1)).first()
    return Message(*row) if row else None


def mark_failed(connection: Connection, message: Message, receiver: str, number: int, sent: int) -> None:
    failures = message.failures + 1
    pause = _PAUSE_ASIDE if failures >= SET_ASIDE_AFTER else min(timedelta(seconds=2**failures), _LONGEST_PAUSE)
    state = {
        "receiver_number": number,
        "sent_characters": sent,
        "failures": failures,
        "next_at": now(connection) + pause,
    }
    add = insert(DELIVERIES).values(notification_id=message.notification_id, receiver=receiver, **state)
    connection.execute(add.on_conflict_do_update(index_elements=["notification_id", "receiver"], set_=state))


def mark_received(connection: Connection, message: Message, receiver: str) -> None:
    own = NOTIFICATIONS.update().filter_by(notification_id=message.notification_id)
    connection.execute(own.values(received_by=func.array_append(NOTIFICATIONS.c.received_by, receiver)))
    connection.execute(DELIVERIES.delete().filter_by(notification_id=message.notification_id, receiver=receiver))


def close_delivered(connection: Connection, receivers: Collection[str]) -> None:
    delivered = NOTIFICATIONS.update().where(_WAITING, NOTIFICATIONS.c.received_by.contains(list(receivers)))
    connection.execute(delivered.values(delivered_at=func.clock_timestamp()))
