"""Data issues. Each stage states what holds now; whatever it no longer states is superseded."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime

from sqlalchemy import Connection, Row, select

from tranchery.quotes.findings import DELIVERY_RULES, Finding, Severity
from tranchery.quotes.kinds import CDS, FX, KINDS, MEMBERS, OPTIONS
from tranchery.quotes.readings import FINDINGS, Slice, address
from tranchery.quotes.table import Table
from tranchery.store import changes, decisions, staleness
from tranchery.store.statements import (
    among,
    copy_rows,
    lock,
    now,
    run,
    select_current,
    supersede,
)
from tranchery.store.tables.inputs import CDS_QUOTES, DATA_ISSUES, QUOTE_TABLES


def add_findings(connection: Connection, stage: str, findings: Iterable[Finding], at: datetime) -> None:
    copy_rows(connection, DATA_ISSUES, map(Finding._asdict, findings), stage=stage, recorded_at=at)


def replace_findings(
    connection: Connection,
    stage: str,
    dates: Sequence[date],
    findings: Iterable[Finding],
    indices: Collection[str] | None = None,
) -> list[Finding]:
    """For these dates, and these indices if any are named. Returns those that have come or gone."""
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
    query = select_current(DATA_ISSUES, ["issue_id", *Finding._fields], stage=stage)
    rows = connection.execute(query.where(among(DATA_ISSUES.c.as_of, dates)))
    current = {Finding(*row[1:]): row.issue_id for row in rows if indices is None or row.index_name in indices}
    at = now(connection)
    _close(connection, [key for finding, key in current.items() if finding not in wanted], at)
    add_findings(connection, stage, (finding for finding in wanted if finding not in current), at)
    return list(current.keys() ^ wanted.keys())


def tell_readers(connection: Connection, changed: Iterable[Finding]) -> None:
    """Of findings that markets read. One that is an error also decides whether its quote can be used."""
    slices: set[Slice] = set()
    in_error: dict[str, list[Finding]] = {}
    on_names: set[int] = set()
    for finding in changed:
        if finding.severity == Severity.INFO or finding.rule in DELIVERY_RULES:
            continue
        if finding.as_of:
            slices.add(Slice.on(FINDINGS, finding.as_of))
        elif finding.kind == MEMBERS.name and finding.index_name:
            slices.add(Slice(address(FINDINGS, finding.index_name)))
        if finding.as_of and finding.kind == CDS.name and finding.quote_id:
            on_names.add(finding.quote_id)
        if finding.severity == Severity.ERROR and finding.quote_id and finding.kind:
            in_error.setdefault(finding.kind, []).append(finding)
    for name, found in in_error.items():
        which = among(QUOTE_TABLES[KINDS[name]].c.quote_id, (finding.quote_id for finding in found))
        slices.update(changes.slices_of(connection, KINDS[name], {f.as_of for f in found if f.as_of}, which))
    named = select(*CDS_QUOTES.c["as_of", "name"]).where(among(CDS_QUOTES.c.quote_id, on_names)).distinct()
    for day, name in connection.execute(named) if on_names else ():
        slices.add(Slice.on(address(FINDINGS, CDS.name, name), day))
    staleness.mark_changed(connection, slices)


def close_corrected(connection: Connection, table: Table, file_id: int, at: datetime) -> None:
    """A good row closes what other files' rows for the same quote raised."""
    query = select_current(DATA_ISSUES, ["issue_id", *Finding._fields], stage="file", kind=table.kind.name)
    rows = connection.execute(query.where(DATA_ISSUES.c.file_id != file_id)).all()
    leading = set(table.columns[table.kind.key[0]].texts) & {row.row_key.split("\t", 1)[0] for row in rows}
    if leading:
        nearby = table.take(table.columns[table.kind.key[0]].where(leading.__contains__))
        supplied = set(map("\t".join, zip(*(nearby.columns[name].strings() for name in table.kind.key), strict=True)))
        closed = [row for row in rows if row.row_key in supplied]
        _close(connection, [row.issue_id for row in closed], at)
        tell_readers(connection, (Finding(*row[1:]) for row in closed))


def open_findings(connection: Connection, first: date, last: date) -> list[Finding]:
    """Errors and warnings that bear on markets: on these dates, and on no date in particular."""
    issue = DATA_ISSUES.c
    query = select_current(DATA_ISSUES, Finding._fields).where(
        issue.stage.not_in(["index", "book", "options"]),
        issue.kind.is_(None) | issue.kind.not_in([OPTIONS.name, FX.name]),
        issue.severity.in_(["error", "warning"]),
        issue.as_of.between(first, last) | issue.as_of.is_(None),
    )
    return [Finding(*row) for row in connection.execute(query)]


def quotes_in_error(connection: Connection, first: date, last: date) -> list[int]:
    """Those that the market checks keep out of use."""
    query = select_current(DATA_ISSUES, ["quote_id"], stage="quotes", severity="error")
    return list(connection.scalars(query.where(DATA_ISSUES.c.as_of.between(first, last))))


def warnings_on_names(connection: Connection, day: date) -> dict[int, list[Finding]]:
    """Those of the market checks, by quote."""
    query = select_current(DATA_ISSUES, Finding._fields, stage="quotes", severity="warning", kind=CDS.name, as_of=day)
    found: dict[int, list[Finding]] = {}
    for row in connection.execute(query.order_by(DATA_ISSUES.c.rule)):
        found.setdefault(row.quote_id, []).append(Finding(*row))
    return found


def index_quotes_in_error(connection: Connection, day: date) -> list[int]:
    """Those that were kept out of their index's market."""
    return list(
        connection.scalars(select_current(DATA_ISSUES, ["quote_id"], stage="index", severity="error", as_of=day))
    )


def summary(connection: Connection, dates: Sequence[date], rows: int) -> tuple[dict[str, int], list[Row]]:
    """How many errors and warnings these dates have, and the first few, errors first."""
    source = "FROM risk.data_issues WHERE as_of = ANY (CAST(:dates AS date[])) AND severity IN ('error', 'warning')"
    counts = run(connection, f"SELECT severity, count(*) {source} GROUP BY 1", dates=list(dates))
    select = (
        f"SELECT as_of, file, line, severity, rule, subject, message {source} ORDER BY severity, as_of DESC, file, line"
    )
    return dict(counts.all()), list(run(connection, f"{select} LIMIT {rows}", dates=list(dates)))


def _close(connection: Connection, issue_ids: list[int], at: datetime) -> None:
    if issue_ids:
        supersede(connection, DATA_ISSUES, at, among(DATA_ISSUES.c.issue_id, issue_ids))
