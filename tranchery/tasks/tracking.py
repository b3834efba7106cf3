"""Record each flow run in the risk database, and close the books of earlier runs that could not."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
from prefect.client.schemas.objects import State, StateType
from prefect.context import FlowRunContext
from prefect.exceptions import Pause
from prefect.runtime import flow_run

from tranchery.store import runs
from tranchery.store.workspace import Workspace
from tranchery.tasks.retrying import database_task

_RUNS_LOOKED_AT = 50
_ENDINGS = {
    "completed": (StateType.COMPLETED, "Its end did not reach Prefect, and is taken from risk.runs."),
    "failed": (StateType.FAILED, "Its end did not reach Prefect, and is taken from risk.runs."),
    "cancelled": (StateType.CANCELLED, "Its flow run was cancelled."),
    "crashed": (StateType.CRASHED, "Its process was killed, or lost the database."),
}


@contextmanager
def tracked(workspace: Workspace) -> Iterator[UUID]:
    """Gives the run's id."""
    run_id = UUID(flow_run.id)
    with runs.recorded_run(workspace.database, run_id, flow_run.flow_name, suspension=(Pause,)):
        close_earlier_runs(workspace)
        yield run_id


def stop_if_suspended() -> None:
    """Prefect hears of a suspension by an event, which on a busy machine can come after a short run has ended."""
    context = FlowRunContext.get()
    if not (context and context.flow_run and context.flow_run.deployment_id):
        return
    # The work needs no server, and so does not fail for want of an answer.
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        state = client.read_flow_run(context.flow_run.id).state
        if state and state.is_paused():
            raise Pause(state=state)


@database_task
def close_earlier_runs(workspace: Workspace) -> None:
    """Prefect drops the states that it is sent while its database is down, so even a finished run may look open."""
    with workspace.database.transaction() as connection:
        for run_id in runs.abandoned(connection):
            runs.mark_crashed(connection, run_id)
        ended = runs.latest_ended(connection, _RUNS_LOOKED_AT)
    if ended:
        _end_in_prefect(ended)


def _end_in_prefect(statuses: Mapping[UUID, str]) -> None:
    """A flow that is scheduled or pending again is somebody's retry, and is left alone."""

    def ending(run_id: UUID) -> State:
        kind, message = _ENDINGS[statuses[run_id]]
        return State(type=kind, message=message)

    scope = {"id": {"any_": list(statuses)}}
    running = FlowRunFilter.model_validate(scope | {"state": {"type": {"any_": ["RUNNING"]}}})
    unfinished = TaskRunFilter.model_validate({"state": {"type": {"any_": ["SCHEDULED", "PENDING", "RUNNING"]}}})
    with get_client(sync_client=True) as client:
        for task in client.read_task_runs(
            flow_run_filter=FlowRunFilter.model_validate(scope), task_run_filter=unfinished
        ):
            assert task.flow_run_id is not None
            client.set_task_run_state(task.id, ending(task.flow_run_id), force=True)
        for flow in client.read_flow_runs(flow_run_filter=running):
            client.set_flow_run_state(flow.id, ending(flow.id), force=True)
