"""The two flows that run unattended. They find their workspace in the environment, so no parameter holds a secret."""

from datetime import UTC, date, datetime

from prefect import flow

from tranchery.flows import steps
from tranchery.flows.steps import Dates, Selection
from tranchery.progress import say
from tranchery.store.workspace import Workspace
from tranchery.tasks.outcome import Outcome
from tranchery.tasks.schedule import announced_before, check_lateness, missing_inputs, stored_dates
from tranchery.tasks.tracking import tracked


@flow(flow_run_name="{as_of}", persist_result=False)
def process_day(as_of: date) -> None:
    """Process one date. While some of its indices are complete and others not, only the complete ones.

    Runs that are triggered together may start in any order, so earlier dates that still wait for theirs go first.
    """
    workspace = _workspace()
    with tracked(workspace) as run_id:
        steps.begin(workspace)
        for day in [*announced_before(workspace, as_of), as_of]:
            stored, missing = stored_dates(workspace, day, day), missing_inputs(workspace, day)
            complete = [index for index, lacking in missing.items() if not lacking]
            selection = Selection(complete if 0 < len(complete) < len(missing) else None)
            # A date that is not pending has been asked for by a person.
            dates = Dates(others=stored) if stored_dates(workspace, day, day, pending=True) else Dates(stored)
            _log(steps.process(workspace, dates, selection, run_id))


@flow(persist_result=False)
def sweep(moment: datetime | None = None) -> None:
    """Raise alerts for data that is late as of `moment` (default: now), and process every pending date."""
    workspace = _workspace()
    with tracked(workspace) as run_id:
        steps.begin(workspace)
        for index in check_lateness(workspace, moment or datetime.now(UTC)):
            say(f"{index}: data is late")
        _log(steps.process(workspace, Dates(others=stored_dates(workspace, pending=True)), Selection(), run_id))


def _workspace() -> Workspace:
    workspace = Workspace.from_environment()
    workspace.settings.check_models(workspace.settings_file)
    return workspace


def _log(outcome: Outcome) -> None:
    for line in outcome.summary():
        say(line)
