"""What the stored book of one date gives cause to look at."""

from datetime import date

from sqlalchemy import Connection

from tranchery.phrases import listed
from tranchery.quotes.findings import HELD_JUMP, RESIDUAL, Alert, Severity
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


def large_residuals(connection: Connection, day: date, share: float, least_bp: float) -> list[Alert]:
    """One for each book with a position whose residual is large beside both its predicted parts and its notional."""
    query = """SELECT p.book, p.position, v.currency, r.residual FROM ledger.book_days d
            JOIN ledger.valuations v USING (book_day_id),
            LATERAL (SELECT * FROM ledger.positions_quotes p WHERE p.quote_id = v.quote_id OFFSET 0) p,
            LATERAL (SELECT sum(x) FILTER (WHERE name = 'residual') AS residual,
                sum(abs(x)) FILTER (WHERE name <> 'residual') AS parts
                FROM unnest(predicted_components, predicted) u (name, x)) r
        WHERE d.as_of = :day AND d.superseded_at IS NULL AND v.superseded_at IS NULL
            AND abs(residual) > greatest(:share * parts, CAST(:least AS float8) * p.notional / 1e4, 0.01)
        ORDER BY p.book, abs(residual) DESC, p.position"""
    by_book: dict[str, list[str]] = {}
    for book, position, currency, residual in run(connection, query, day=day, share=share, least=least_bp):
        by_book.setdefault(book, []).append(f"{position} {residual:+,.0f} {currency}")
    return [
        Alert(
            RESIDUAL,
            Severity.WARNING,
            f"the day before's risks do not explain the P&L of book {book}: {listed(found)}",
            book,
        )
        for book, found in by_book.items()
    ]
