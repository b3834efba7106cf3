"""From stored quotes to curves and markets, for a batch of dates."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from tranchery.assembly.day import QuoteBook
from tranchery.assembly.indices import IndexDay
from tranchery.assembly.pools import Blocked
from tranchery.quotes.findings import Alert, Finding, Severity
from tranchery.quotes.kinds import DATED_KINDS, MEMBERS
from tranchery.store import curves, decisions, issues, markets, quotes
from tranchery.store.database import Database
from tranchery.store.workspace import Workspace
from tranchery.tasks import events
from tranchery.tasks.retrying import database_task
from tranchery.validation.expectations import between, failures
from tranchery.validation.quotes import check_quotes, lookback_days

BLOCKED = "blocked_date"


@dataclass(frozen=True)
class Block:
    """`index` is None where a date's single names have no curves at all."""

    as_of: date
    index: str | None
    reason: str


@database_task
def validate_quotes(workspace: Workspace, dates: Sequence[date]) -> None:
    checks = workspace.settings.checks
    first = dates[0] - timedelta(days=lookback_days(checks))
    with workspace.database.snapshot() as connection:
        frames = {kind.name: quotes.load(connection, kind, first, dates[-1]) for kind in DATED_KINDS}
    findings = check_quotes(frames, dates, checks, date.today())
    with workspace.database.transaction() as connection:
        issues.replace_findings(connection, "quotes", dates, findings)


@database_task
def bootstrap_curves(workspace: Workspace, dates: Sequence[date]) -> list[Block]:
    with workspace.database.snapshot() as connection:
        book = QuoteBook.load(connection, dates[0], dates[-1], workspace.settings)
    blocks, findings, settings = [], [], workspace.settings.curves.model_dump(mode="json")
    with workspace.database.transaction() as connection:
        for day in dates:
            sets, found = _curve_sets(book, day)
            curves.replace_curves(connection, day, sets, settings)
            findings += found
            hopeless = (
                [f.message for f in found if f.rule == "no_discount_curve"]
                if not sets and not book.on("index", day)
                else []
            )
            blocks += [Block(day, None, "; ".join(hopeless))] if hopeless else []
        issues.replace_findings(connection, "curves", dates, findings)
    _record_blocks(workspace.database, dates, blocks, [None])
    return blocks


def _curve_sets(book: QuoteBook, day: date) -> tuple[list[curves.CurveSet], list[Finding]]:
    cds, sets, findings = book.on("cds", day), [], []
    by_currency = book.name_curves(day, cds)
    for currency in sorted({quote.currency for quote in (*cds, *book.on("rates", day), *book.on("index", day))}):
        discounting = book.discounting(day, currency)
        findings += discounting.findings
        if discounting.curve is not None:
            sets.append(
                curves.CurveSet(
                    "discount", currency, discounting.quote_ids, curves.discount_points(day, discounting.curve)
                )
            )
        if pillars := [pillar for curve in by_currency.get(currency, ()) for pillar in curve.pillars]:
            sets.append(
                curves.CurveSet("hazard", currency, [*(p.quote_id for p in pillars), *discounting.quote_ids], pillars)
            )
            findings += [finding for curve in by_currency[currency] for finding in curve.findings]
    return sets, findings


@database_task
def build_markets(workspace: Workspace, dates: Sequence[date], only: Sequence[str] | None = None) -> list[Block]:
    """For every index quoted on these dates, or `only` these. One that is blocked does not hold up the others."""
    database, settings = workspace.database, workspace.settings
    with database.snapshot() as connection:
        book = QuoteBook.load(connection, dates[0], dates[-1], settings)
        members = quotes.Records(quotes.load(connection, MEMBERS)).at()
        known, accepted = issues.open_findings(connection, dates[0], dates[-1]), decisions.accepted(connection)
        vanished = {
            (record.as_of, record.index_name) for record in markets.current_markets(connection, dates[0], dates[-1])
        }
    jobs, by_date = [], defaultdict(list)
    for finding in known:
        by_date[finding.as_of].append(finding)
    for day in dates:
        today = by_date[day] + by_date[None]
        names = {quote.index_name for kind in ("index", "tranches") for quote in book.on(kind, day)}
        names |= {finding.index_name for finding in today if finding.as_of and finding.index_name}
        for index in sorted(name for name in names if only is None or name in only):
            jobs.append(IndexDay(book, day, index, [m for m in members if m.index_name == index], today, accepted))
    thin, blocks = _check_coverage(jobs, workspace), []
    for job in jobs:
        vanished.discard((job.day, job.index))
        try:
            if job in thin:
                job.check_inputs()
                raise Blocked("member_coverage", job.coverage_message())
            built = job.build()
        except Blocked as blocked:
            job.note(Severity.ERROR, blocked.rule, f"blocked: {blocked}")
            blocks.append(Block(job.day, job.index, str(blocked)))
            vanished.add((job.day, job.index))
            continue
        used = {
            "index": job.terms.model_dump(mode="json"),
            **settings.model_dump(mode="json", include={"curves", "checks"}),
        }
        with database.transaction() as connection:
            markets.replace_market(connection, job.index, built, used)
    with database.transaction() as connection:
        for day, index in sorted(pair for pair in vanished if pair[0] in dates and (only is None or pair[1] in only)):
            markets.retire_market(connection, day, index)
        issues.replace_findings(connection, "index", dates, [finding for job in jobs for finding in job.findings], only)
        issues.close_late_alerts(
            connection, [(job.day, job.index) for job in jobs if (job.day, job.index) not in vanished]
        )
    _record_blocks(database, dates, blocks, only)
    return blocks


def _check_coverage(jobs: Sequence[IndexDay], workspace: Workspace) -> set[IndexDay]:
    """The jobs with too few members quoted."""
    check, listed = workspace.settings.checks.member_coverage, [job for job in jobs if job.members]
    frame = pd.DataFrame({"coverage": [job.member_curves.coverage for job in listed]})
    rule = between(
        "member_coverage",
        "coverage",
        lambda row: listed[row].coverage_message(),
        check.severity,
        min_value=check.threshold,
    )
    thin = set()
    for _, row in failures(frame, [rule]):
        if check.severity == Severity.ERROR:
            thin.add(listed[row])
        else:
            listed[row].note(check.severity, rule.name, rule.explain(row))
    return thin


def _record_blocks(
    database: Database, dates: Sequence[date], blocks: Sequence[Block], scope: Sequence[str | None] | None
) -> None:
    """Raise an alert for each block, and close those that no longer hold for the indices in `scope` (None: all)."""
    with database.transaction() as connection:
        earlier = issues.alerted(connection, dates, BLOCKED)
        alerts: dict[tuple[date, str | None], list[Alert]] = {
            (day, index): [] for day, index in earlier if (index is not None if scope is None else index in scope)
        }
        alerts |= {(block.as_of, block.index): [Alert(BLOCKED, Severity.ERROR, block.reason)] for block in blocks}
        order = sorted(alerts, key=str)
        raised = [issues.replace_alerts(connection, *key, None, alerts[key], BLOCKED) for key in order]
    for key, new in zip(order, raised, strict=True):
        events.alerts_raised(*key, None, new)
