"""From stored quotes to curves and markets, for a batch of dates."""

from collections.abc import Collection, Sequence
from datetime import date, timedelta

from tranchery.assembly.curves import assemble_curves
from tranchery.assembly.markets import MarketInputs, assemble_markets
from tranchery.assembly.quote_book import earliest_carried
from tranchery.assembly.watched import watched
from tranchery.models.registry import SMILE
from tranchery.process_tuning import reuse_freed_memory
from tranchery.quotes.built import DayMarkets
from tranchery.quotes.findings import Block
from tranchery.quotes.readings import CURVE_DATES, RECEIVED, Reading, Slice, address
from tranchery.store import (
    alerts,
    curves,
    decisions,
    issues,
    markets,
    quotes,
    readings,
    revisions,
    smiles,
    staleness,
    valuations,
)
from tranchery.store.steps import Step, Work
from tranchery.store.workspace import Workspace
from tranchery.tasks import events
from tranchery.tasks.book_inputs import load_listings, load_quotes
from tranchery.tasks.retrying import database_task
from tranchery.validation.quotes import check_quotes, lookback_days


@database_task
def validate_quotes(workspace: Workspace, dates: Sequence[date]) -> None:
    reuse_freed_memory()
    with Reading() as of_settings:
        checks = watched(workspace.settings).checks
        lookback = timedelta(days=lookback_days(checks))
        with workspace.database.snapshot() as connection:
            seen, stored = (
                staleness.latest_change(connection),
                quotes.load_dated(connection, dates[0] - lookback, dates[-1]),
            )
        findings = check_quotes(stored, dates, checks, date.today())
    read = {
        Work(day, Step.CHECKS): Reading({Slice(RECEIVED, day - lookback, day)}, settings=of_settings.settings)
        for day in dates
    }
    with workspace.database.transaction() as connection:
        revisions.lock_inputs(connection, shared=True)
        issues.tell_readers(connection, issues.replace_findings(connection, "quotes", dates, findings))
        readings.record(connection, seen, read)


@database_task
def bootstrap_curves(workspace: Workspace, dates: Sequence[date]) -> list[Block]:
    reuse_freed_memory()
    with workspace.database.snapshot() as connection:
        seen, book = staleness.latest_change(connection), load_quotes(connection, dates, workspace.settings)
    blocks, findings, new, read = [], [], [], {}
    used = workspace.settings.curves.model_dump(mode="json")
    with workspace.database.transaction() as connection:
        revisions.lock_inputs(connection, shared=True)
        with valuations.watching_dates(connection, dates):
            # Date by date, so that a batch's curves are never all in memory.
            for day in (assemble_curves(book, as_of) for as_of in dates):
                new += curves.replace_curves(connection, day.as_of, day.sets, used)
                read[Work(day.as_of, Step.CURVES)] = day.reading
                read |= {Work.of_curves(day.as_of, s.kind, s.currency): s.reading for s in day.sets}
                blocks += day.blocks
                findings += day.findings
            changed = issues.replace_findings(connection, "curves", dates, findings)
            raised = alerts.replace_blocks(connection, dates, blocks, [None])
        issues.tell_readers(connection, changed)
        before = readings.stored(connection, Step.CURVES, dates).keys()
        come_or_gone = (work for work in before ^ read.keys() if work.subject)
        staleness.mark_changed(connection, (Slice.on(address(CURVE_DATES, w.subject), w.as_of) for w in come_or_gone))
        readings.record(connection, seen, read, replaced=set(new), gone=before - read.keys())
    events.alerts_raised(raised)
    return blocks


@database_task
def build_markets(workspace: Workspace, dates: Sequence[date], only: Sequence[str] | None = None) -> list[Block]:
    """For every index quoted on these dates, or `only` these. Each date is saved whole, or not at all."""
    with workspace.database.snapshot() as connection:
        seen, book = staleness.latest_change(connection), load_quotes(connection, dates, workspace.settings)
        known = issues.open_findings(connection, earliest_carried(dates[0], workspace.settings.checks), dates[-1])
        inputs = MarketInputs(
            book=book,
            listings=load_listings(connection, workspace.settings, book.index_names),
            known=known,
            accepted=decisions.accepted(connection),
        )
        # Read with the quotes, so that a market which another run stores meanwhile is not taken to have lost them.
        earlier: dict[date, list[str]] = {day: [] for day in dates}
        for work in readings.stored(connection, Step.MARKET, dates):
            if work.subject and (only is None or work.subject in only):
                earlier[work.as_of].append(work.subject)
        # Within the snapshot, since a claim's quoted recoveries are loaded as they turn out to be needed.
        assembled = list(assemble_markets(inputs, dates, only))
    blocks = []
    for day in assembled:
        _save_markets(workspace, seen, day, earlier[day.as_of], only)
        blocks += day.blocks
    return blocks


def _save_markets(
    workspace: Workspace, seen: int, day: DayMarkets, earlier: Collection[str], only: Sequence[str] | None
) -> None:
    """An index that had a market and now has none, being blocked or no longer quoted, is retired."""
    settings, as_of, new, retired = workspace.settings, day.as_of, [], []
    shared = settings.model_dump(mode="json", include={"curves", "checks"})
    read = {Work(as_of, Step.MARKET, index): reading for index, reading in day.readings.items()}
    with workspace.database.transaction() as connection:
        revisions.lock_inputs(connection, shared=True)
        with valuations.watching_dates(connection, [as_of]):
            # In one order, since each takes a lock.
            for index in sorted({*day.readings, *earlier}):
                used = {"index": settings.index(index).model_dump(mode="json"), **shared}
                if index not in day.markets:
                    markets.retire_market(connection, as_of, index)
                    retired.append(index)
                elif markets.replace_market(connection, index, day.markets[index], day.readings[index], used):
                    new.append(index)
            issues.replace_findings(connection, "index", [as_of], day.findings, only)
            alerts.close_late(connection, as_of, day.markets)
            raised = alerts.replace_blocks(connection, [as_of], day.blocks, only)
        gone = [Work(as_of, Step.MARKET, index) for index in earlier if index not in day.readings]
        if retired:
            gone += [work for work in readings.stored(connection, Step.FIT, [as_of]) if work.fit[0] in retired]
        read |= {} if only else {Work(as_of, Step.MARKET): day.quoted}
        replaced = [Work(as_of, Step.MARKET, index) for index in (*new, *retired)]
        readings.record(connection, seen, read, replaced=replaced, gone=gone)
        readings.expect(
            connection, [Work.of_fit(as_of, index, m) for index in new for m in settings.index(index).models]
        )
        with_options = [index for _, index in smiles.quoted(connection, [as_of]) if index in day.markets]
        readings.expect(connection, [Work.of_fit(as_of, index, SMILE) for index in with_options])
    events.alerts_raised(raised)
