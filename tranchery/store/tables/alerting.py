"""Conditions by date, the alerts that they add up to, and the messages that tell of them."""

from sqlalchemy import (
    BigInteger,
    CheckConstraint,
    Column,
    Date,
    ForeignKey,
    Index,
    Integer,
    PrimaryKeyConstraint,
    Sequence,
    Table,
    Text,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY

from tranchery.store.tables.columns import LEDGER, TIMESTAMP, choice, generated_id, lifetime, one_current, required

ALERTS = Table(
    "alerts",
    LEDGER,
    generated_id("alert_id"),
    required("as_of", Date),
    Column("index_name", Text),
    Column("model", Text),
    required("rule", Text),
    choice("severity", "error", "warning"),
    required("message", Text),
    *lifetime(),
    Column("subject", Text),
    Index(None, "as_of", "index_name"),
)

EPISODE_IDS = Sequence("episode_ids", metadata=LEDGER)

ALERT_EPISODES = Table(
    "alert_episodes",
    LEDGER,
    generated_id("revision_id"),
    required("alert_id", BigInteger),
    required("since", Date),
    required("as_of", Date),
    Column("index_name", Text),
    Column("model", Text),
    required("rule", Text),
    choice("severity", "error", "warning"),
    required("message", Text),
    required("raised_at", TIMESTAMP),
    *lifetime(),
    Column("subject", Text),
    one_current("alert_id"),
)

ACKNOWLEDGEMENTS = Table(
    "acknowledgements",
    LEDGER,
    Column("alert_id", BigInteger, primary_key=True, autoincrement=False),
    required("reason", Text, CheckConstraint("reason <> ''")),
    required("acknowledged_by", Text),
    required("recorded_at", TIMESTAMP),
)

# `received_by` holds digests of the receivers, whose URLs are secret.
NOTIFICATIONS = Table(
    "notifications",
    LEDGER,
    generated_id("notification_id"),
    choice("severity", "error", "warning"),
    required("title", Text),
    required("body", Text),
    required("recorded_at", TIMESTAMP),
    required("received_by", ARRAY(Text), default="'{}'"),
    Column("delivered_at", TIMESTAMP),
    Index(None, "notification_id", postgresql_where=text("delivered_at IS NULL")),
)

# A message that one receiver has not wholly taken: how much of it has gone, and when the rest is offered again.
DELIVERIES = Table(
    "deliveries",
    LEDGER,
    required("notification_id", BigInteger, ForeignKey(NOTIFICATIONS.c.notification_id)),
    required("receiver", Text),
    required("receiver_number", Integer),
    required("sent_characters", Integer),
    required("failures", Integer),
    required("next_at", TIMESTAMP),
    PrimaryKeyConstraint("notification_id", "receiver"),
)
