"""A flow run ends in Prefect as its command does, and its log says why."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import ParamSpec, TypeVar, cast

from prefect import get_run_logger
from prefect.exceptions import MissingContextError
from prefect.runtime import flow_run
from prefect.states import Failed

from tranchery.phrases import inert, listed
from tranchery.progress import LOG
from tranchery.tasks.outcome import Outcome

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _ToRunLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(MissingContextError):
            # A task that runs outside any flow has no log to write to.
            if flow_run.id:
                get_run_logger().log(record.levelno, "%s", record.getMessage())


def _is_news(record: logging.LogRecord) -> bool:
    """A task's state shows that it is done. Two dozen lines that say so would bury the run's own messages."""
    return record.getMessage() != "Finished in state Completed()"


LOG.addHandler(_ToRunLog())
logging.getLogger("prefect.task_runs").addFilter(_is_news)


class Unfinished(Exception):
    """The run went to its end, but a date was blocked or a fit failed."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(listed(outcome.failures))
        self.outcome = outcome


def concluded(outcome: Outcome) -> Outcome:
    for level, line in outcome.log():
        LOG.log(level, "%s", inert(line))
    if outcome.failures:
        raise Unfinished(outcome)
    return outcome


def failing_plainly(body: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a flow's function. An unfinished run is no fault of the program, so its log gets no traceback."""

    @wraps(body)
    def run(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        try:
            return body(*arguments, **options)
        except Unfinished as unfinished:
            return cast(Result, Failed(message=str(unfinished), data=unfinished))

    return run


def outcome_of(flow: Callable[Arguments, Outcome], *arguments: Arguments.args, **options: Arguments.kwargs) -> Outcome:
    """Whether or not the run ends as failed."""
    try:
        return flow(*arguments, **options)
    except Unfinished as unfinished:
        return unfinished.outcome
