"""What the stored book of one date gives cause to look at."""

from datetime import date

from sqlalchemy import Connection

from tranchery.quotes.findings import HELD_JUMP, Alert, Severity
from tranchery.store.statements import run


def held_jumps(connection: Connection, day: date) -> list[Alert]:
    """One for each name whose spread has jumped, and on which a book holds protection."""
    query = """SELECT q.name, min(i.subject || ': ' || i.message), string_agg(DISTINCT v.book, ', ')
        FROM ledger.data_issues i JOIN ledger.cds_quotes q USING (quote_id)
            JOIN risk.valuations v ON v.as_of = :day AND lower(v.name COLLATE "default") = lower(q.name COLLATE "default")
        WHERE i.as_of = :day AND i.stage = 'quotes' AND i.kind = 'cds' AND i.superseded_at IS NULL
            AND i.rule IN ('spread_jump', 'spread_scale') AND i.severity IN ('warning', 'error')
        GROUP BY 1 ORDER BY 1"""
    return [
        Alert(HELD_JUMP, Severity.WARNING, f"{jump}. It is held in {books}", name)
        for name, jump, books in run(connection, query, day=day)
    ]
