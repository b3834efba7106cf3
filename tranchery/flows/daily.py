"""The flows behind `ingest`, `run` and a user's decisions."""

from datetime import date

from prefect import flow
from prefect.task_runners import ThreadPoolTaskRunner

from tranchery.flows import steps
from tranchery.flows.steps import Selection
from tranchery.store.workspace import Workspace
from tranchery.tasks.ingest import Delivery
from tranchery.tasks.outcome import Outcome
from tranchery.tasks.publish import leave_artifact
from tranchery.tasks.schedule import plan_batches, stored_dates
from tranchery.tasks.tracking import tracked

# Arguments are objects of this process, and results live in Postgres.
local_flow = flow(
    validate_parameters=False,
    persist_result=False,
    cache_result_in_memory=True,
    # One submitted task computes while the other waits for Postgres. A third would only add its batch to the memory.
    task_runner=ThreadPoolTaskRunner(max_workers=2),
)


@local_flow
def ingest_files(workspace: Workspace, delivery: Delivery) -> Outcome:
    """Store and validate. The dates stay pending."""
    with tracked(workspace):
        outcome = Outcome(steps.ingest(workspace, delivery))
        outcome.dates = sorted({day for receipt in outcome.receipts for day in receipt.dates})
        steps.validate(workspace, plan_batches(workspace, outcome.dates))
        outcome.issues = leave_artifact(workspace, outcome.dates, [])
        return outcome


@local_flow
def run_files(workspace: Workspace, delivery: Delivery, as_of: date | None, selection: Selection) -> Outcome:
    """Ingest, then process the files' dates, or the one date given."""
    with tracked(workspace) as run_id:
        receipts = steps.ingest(workspace, delivery)
        dates = {as_of} if as_of else {day for receipt in receipts for day in receipt.dates}
        versions = {day: changes for day, changes in stored_dates(workspace).items() if day in dates}
        outcome = steps.process(workspace, versions, selection, run_id)
        outcome.receipts = receipts
        return outcome


@local_flow
def run_dates(workspace: Workspace, dates: list[date]) -> Outcome:
    with tracked(workspace) as run_id:
        versions = {day: changes for day, changes in stored_dates(workspace).items() if day in dates}
        return steps.process(workspace, versions, Selection(), run_id)
