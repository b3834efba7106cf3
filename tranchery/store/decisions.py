"""A user's word on a stored quote: accept it despite a check, or withdraw it."""

from collections.abc import Sequence
from typing import Literal

from sqlalchemy import Connection, Row, select
from sqlalchemy.dialects.postgresql import insert

from tranchery.errors import Refusal
from tranchery.quotes.findings import MEMBER_OMITTED
from tranchery.quotes.kinds import KINDS
from tranchery.quotes.readings import FINDINGS, Slice
from tranchery.store import changes, history, revisions, staleness
from tranchery.store.statements import now, run, supersede
from tranchery.store.tables.inputs import DATA_ISSUES, DECISIONS, QUOTE_TABLES


def find_quotes(connection: Connection, quote_ids: Sequence[int], file: str | None, line: int | None) -> list[Row]:
    """Current quotes by id, or by the line of the file that they came from."""
    current = (
        "SELECT q.*, file FROM ledger.quotes q JOIN ledger.source_files f USING (file_id) WHERE superseded_at IS NULL"
    )
    if quote_ids:
        found = run(connection, f"{current} AND q.quote_id = ANY (CAST(:ids AS bigint[]))", ids=list(quote_ids)).all()
        if missing := set(quote_ids) - {quote.quote_id for quote in found}:
            raise Refusal(f"there is no current quote {min(missing)}; `tranchery show quotes` lists them")
        return list(found)
    found = run(connection, f"{current} AND f.file = :file AND q.line = :line", file=file, line=line).all()
    if not found:
        raise Refusal(
            f"no current quote came from {file}, line {line}. A quarantined row is not stored: correct the file"
        )
    if len({quote.file_id for quote in found}) > 1:
        choices = "; ".join(f"{quote.quote_id} for {quote.as_of} {quote.subject}" for quote in found[:10])
        raise Refusal(f"several files are named {file}. Give the quote's id: {choices}")
    return list(found)


def decide(
    connection: Connection, quotes: Sequence[Row], action: Literal["accept", "withdraw"], reason: str, user: str
) -> None:
    """Record the decision, and leave the dates that it touches pending."""
    revisions.lock_inputs(connection)
    at = now(connection)
    record = insert(DECISIONS).values(action=action, reason=reason, decided_by=user, recorded_at=at)
    for quote in quotes:
        connection.execute(record.values(quote_id=quote.quote_id).on_conflict_do_nothing())
        kind = KINDS[quote.kind]
        table = QUOTE_TABLES[kind]
        row = connection.execute(select(table).filter_by(quote_id=quote.quote_id)).one()._asdict()
        with history.watching(connection, [quote.index_name] if quote.index_name else ()):
            if action == "withdraw":
                supersede(connection, table, at, quote_id=quote.quote_id)
        if kind.is_dated:
            changes.tell_dated(connection, kind, [quote.as_of], table.c.quote_id == quote.quote_id)
            # Accepting a quote changes its findings at any stage.
            staleness.mark_changed(connection, [Slice.on(FINDINGS, quote.as_of)])
        else:
            supersede(connection, DATA_ISSUES, at, rule=MEMBER_OMITTED, subject=quote.subject)
            changes.tell_undated(connection, kind, [(row, None)])


def accepted(connection: Connection) -> dict[int, str]:
    """Reasons by quote id."""
    return dict(connection.execute(select(DECISIONS.c.quote_id, DECISIONS.c.reason).filter_by(action="accept")).all())
