"""Bring the alerts up to date with what has been stored, and leave one message about the new ones."""

from datetime import date

from tranchery.quotes.findings import BOOK_RULES, Condition, Episode, Restatement
from tranchery.store import book_sums, episodes, outbox
from tranchery.store.workspace import Workspace
from tranchery.tasks.retrying import database_task
from tranchery.validation.episodes import digest_of, standing_runs


def update_alerts(workspace: Workspace, rule: str | None = None) -> tuple[dict[int, Episode], list[Restatement]]:
    """Under one rule, or under all and with the restatements.

    The message is stored with what it tells of, so neither is ever without the other.
    """
    with workspace.database.transaction() as connection:
        episodes.lock_episodes(connection)
        judged = episodes.judged_dates(connection)
        valued = episodes.valued_dates(connection)

        def dates_of(condition: Condition) -> list[date]:
            return valued if condition.rule in BOOK_RULES else judged.get((condition.index_name, condition.model), [])

        starts = {
            latest.occurrence_id: since
            for condition, own in episodes.occurrences(connection, rule).items()
            for since, latest in standing_runs(condition, own, dates_of(condition))
        }
        new = episodes.replace_episodes(connection, episodes.described(connection, starts), rule)
        restated = [] if rule else book_sums.claim_restatements(connection)
        # A date's files may come one by one, and its P&L with them.
        past = [restatement for restatement in restated if restatement.is_past]
        if (new or past) and workspace.notifies:
            outbox.post(connection, *digest_of(new, episodes.count_open(connection) - len(new), past))
    return new, restated


raise_alerts = database_task(update_alerts)
