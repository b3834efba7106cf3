"""Run the backfill flow with its tasks on a Dask cluster."""

from datetime import date

from prefect_dask import DaskTaskRunner

from tranchery.flows.backfill import backfill
from tranchery.flows.steps import Selection
from tranchery.runtime.cluster import Cluster
from tranchery.store.workspace import Workspace
from tranchery.tasks.calibrate import FitPlan
from tranchery.tasks.endings import outcome_of
from tranchery.tasks.outcome import Outcome


def backfill_on(
    cluster: Cluster,
    workspace: Workspace,
    *,
    first: date,
    last: date,
    selection: Selection,
    plan: FitPlan,
    block_days: int | None,
) -> Outcome:
    on_dask = backfill.with_options(task_runner=DaskTaskRunner(address=cluster.address))
    return outcome_of(
        on_dask,
        workspace,
        first=first,
        last=last,
        selection=selection,
        plan=plan,
        block_days=block_days,
        threads=cluster.threads,
        may_grow=cluster.may_grow,
    )
