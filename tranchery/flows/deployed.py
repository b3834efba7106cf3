"""The two flows that run unattended. They find their workspace in the environment, so no parameter holds a secret."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from logging import WARNING
from uuid import UUID

from prefect import flow

from tranchery.flows import steps
from tranchery.flows.steps import Dates, Selection
from tranchery.progress import say
from tranchery.store.workspace import Workspace
from tranchery.tasks.endings import Unfinished, failing_plainly
from tranchery.tasks.failure_notices import tell_of_crash, telling_of_failure
from tranchery.tasks.outcome import Outcome
from tranchery.tasks.schedule import (
    announced_before,
    check_lateness,
    missing_inputs,
    release_dates,
    stored_dates,
    unheld_dates,
)
from tranchery.tasks.tracking import tracked


@flow(flow_run_name="{as_of}", persist_result=False, on_crashed=[tell_of_crash])
@failing_plainly
def process_day(as_of: date) -> None:
    """Process one date. While some of its indices are complete and others not, only the complete ones.

    Runs that are triggered together may start in any order, so earlier dates that still wait for theirs go first.
    """
    with _unattended() as (workspace, run_id):
        release_dates(workspace, [as_of])
        outcomes = []
        for day in [*announced_before(workspace, as_of), as_of]:
            stored, missing = stored_dates(workspace, day, day), missing_inputs(workspace, day)
            complete = [index for index, lacking in missing.items() if not lacking]
            selection = Selection(complete if 0 < len(complete) < len(missing) else None)
            # A date that is not pending has been asked for by a person.
            dates = Dates(others=stored) if stored_dates(workspace, day, day, pending=True) else Dates(stored)
            outcomes.append(_told(steps.process(workspace, dates, selection, run_id)))
        _fail_for_any(outcomes)


@flow(persist_result=False, on_crashed=[tell_of_crash])
@failing_plainly
def sweep(moment: datetime | None = None) -> None:
    """Raise alerts for data that is late as of `moment` (default: now), and process every pending date that is not held."""
    with _unattended() as (workspace, run_id):
        for index in check_lateness(workspace, moment or datetime.now(UTC)):
            say(f"{index}: data is late", WARNING)
        dates = Dates(others=unheld_dates(workspace, run_id))
        _fail_for_any([_told(steps.process(workspace, dates, Selection(), run_id))])


@contextmanager
def _unattended() -> Iterator[tuple[Workspace, UUID]]:
    with telling_of_failure():
        workspace = Workspace.from_environment()
        workspace.settings.check_models(workspace.settings_file)
        with tracked(workspace) as run_id:
            steps.begin(workspace)
            yield workspace, run_id


def _told(outcome: Outcome) -> Outcome:
    for level, line in outcome.log():
        say(line, level)
    return outcome


def _fail_for_any(outcomes: list[Outcome]) -> None:
    for outcome in outcomes:
        if outcome.failures:
            raise Unfinished(outcome)
