"""A user's word on a stored quote: accept it despite a check, or withdraw it."""

from collections.abc import Sequence
from datetime import date
from typing import Literal

from sqlalchemy import Connection, Row

from tranchery.errors import Refusal
from tranchery.store import days, revisions
from tranchery.store.database import now, run


def find_quotes(connection: Connection, quote_ids: Sequence[int], file: str | None, line: int | None) -> list[Row]:
    """Current quotes by id, or by the line of the file that they came from."""
    select = (
        "SELECT q.*, file FROM ledger.quotes q JOIN ledger.source_files f USING (file_id) WHERE superseded_at IS NULL"
    )
    if quote_ids:
        found = run(connection, f"{select} AND q.quote_id = ANY (CAST(:ids AS bigint[]))", ids=list(quote_ids)).all()
        if missing := set(quote_ids) - {quote.quote_id for quote in found}:
            raise Refusal(f"there is no current quote {min(missing)}; `tranchery show quotes` lists them")
        return list(found)
    found = run(connection, f"{select} AND f.file = :file AND q.line = :line", file=file, line=line).all()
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
    for quote in quotes:
        values = {"quote_id": quote.quote_id, "action": action, "reason": reason, "user": user, "at": at}
        statement = (
            "INSERT INTO ledger.decisions VALUES (:quote_id, :action, :reason, :user, :at) ON CONFLICT DO NOTHING"
        )
        run(connection, statement, **values)
        if action == "withdraw":
            retire = f"UPDATE ledger.{quote.kind}_quotes SET superseded_at = :at"
            run(
                connection,
                f"{retire} WHERE quote_id = :quote_id AND superseded_at IS NULL",
                at=at,
                quote_id=quote.quote_id,
            )
        if quote.as_of is None:
            run(
                connection,
                """UPDATE ledger.data_issues SET superseded_at = :at
                WHERE rule = 'member_omitted' AND subject = :subject AND superseded_at IS NULL""",
                at=at,
                subject=quote.subject,
            )
            revisions.mark_pool_stale(connection, quote.index_name, date.min, at)
        else:
            revisions.mark_stale(connection, [(quote.quote_id, quote.as_of)], at)
            days.mark_changed(connection, [quote.as_of])


def accepted(connection: Connection) -> dict[int, str]:
    """Reasons by quote id."""
    rows = run(connection, "SELECT quote_id, reason FROM ledger.decisions WHERE action = 'accept'")
    return dict(rows.all())
