"""From stored quotes to curves and markets, for a batch of dates."""

from collections.abc import Collection, Sequence
from datetime import date, timedelta

from sqlalchemy import Connection

from tranchery.assembly.curves import assemble_curves
from tranchery.assembly.markets import MarketInputs, assemble_markets
from tranchery.assembly.quote_book import QuoteBook, earliest_carried
from tranchery.process_tuning import reuse_freed_memory
from tranchery.quotes.built import DayMarkets
from tranchery.quotes.findings import Block
from tranchery.settings import Settings
from tranchery.store import alerts, curves, decisions, history, issues, markets, quotes
from tranchery.store.workspace import Workspace
from tranchery.tasks import events
from tranchery.tasks.retrying import database_task
from tranchery.validation.quotes import check_quotes, lookback_days


@database_task
def validate_quotes(workspace: Workspace, dates: Sequence[date]) -> None:
    reuse_freed_memory()
    checks = workspace.settings.checks
    with workspace.database.snapshot() as connection:
        stored = quotes.load_dated(connection, dates[0] - timedelta(days=lookback_days(checks)), dates[-1])
    findings = check_quotes(stored, dates, checks, date.today())
    with workspace.database.transaction() as connection:
        issues.replace_findings(connection, "quotes", dates, findings)


@database_task
def bootstrap_curves(workspace: Workspace, dates: Sequence[date]) -> list[Block]:
    reuse_freed_memory()
    with workspace.database.snapshot() as connection:
        book = _load_book(connection, dates, workspace.settings)
    blocks, findings, used = [], [], workspace.settings.curves.model_dump(mode="json")
    with workspace.database.transaction() as connection:
        # Date by date, so that a batch's curves are never all in memory.
        for day in (assemble_curves(book, as_of) for as_of in dates):
            curves.replace_curves(connection, day.as_of, day.sets, used)
            blocks += day.blocks
            findings += day.findings
        issues.replace_findings(connection, "curves", dates, findings)
        raised = alerts.replace_blocks(connection, dates, blocks, [None])
    events.alerts_raised(raised)
    return blocks


@database_task
def build_markets(workspace: Workspace, dates: Sequence[date], only: Sequence[str] | None = None) -> list[Block]:
    """For every index quoted on these dates, or `only` these. Each date is saved whole, or not at all."""
    with workspace.database.snapshot() as connection:
        book = _load_book(connection, dates, workspace.settings)
        inputs = MarketInputs(
            book=book,
            histories=history.series_histories(connection, book.quotes.index_names),
            members=quotes.load_members(connection),
            known=issues.open_findings(connection, dates[0], dates[-1]),
            accepted=decisions.accepted(connection),
        )
        # Read with the quotes, so that a market which another run stores meanwhile is not taken to have lost them.
        earlier = markets.current_markets(connection, dates[0], dates[-1])
    blocks = []
    for day in assemble_markets(inputs, dates, only):
        replaced = [m.index_name for m in earlier if m.as_of == day.as_of and (only is None or m.index_name in only)]
        _save_markets(workspace, day, replaced, only)
        blocks += day.blocks
    return blocks


def _load_book(connection: Connection, dates: Sequence[date], settings: Settings) -> QuoteBook:
    return QuoteBook(quotes.load_usable(connection, earliest_carried(dates[0], settings.checks), dates[-1]), settings)


def _save_markets(workspace: Workspace, day: DayMarkets, replaced: Collection[str], only: Sequence[str] | None) -> None:
    """An index that had a market and now has none, being blocked or no longer quoted, is retired."""
    settings, blocked = workspace.settings, [block.index_name for block in day.blocks if block.index_name]
    shared = settings.model_dump(mode="json", include={"curves", "checks"})
    with workspace.database.transaction() as connection:
        # In one order, since each takes a lock.
        for index in sorted({*day.markets, *blocked, *replaced}):
            if built := day.markets.get(index):
                used = {"index": settings.index(index).model_dump(mode="json"), **shared}
                markets.replace_market(connection, index, built, used)
            else:
                markets.retire_market(connection, day.as_of, index)
        issues.replace_findings(connection, "index", [day.as_of], day.findings, only)
        alerts.close_late(connection, day.as_of, day.markets)
        raised = alerts.replace_blocks(connection, [day.as_of], day.blocks, only)
    events.alerts_raised(raised)
