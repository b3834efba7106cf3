"""What a run must tell beside its results: changed settings, stale results and restated P&L."""

from tranchery.market.index_names import spelt_as
from tranchery.store import book_figures, health, index_names, outbox, readings, revisions, valuations
from tranchery.store.health import StaleResults
from tranchery.store.workspace import Workspace
from tranchery.tasks.changed_settings import changed_settings, naming, near_misses
from tranchery.tasks.retrying import database_task
from tranchery.validation.spellings import kept_apart


@database_task
def notice_settings(workspace: Workspace) -> list[str]:
    """Mark as stale whatever read a setting that has changed, and say so. Nothing is made pending by it."""
    settings = workspace.settings
    with workspace.database.transaction() as connection:
        book_figures.keep_reporting_currency(connection, settings.risk.currency)
        if not changed_settings(connection, settings):
            return []
        revisions.lock_inputs(connection)
        readings.hold_readers_of(connection, changed := changed_settings(connection, settings))
        if not changed or (stale := health.stale_results(connection)) is None:
            return []
        lines = [naming(changed), f"That leaves {stale} This run redoes only the dates that it was given."]
        if workspace.notifies:
            outbox.post(connection, "warning", "Tranchery: settings have changed", f"{lines[0]}\n{stale}")
    return lines


@database_task
def what_is_left(workspace: Workspace) -> tuple[StaleResults | None, list[str]]:
    """The results that are still stale, and warnings about the settings."""
    settings = workspace.settings
    with workspace.database.snapshot() as connection:
        books = (
            {book for book, _ in valuations.stored_labels(connection)} if settings.books or settings.limits else set()
        )
        indices = index_names.spellings(connection)
        misses = [
            *near_misses("books", settings.books, books),
            *(
                f"Warning: [limits.{name}] has no effect, since there is no such book."
                for name in settings.limits
                if books and name not in books
            ),
            *near_misses("indices", [spelt_as(name, indices) for name in settings.indices], indices),
        ]
        return health.stale_results(connection), [*misses, *kept_apart(indices)]
