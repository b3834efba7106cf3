"""The flows behind `ingest`, `run` and a user's decisions."""

from datetime import date

from prefect import flow
from prefect.task_runners import ThreadPoolTaskRunner

from tranchery.flows import steps
from tranchery.flows.steps import Dates, Selection
from tranchery.store.workspace import Workspace
from tranchery.tasks.endings import concluded, failing_plainly
from tranchery.tasks.ingest import Delivery
from tranchery.tasks.outcome import Outcome
from tranchery.tasks.publish import leave_artifact
from tranchery.tasks.schedule import plan_checks, stored_dates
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
@failing_plainly
def ingest_files(workspace: Workspace, delivery: Delivery) -> Outcome:
    """Store and validate. The dates stay pending."""
    with tracked(workspace):
        steps.begin(workspace)
        outcome = Outcome(steps.ingest(workspace, delivery))
        steps.validate(workspace, plan_checks(workspace, outcome.dates_touched))
        outcome.dates = sorted({day for receipt in outcome.receipts for day in receipt.dates | receipt.reached})
        outcome.issues = leave_artifact(workspace, outcome.dates, [])
        return concluded(outcome)


@local_flow
@failing_plainly
def run_files(workspace: Workspace, delivery: Delivery, as_of: date | None, selection: Selection) -> Outcome:
    """Ingest, then process the files' dates and whatever they have changed, or the one date given."""
    with tracked(workspace) as run_id:
        steps.begin(workspace)
        receipts = steps.ingest(workspace, delivery)
        if as_of:
            dates = Dates(stored_dates(workspace, as_of, as_of), is_strict=True)
        else:
            own = {day for receipt in receipts for day in receipt.dates}.intersection(stored_dates(workspace))
            dates = Dates(sorted(own), sorted({day for receipt in receipts for day in receipt.reached}))
        outcome = steps.process(workspace, dates, selection.as_stored(workspace), run_id)
        outcome.receipts = receipts
        return concluded(outcome)


@local_flow
@failing_plainly
def run_dates(workspace: Workspace, dates: list[date]) -> Outcome:
    with tracked(workspace) as run_id:
        steps.begin(workspace)
        return concluded(steps.process(workspace, Dates(others=dates), Selection(), run_id))
