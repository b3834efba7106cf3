"""Data issues. Each stage states what holds now; whatever it no longer states is superseded."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime

from sqlalchemy import Connection, Row

from tranchery.quotes.findings import Finding, Severity
from tranchery.quotes.table import Table
from tranchery.store import decisions
from tranchery.store.database import copy_rows, lock, now, run

_FIELDS = ", ".join(Finding._fields)


def add_findings(connection: Connection, stage: str, findings: Iterable[Finding], at: datetime) -> None:
    columns = ["stage", "recorded_at", *Finding._fields]
    copy_rows(connection, "ledger.data_issues", columns, ((stage, at, *finding) for finding in findings))


def replace_findings(
    connection: Connection,
    stage: str,
    dates: Sequence[date],
    findings: Iterable[Finding],
    indices: Collection[str] | None = None,
) -> None:
    """For these dates, and these indices if any are named."""
    lock(connection, "issues", stage)
    reasons = decisions.accepted(connection)
    wanted = dict.fromkeys(
        finding._replace(
            severity=Severity.ACCEPTED, message=f"{finding.message}. Accepted: {reasons[finding.quote_id]}"
        )
        if finding.quote_id in reasons
        else finding
        for finding in findings
    )
    rows = run(
        connection,
        f"""SELECT issue_id, {_FIELDS} FROM ledger.data_issues
        WHERE stage = :stage AND as_of = ANY (:dates) AND superseded_at IS NULL""",
        stage=stage,
        dates=list(dates),
    )
    current = {Finding(*row[1:]): row[0] for row in rows if indices is None or row.index_name in indices}
    at = now(connection)
    _close(
        connection, "data_issues", "issue_id", [key for finding, key in current.items() if finding not in wanted], at
    )
    add_findings(connection, stage, (finding for finding in wanted if finding not in current), at)


def close_corrected(connection: Connection, table: Table, file_id: int, at: datetime) -> None:
    """A good row closes what other files' rows for the same quote raised."""
    rows = run(
        connection,
        """SELECT issue_id, row_key FROM ledger.data_issues
        WHERE stage = 'file' AND kind = :kind AND superseded_at IS NULL AND file_id <> :file_id""",
        kind=table.kind.name,
        file_id=file_id,
    ).all()
    leading = set(table.columns[table.kind.key[0]].texts) & {key.split("\t", 1)[0] for _, key in rows}
    if leading:
        nearby = table.take(table.columns[table.kind.key[0]].where(leading.__contains__))
        supplied = set(map("\t".join, zip(*(nearby.columns[name].strings() for name in table.kind.key), strict=True)))
        _close(connection, "data_issues", "issue_id", [issue_id for issue_id, key in rows if key in supplied], at)


def open_findings(connection: Connection, first: date, last: date) -> list[Finding]:
    """Errors and warnings on these dates, and on no date in particular."""
    rows = run(
        connection,
        f"""SELECT {_FIELDS} FROM ledger.data_issues WHERE superseded_at IS NULL AND stage <> 'index'
        AND severity IN ('error', 'warning') AND (as_of BETWEEN :first AND :last OR as_of IS NULL)""",
        first=first,
        last=last,
    )
    return [Finding(*row) for row in rows]


def quotes_in_error(connection: Connection, first: date, last: date) -> list[int]:
    """Those that the market checks keep out of use."""
    select = """SELECT quote_id FROM ledger.data_issues WHERE stage = 'quotes' AND severity = 'error'
        AND superseded_at IS NULL AND as_of BETWEEN :first AND :last"""
    return list(run(connection, select, first=first, last=last).scalars())


def summary(connection: Connection, dates: Sequence[date], rows: int) -> tuple[dict[str, int], list[Row]]:
    """How many errors and warnings these dates have, and the first few, errors first."""
    source = "FROM risk.data_issues WHERE as_of = ANY (CAST(:dates AS date[])) AND severity IN ('error', 'warning')"
    counts = run(connection, f"SELECT severity, count(*) {source} GROUP BY 1", dates=list(dates))
    select = (
        f"SELECT as_of, file, line, severity, rule, subject, message {source} ORDER BY severity, as_of DESC, file, line"
    )
    return dict(counts.all()), list(run(connection, f"{select} LIMIT {rows}", dates=list(dates)))


def _close(connection: Connection, table: str, key: str, ids: list[int], at: datetime) -> None:
    if ids:
        run(connection, f"UPDATE ledger.{table} SET superseded_at = :at WHERE {key} = ANY (:ids)", at=at, ids=ids)
