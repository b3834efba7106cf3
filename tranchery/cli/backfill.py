"""`tranchery backfill`"""

from contextlib import ExitStack
from datetime import date
from importlib import import_module
from typing import Annotated

import typer

from tranchery.cli.options import Index, Models, date_option, session
from tranchery.cli.pipeline import conclude, ready, starting
from tranchery.errors import Refusal
from tranchery.process_tuning import usable_cores


def backfill(
    first: Annotated[date | None, date_option("--from", help="The first date. Default: the earliest stored.")] = None,
    last: Annotated[date | None, date_option("--to", help="The last date. Default: the latest stored.")] = None,
    index: Index = None,
    model: Models = None,
    workers: Annotated[int | None, typer.Option(min=1, max=512, help="Local processes. Default: up to 4.")] = None,
    dask: Annotated[str | None, typer.Option(metavar="ADDRESS", help="An existing Dask scheduler.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Redo fits that are current.")] = False,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Redo fits whose warm start has since been replaced.")
    ] = False,
    block_days: Annotated[
        int | None, typer.Option(min=1, help="Cut chains into blocks this long, each starting cold.")
    ] = None,
    name_deltas: Annotated[bool, typer.Option(help="Store deltas to single names.")] = True,
) -> None:
    """Recalibrate stored dates on Dask. What is current is skipped, so it resumes where it stopped."""
    from tranchery.runtime import cluster
    from tranchery.store import days, readiness

    if workers and dask:
        raise Refusal("give --workers or --dask, not both")
    workspace, first, last = session.workspace(), first or date.min, last or date.max
    if first > last:
        raise Refusal(f"--from {first} is after --to {last}")
    with workspace.database.snapshot() as connection:
        stored = sorted(readiness.dates_quoted(connection, index) if index else days.versions(connection))
    if not any(first <= day <= last for day in stored):
        have = f"they run from {stored[0]} to {stored[-1]}" if stored else "`tranchery ingest` stores them"
        raise Refusal(f"no quotes{f' for {index!r}' if index else ''} are stored on those dates; {have}")

    with starting(workspace, compiles=not dask) as backend, ExitStack() as stack:
        if not dask:
            cluster.prepare_local_workers()
        import_module("tranchery.runtime.dask_backfill")
        ready(workspace, backend, compiles=not dask, runs_tasks=False)
        pool = stack.enter_context(cluster.dask_cluster(dask, workers or min(usable_cores(), 4)))
        from tranchery.flows.steps import Selection
        from tranchery.runtime.dask_backfill import backfill_on
        from tranchery.tasks.calibrate import FitPlan

        selection = Selection([index] if index else None, model or None)
        plan = FitPlan(force=force, refresh=refresh, name_deltas=name_deltas)
        outcome = backfill_on(
            pool, workspace, first=first, last=last, selection=selection, plan=plan, block_days=block_days
        )
    conclude(outcome)
