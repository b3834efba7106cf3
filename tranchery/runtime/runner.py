"""Execute the deployments' runs, one at a time and in this process, so that none waits for imports."""

import time
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.exceptions import Abort, Pause
from prefect.flow_engine import run_flow
from prefect.states import Cancelled, Pending

from tranchery.progress import say
from tranchery.runtime import compilation
from tranchery.runtime.deployments import Deployments
from tranchery.runtime.retention import forget_old_runs
from tranchery.store import days, holds, runs
from tranchery.store.failures import is_transient
from tranchery.store.workspace import Workspace

_IDLE_LOOK_SECONDS = 1
# An event can be lost, as when the server's database is away. After this, the run is made without it.
_TRIGGER_SECONDS = 10
_PRUNE_SECONDS = 3600
# A run that was due longer before this process began cannot have been cancelled since.
_RECENT = timedelta(days=7)


class Runner:
    """`prunes` says that the Prefect server is ours, and so its old runs may go. `halted` says why no date can run."""

    def __init__(self, workspace: Workspace, prunes: bool) -> None:
        self._prunes, self._began = prunes, datetime.now(UTC)
        self._client: SyncPrefectClient = get_client(sync_client=True)
        self._deployments = Deployments(self._client, workspace)
        self._deployments.set_schedule(workspace)
        self._schedule = (workspace.settings.schedule.cron, workspace.settings.schedule.timezone)
        self._expected: dict[date, float] = {}
        self._obeyed: set[UUID] = set()
        self._running: UUID | None = None
        self._next_look = self._next_prune = 0.0
        self.halted: str | None = None

    def expect(self, day: date) -> None:
        self._expected[day] = time.monotonic()
        self._next_look = 0.0

    def step(self, workspace: Workspace, disturbed: bool) -> None:
        """Execute the run that is due first, if there is one."""
        if not disturbed and time.monotonic() < self._next_look:
            return
        schedule = workspace.settings.schedule
        with workspace.database.snapshot() as connection:
            waiting = days.announced_before(connection, date.max) if disturbed else []
        for day in waiting:
            self._expected.setdefault(day, time.monotonic())
        if self._schedule != (schedule.cron, schedule.timezone):
            self._deployments.set_schedule(workspace)
            self._schedule = (schedule.cron, schedule.timezone)
            say(f"Sweep: {schedule.cron} ({schedule.timezone})")
        unpaused = self._obey_controls(workspace)
        due = self._client.get_scheduled_flow_runs_for_deployments(unpaused, datetime.now(UTC)) if unpaused else []
        if due:
            # After a long stop, the latest sweep does the work of all that were missed.
            for missed in [run for run in due if run.auto_scheduled][:-1]:
                self._client.delete_flow_run(missed.id)
                due.remove(missed)
            self._execute(workspace, self._client.read_flow_run(due[0].id))
            return
        is_eager = self._expected and not self.halted
        self._next_look = time.monotonic() + _IDLE_LOOK_SECONDS / (10 if is_eager else 1)
        if is_eager:
            self._make_lost_runs(workspace)
        elif self._prunes and time.monotonic() > self._next_prune:
            retention = schedule.prefect_retention_days
            if not forget_old_runs(retention):
                self._next_prune = time.monotonic() + min(_PRUNE_SECONDS, 86_400 * retention / 4)

    def _obey_controls(self, workspace: Workspace) -> list[UUID]:
        """Returns the deployments that may run."""
        recent = {"after_": self._began - _RECENT}
        for run in self._deployments.runs("CANCELLING", "CANCELLED", "PAUSED", expected_start_time=recent):
            assert run.state is not None
            is_new = run.state.id not in self._obeyed and run.state.timestamp > self._began
            if is_new or run.state.type == StateType.CANCELLING:
                self._hold(workspace, run)
        unpaused = self._deployments.unpaused()
        if self._deployments.daily not in unpaused:
            self.halted = "the deployment process-day is paused in Prefect"
        else:
            self.halted = None if self._deployments.is_triggered() else "its automation is disabled in Prefect"
        return unpaused

    def _hold(self, workspace: Workspace, run: FlowRun) -> None:
        """The dates of a run that has been cancelled or suspended. A sweep that never began has none."""
        assert run.state is not None
        is_suspended, day = run.state.type == StateType.PAUSED, _date_of(run)
        with workspace.database.transaction() as connection:
            if day:
                dates = [day, *(days.announced_before(connection, day) if run.start_time else ())]
            else:
                dates = list(days.versions(connection, pending=True)) if run.start_time else []
            what = "is suspended" if is_suspended else "was cancelled"
            holds.hold(connection, dates, run.id, f"the run {run.name} {what} in Prefect")
            if not is_suspended:
                runs.mark_cancelled(connection, run.id)
        if run.state.type == StateType.CANCELLING:
            self._client.set_flow_run_state(run.id, Cancelled(), force=True)
            run = self._client.read_flow_run(run.id)
        self._obeyed.add(run.state_id or run.id)
        say(f"The run {run.name} {what}, and its dates are held.")

    def _make_lost_runs(self, workspace: Workspace) -> None:
        overdue = [day for day, since in self._expected.copy().items() if time.monotonic() - since > _TRIGGER_SECONDS]
        if not overdue:
            return
        with workspace.database.snapshot() as connection:
            waiting = days.announced_before(connection, date.max)
        queued = {_date_of(run) for run in self._deployments.runs("SCHEDULED", "PENDING")}
        for day in sorted(overdue):
            if day not in waiting:
                del self._expected[day]
                continue
            if day not in queued:
                self._client.create_flow_run_from_deployment(self._deployments.daily, parameters={"as_of": str(day)})
            self.expect(day)

    def _execute(self, workspace: Workspace, run: FlowRun) -> None:
        assert run.deployment_id is not None
        with workspace.database.snapshot() as connection:
            is_held = _date_of(run) in holds.reasons(connection)
        if is_held and not run.start_time and run.created_by and run.created_by.type == "AUTOMATION":
            self._client.delete_flow_run(run.id)
            return
        compilation.ensure_compiled()
        if self._client.set_flow_run_state(run.id, Pending()).status.value != "ACCEPT":
            return
        self._running = run.id
        self._expected.pop(_date_of(run) or date.min, None)
        try:
            flow = self._deployments.flows[run.deployment_id]
            run_flow(flow, flow_run=self._client.read_flow_run(run.id), parameters=run.parameters)
        except (Pause, Abort):
            # The next pass finds it suspended or cancelled.
            pass
        except Exception as error:
            # The flow has told of any other fault. After this kind, the next pass takes up the dates that still wait.
            if is_transient(error) or type(error).__module__.startswith("httpx"):
                raise
        finally:
            self._running = None

    def cancel_if_asked(self, workspace: Workspace) -> bool:
        """Whether this process must end, which is the one way to stop a fit at once."""
        with suppress(Exception):
            run = self._running and self._client.read_flow_run(self._running)
            if run and run.state_type in (StateType.CANCELLING, StateType.CANCELLED):
                self._hold(workspace, run)
                return True
        return False


def _date_of(run: FlowRun) -> date | None:
    with suppress(ValueError):
        return date.fromisoformat(str(run.parameters.get("as_of")))
    return None
