"""Held dates, cancelled runs, each receiver's progress with a message, and one finding for a history's weekends."""

from importlib import import_module

from tranchery.migrations.view_sql import execute, extended, known, view

revision = "0011"
down_revision = "0010"

_ALERTS = import_module("tranchery.migrations.versions.0004_left_alone")
_SUBJECT = ("c.subject", "The name, book or limit, under a rule that has several", "text")

_TABLES = """
ALTER TABLE ledger.days ADD changed_at timestamptz NOT NULL DEFAULT now(), ADD held_because text, ADD held_by uuid;
ALTER TABLE ledger.runs DROP CONSTRAINT runs_status_check,
    ADD CHECK (status IN ('running', 'completed', 'failed', 'crashed', 'cancelled', 'suspended'));
COMMENT ON COLUMN risk.runs.status IS 'running, completed, failed, crashed, cancelled or suspended. Unit: text.';
ALTER TABLE ledger.alerts ADD subject text;
ALTER TABLE ledger.alert_episodes ADD subject text;
CREATE TABLE ledger.deliveries (
    notification_id bigint NOT NULL REFERENCES ledger.notifications,
    receiver text NOT NULL,
    receiver_number integer NOT NULL,
    sent_characters integer NOT NULL,
    failures integer NOT NULL,
    next_at timestamptz NOT NULL,
    PRIMARY KEY (notification_id, receiver)
);
CREATE INDEX ON ledger.data_issues (file_id) WHERE rule = 'weekend_date'"""

_ON_A_WEEKEND = "w.rule = 'weekend_date' AND w.severity <> 'accepted'"
_HISTORIES = f"""FROM ledger.data_issues w WHERE {_ON_A_WEEKEND} AND w.file_id IS NOT NULL AND {known("w")}
    GROUP BY file_id HAVING count(DISTINCT as_of) > 2"""
_ISSUES = f"""(
    SELECT as_of, file_id, line, severity, rule, subject, message, index_name, quote_id FROM ledger.data_issues w
    WHERE {known("w")} AND NOT ({_ON_A_WEEKEND} AND file_id IN (SELECT file_id {_HISTORIES}))
    UNION ALL
    SELECT min(as_of), file_id, min(line), min(severity), 'weekend_date', 'weekend rows',
        format('it has %s rows on %s Saturdays and Sundays, from %s to %s', to_char(count(*), 'FM999,999,999'),
            to_char(count(DISTINCT as_of), 'FM999,999'), to_char(min(as_of), 'YYYY-MM-DD'),
            to_char(max(as_of), 'YYYY-MM-DD')), NULL, NULL {_HISTORIES}
) i LEFT JOIN ledger.source_files f USING (file_id)"""


def upgrade() -> None:
    episodes = f"""ledger.alert_episodes c
        LEFT JOIN ledger.acknowledgements a ON a.alert_id = c.alert_id AND a.recorded_at <= risk.known_at()
        WHERE {known("c")}"""
    latest = _ALERTS._alert("The latest date on which the condition held", "c.raised_at AS recorded_at")
    dated = [*_ALERTS._alert("Trading date", "c.recorded_at"), _SUBJECT]
    purpose = "What needs a person's eye: one row for a condition, however long it lasts"
    execute(
        _TABLES,
        *extended("data_issues", [], _ISSUES),
        *view("alerts", purpose, episodes, [*latest, *_ALERTS._LASTING, _SUBJECT]),
        *view("alert_history", "Every date on which a condition was met", f"ledger.alerts c WHERE {known('c')}", dated),
    )
