"""The two deployments of `serve`. What an operator has set on them in Prefect is read here, and never undone."""

from typing import cast
from uuid import UUID

from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.events import DeploymentEventTrigger
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from tranchery.errors import Refusal
from tranchery.flows.deployed import process_day, sweep
from tranchery.store.workspace import Workspace
from tranchery.tasks import events

# A deployment without this was made by a release that paused it on stopping, so its pause is nobody's decision.
_VERSION = "keeps-controls"


class Deployments:
    def __init__(self, client: SyncPrefectClient, workspace: Workspace) -> None:
        self._client, installation = client, events.installation(workspace)
        trigger = DeploymentEventTrigger(
            name=f"tranchery {installation}: a date is complete",
            expect={events.DATE_READY},
            match={"prefect.resource.id": "tranchery.date.*", "installation": installation},
            for_each={"prefect.resource.id"},
            parameters={"as_of": "{{ event.resource['as_of'] }}"},
        )
        self.daily = self._register(process_day, f"tranchery-{installation}", trigger)
        self.sweep = self._register(sweep, f"tranchery-{installation}")
        self.flows: dict[UUID, Flow] = {self.daily: process_day, self.sweep: sweep}
        if not self._triggers():
            trigger.set_deployment_id(self.daily)
            client.create_automation(trigger.as_automation())

    def _register(self, flow: Flow, name: str, *triggers: DeploymentEventTrigger) -> UUID:
        try:
            if (stored := self._client.read_deployment_by_name(f"{flow.name}/{name}")).version == _VERSION:
                return stored.id
        except ObjectNotFound:
            pass
        deployment = flow.to_deployment(
            name, triggers=list(triggers), version=_VERSION, entrypoint_type=EntrypointType.MODULE_PATH
        )
        self._client.resume_deployment(made := cast(UUID, cast(RunnerDeployment, deployment).apply()))
        return made

    def set_schedule(self, workspace: Workspace) -> None:
        """Runs that an earlier schedule left waiting go with it. One that was switched off stays so."""
        schedule = workspace.settings.schedule
        try:
            Cron(schedule.cron, timezone=schedule.timezone)
        except ValueError as error:
            raise Refusal(f"{workspace.settings_file}: schedule.cron: {error}") from None
        wanted = CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
        stored = self._client.read_deployment_schedules(self.sweep)
        if [own.schedule for own in stored] == [wanted]:
            return
        for own in stored:
            self._client.delete_deployment_schedule(self.sweep, own.id)
        for run in self.runs("SCHEDULED"):
            if run.auto_scheduled:
                self._client.delete_flow_run(run.id)
        created = DeploymentScheduleCreate(schedule=wanted, active=all(own.active for own in stored))
        self._client.create_deployment_schedules(self.sweep, [created])

    def runs(self, *states: str, **more: object) -> list[FlowRun]:
        scope = {"deployment_id": {"any_": list(self.flows)}, "state": {"type": {"any_": list(states)}}}
        return self._client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(scope | more))

    def unpaused(self) -> list[UUID]:
        return [own for own in self.flows if not self._client.read_deployment(own).paused]

    def is_triggered(self) -> bool:
        return any(self._triggers())

    def _triggers(self) -> list[bool]:
        """Whether each of the daily deployment's automations is enabled."""
        related = self._client.read_resource_related_automations(f"prefect.deployment.{self.daily}")
        return [automation.enabled for automation in related]
