"""What a run must tell beside its results: changed settings, stale results and restated P&L."""

from tranchery.store import health, outbox, readiness, readings, revisions, valuations
from tranchery.store.health import StaleResults
from tranchery.store.workspace import Workspace
from tranchery.tasks.changed_settings import changed_settings, naming, near_misses
from tranchery.tasks.retrying import database_task


@database_task
def notice_settings(workspace: Workspace) -> list[str]:
    """Mark as stale whatever read a setting that has changed, and say so. Nothing is made pending by it."""
    settings = workspace.settings
    with workspace.database.transaction() as connection:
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
        books = {book for book, _ in valuations.stored_labels(connection)} if settings.books else set()
        indices = readiness.index_names(connection) if settings.indices else set()
        misses = [*near_misses("books", settings.books, books), *near_misses("indices", settings.indices, indices)]
        return health.stale_results(connection), misses
