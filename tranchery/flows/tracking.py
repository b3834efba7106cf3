"""Record each flow run in the risk database, and close the books of runs that were killed."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId, FlowRunFilterParentFlowRunId
from prefect.exceptions import ObjectNotFound
from prefect.runtime import flow_run
from prefect.states import Crashed

from tranchery.store import runs
from tranchery.store.workspace import Workspace
from tranchery.tasks.retrying import database_task


@contextmanager
def tracked(workspace: Workspace) -> Iterator[UUID]:
    """Gives the run's id."""
    run_id = UUID(flow_run.id)
    close_abandoned_runs(workspace)
    with runs.recorded_run(workspace.database, run_id, flow_run.flow_name):
        yield run_id


@database_task
def close_abandoned_runs(workspace: Workspace) -> None:
    with workspace.database.transaction() as connection:
        for run_id in runs.abandoned(connection):
            _crash_in_prefect(run_id)
            runs.mark_crashed(connection, run_id)


def _crash_in_prefect(run_id: UUID) -> None:
    """The flow run, its subflows and their tasks."""
    with get_client(sync_client=True) as client, suppress(ObjectNotFound):
        subflows = client.read_flow_runs(
            flow_run_filter=FlowRunFilter(parent_flow_run_id=FlowRunFilterParentFlowRunId(any_=[run_id]))
        )
        flows = [client.read_flow_run(run_id), *subflows]
        scope = FlowRunFilter(id=FlowRunFilterId(any_=[flow.id for flow in flows]))
        offset = 0
        while tasks := client.read_task_runs(flow_run_filter=scope, offset=offset):
            offset += len(tasks)
            for task in (task for task in tasks if not (task.state and task.state.is_final())):
                client.set_task_run_state(task.id, Crashed(message="Its process was killed."), force=True)
        for flow in (flow for flow in flows if not (flow.state and flow.state.is_final())):
            client.set_flow_run_state(flow.id, Crashed(message="Its process was killed."), force=True)
