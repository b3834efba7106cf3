"""Store each date's value at risk, after its positions are valued, and hold the books to their limits."""

from collections.abc import Collection, Sequence
from datetime import date

from tranchery.quotes.findings import LIMIT
from tranchery.store import alerts, book_figures, readings, revisions, var
from tranchery.store.workspace import Workspace
from tranchery.tasks import events
from tranchery.tasks.cores import on_a_free_core
from tranchery.tasks.retrying import database_task
from tranchery.tasks.var_days import work_out_var
from tranchery.validation.limits import limit_alerts

# These share one load of the history, and are stored together.
_DATES_AT_ONCE = 20


@database_task
def plan_var(workspace: Workspace, asked: Collection[date], reached: Collection[date], is_strict: bool) -> list[date]:
    """Unless it `is_strict`, with the dates whose VaR read these."""
    is_wanted = workspace.settings.var is not None
    with workspace.database.transaction() as connection:
        revisions.lock_inputs(connection, shared=True)
        if is_wanted and not is_strict:
            reached = readings.with_readers(connection, reached)
        return var.dates_to_do(connection, asked, reached, is_wanted)


@database_task
def store_var(workspace: Workspace, dates: Sequence[date]) -> list[date]:
    for start in range(0, len(dates), _DATES_AT_ONCE):
        for work in on_a_free_core(work_out_var, workspace, dates[start : start + _DATES_AT_ONCE]):
            with workspace.database.transaction() as connection:
                revisions.lock_inputs(connection, shared=True)
                var.save(connection, work)
    return list(dates)


@database_task
def check_limits(workspace: Workspace, dates: Collection[date]) -> None:
    """On these dates and on the latest, so that a limit which has been changed counts at once."""
    limits, raised = workspace.settings.limits, []
    with workspace.database.transaction() as connection:
        if not (limits or alerts.has_any(connection, LIMIT)):
            return
        for day in book_figures.valued_among(connection, dates):
            figures = book_figures.limited_figures(connection, day, limits)
            raised += alerts.replace_alerts(
                connection, limit_alerts(limits, figures), as_of=day, index=None, rule=LIMIT
            )
    events.alerts_raised(raised)
