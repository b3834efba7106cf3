"""Which findings bear on one index's market, and on which of its quotes."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from tranchery.market.index_market import QuoteFlag
from tranchery.quotes.defaults import PoolMember
from tranchery.quotes.findings import Finding, Severity
from tranchery.quotes.records import DatedQuote, IndexQuote, TrancheQuote


def warnings_on(
    findings: Iterable[Finding],
    index: str,
    day: date,
    currency: str,
    used: Sequence[DatedQuote],
    members: Sequence[PoolMember],
) -> list[str]:
    """The rules of those on its quotes, members, rates and files."""
    quote_ids = {row.quote_id for row in used}
    file_ids = {row.file_id for row in used} | {member.file_id for member in members}
    subjects = tuple(f"{name} " for name in (currency, *(member.name for member in members)))

    def bears_on_it(finding: Finding) -> bool:
        # A quote whose date could not be read puts in doubt only what came from its file.
        if finding.index_name == index and (finding.as_of or finding.kind == "members" or finding.file_id in file_ids):
            return True
        if finding.quote_id in quote_ids or (finding.kind is None and finding.file_id in file_ids):
            return True
        return finding.kind in ("cds", "rates") and finding.as_of == day and finding.subject.startswith(subjects)

    return sorted(finding.rule for finding in findings if finding.severity != Severity.INFO and bears_on_it(finding))


def unexplained(findings: Iterable[Finding], members: Sequence[PoolMember], day: date) -> list[Finding]:
    """Quotes jump when a name defaults and when it leaves them. Jumps are measured over about a week."""
    moments = (when for m in members if m.default for when in (m.default.occurred, m.default.left_quotes) if when)
    is_recent = any(0 <= (day - moment).days < 7 for moment in moments)
    return [finding for finding in findings if not (is_recent and finding.rule.endswith("_jump"))]


def flags_on(findings: Iterable[Finding], rows: Iterable[IndexQuote | TrancheQuote]) -> Iterator[QuoteFlag]:
    by_id = {row.quote_id: row for row in rows}
    for finding in findings:
        if finding.severity == Severity.WARNING and (row := by_id.get(finding.quote_id or -1)):
            strikes = (row.attach_pct / 100, row.detach_pct / 100) if isinstance(row, TrancheQuote) else (0.0, 1.0)
            yield QuoteFlag(row.tenor, *strikes, finding.rule, f"{row.subject}: {finding.message}")
