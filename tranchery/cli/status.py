"""`tranchery status`"""

from typing import Annotated

import typer

from tranchery.cli.options import Format, FormatOption, Index, session
from tranchery.cli.output import print_rows
from tranchery.phrases import counted, listed
from tranchery.progress import say

_COLUMNS = [
    "index_name",
    "as_of",
    "model",
    "status",
    "rmse_relative",
    "stale",
    "alerts",
    "worst_relative_error",
    "worst_quote",
]
# A table has the worst quote beside the RMSE. Programs find the later columns at the end.
_IN_A_TABLE = [*_COLUMNS[:5], *_COLUMNS[7:], *_COLUMNS[5:7]]


def status(
    index: Index = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Let warnings, such as a poor fit, give exit status 1 too.")
    ] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show each index's latest fits and open alerts, the latest curves and books, and what is stale.

    Exit status 1 means a failed fit, a blocked date, late data, a rejected file, a passed limit, a stale result,
    a held date, or no results at all.
    """
    from tranchery.runtime.heartbeat import Heartbeat
    from tranchery.runtime.vitals import held_dates
    from tranchery.store import days, outbox
    from tranchery.store import health as store
    from tranchery.store.index_names import as_stored
    from tranchery.tasks.changed_settings import changed_settings, naming

    workspace = session.workspace()
    with workspace.database.snapshot() as connection:
        index = index and as_stored(connection, index)
        healths = [health for health in store.index_health(connection) if index in (None, health.index)]
        stale = store.stale_results(connection, index)
        curves, books = (None, []) if index else (store.latest_curves(connection), store.latest_books(connection))
        changed, held, undelivered, unrun = {}, [], [], []
        if store.can_read_ledger(connection):
            changed, undelivered = changed_settings(connection, workspace.settings), outbox.undelivered(connection)
            held = list(held_dates(connection, Heartbeat.of_live_serve(workspace.home)))
            unrun = days.never_run(connection)
    rows: list[dict[str, object]] = []
    for health in healths:
        for fit in health.fits:
            rules = " ".join(
                alert.rule for alert in health.alerts if (alert.model, alert.as_of) == (fit.model, fit.as_of)
            )
            rows.append(fit._asdict() | {"alerts": rules or None})
        unmodelled = (alert for alert in health.alerts if alert.model is None)
        rows += [
            {"index_name": health.index, "as_of": a.as_of, "status": a.rule, "alerts": a.message} for a in unmodelled
        ]
    if curves and not any(health.fits for health in healths):
        rows.append({"as_of": curves[0], "model": "isda", "status": f"curves for {counted(curves[1], 'name')}"})
    columns = _IN_A_TABLE if form is Format.TABLE else _COLUMNS
    print_rows(columns, ([row.get(name) for name in columns] for row in rows), form)
    watched = [
        health
        for health in healths
        if index or not workspace.settings.is_over(health.index, {h.index for h in healths})
    ]
    troubled = [health for health in watched if health.needs_attention or (strict and health.alerts)]
    for health in troubled:
        causes = [
            f"{alert.model or alert.as_of}: {alert.message} (alert {alert.alert_id}, since {alert.since})"
            for alert in health.alerts
            if strict or alert.severity == "error"
        ]
        say(f"{health.index or 'All indices'}: {'; '.join(causes) or 'inputs have changed since these fits'}")
    for book in books:
        doubts = {"with no value": book.left_out, "not ok": book.not_ok - book.left_out}
        details = "".join(f", {count:,} {what}" for what, count in doubts.items() if count) + ", stale" * book.stale
        size = f"{counted(book.positions, 'position')} in {book.currency or 'no known currency'}"
        say(f"Book {book.book} on {book.as_of}: {size}{details}")
    for line in (*held, *undelivered):
        say(str(line))
    if unrun:
        say(f"The quotes of {counted(len(unrun), 'date')} are ingested, and have yet to be run: {listed(unrun)}.")
    if changed:
        say(f"{naming(changed)} The next run marks what they touch as stale, and `tranchery backfill` redoes it.")
    if stale:
        say(f"There are {stale}")
    if not (has_results := bool(healths or curves or books)):
        say("There are no results yet.")
    raise typer.Exit(1 if troubled or stale or changed or held or not has_results else 0)
