"""The alerts that a person sees. One keeps its id, and its acknowledgement, for as long as its condition lasts."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

from sqlalchemy import Connection, func, select
from sqlalchemy.dialects.postgresql import aggregate_order_by, insert

from tranchery.errors import Refusal
from tranchery.quotes.findings import REJECTED, Condition, Episode, Occurrence
from tranchery.store.statements import among, is_current, lock, now, select_current, supersede
from tranchery.store.tables.alerting import ACKNOWLEDGEMENTS, ALERT_EPISODES, ALERTS, EPISODE_IDS
from tranchery.store.tables.book import BOOK_SUMS
from tranchery.store.tables.results import CALIBRATIONS, CURVE_SETS, MARKETS

_IS_OPEN = ALERT_EPISODES.c.alert_id.not_in(select(ACKNOWLEDGEMENTS.c.alert_id))


def lock_episodes(connection: Connection) -> None:
    lock(connection, "episodes")


def occurrences(connection: Connection, rule: str | None) -> dict[Condition, list[Occurrence]]:
    """Under one rule, or under all."""
    found: dict[Condition, list[Occurrence]] = {}
    query = select_current(ALERTS, [*Condition._fields, "as_of", "alert_id"], **({"rule": rule} if rule else {}))
    for *condition, day, key in connection.execute(query):
        found.setdefault(Condition(*condition), []).append(Occurrence(day, key))
    return found


def judged_dates(connection: Connection) -> dict[tuple[str | None, str | None], list[date]]:
    """By index and model, the dates with a fit; with no model, those with a market; with neither, with a curve."""
    fit, market = CALIBRATIONS.c, MARKETS.c
    fits = select(fit.index_name, fit.model, func.array_agg(aggregate_order_by(fit.as_of, fit.as_of)))
    fits = fits.where(is_current(CALIBRATIONS)).group_by(fit.index_name, fit.model)
    found = {(index, model): list(dates) for index, model, dates in connection.execute(fits)}
    for index, day in connection.execute(select_current(MARKETS, ["index_name", "as_of"]).order_by(market.as_of)):
        found.setdefault((index, None), []).append(day)
    found[None, None] = sorted(set(connection.scalars(select_current(CURVE_SETS, ["as_of"]))))
    return found


def valued_dates(connection: Connection) -> list[date]:
    return list(connection.scalars(select_current(BOOK_SUMS, ["as_of"]).distinct().order_by(BOOK_SUMS.c.as_of)))


def described(connection: Connection, starts: Mapping[int, date]) -> list[Episode]:
    """From the id of each run's latest occurrence, and its first date."""
    query = select(ALERTS).where(among(ALERTS.c.alert_id, starts)).order_by(ALERTS.c.as_of, ALERTS.c.alert_id)
    return [
        Episode(
            row.index_name, row.model, row.rule, starts[row.alert_id], row.as_of, row.severity, row.message, row.subject
        )
        for row in connection.execute(query)
    ]


def replace_episodes(connection: Connection, wanted: Sequence[Episode], rule: str | None) -> dict[int, Episode]:
    """Make these the current ones under one rule, or under all. Returns those that are new, by id."""
    query = select_current(
        ALERT_EPISODES, ["alert_id", "raised_at", *Episode._fields], **({"rule": rule} if rule else {})
    )
    current = {Episode(*row[2:]): row for row in connection.execute(query.order_by(ALERT_EPISODES.c.as_of.desc()))}
    kept, at, new = set(wanted), now(connection), {}
    changed = {episode: row for episode, row in current.items() if episode not in kept}
    if changed:
        supersede(
            connection, ALERT_EPISODES, at, among(ALERT_EPISODES.c.alert_id, [r.alert_id for r in changed.values()])
        )
    for episode in (episode for episode in dict.fromkeys(wanted) if episode not in current):
        if before := next((earlier for earlier in changed if _continues(episode, earlier)), None):
            key, raised_at = changed.pop(before)[:2]
        else:
            key, raised_at = connection.execute(select(EPISODE_IDS.next_value())).scalar_one(), at
            new[key] = episode
        connection.execute(
            ALERT_EPISODES.insert(), {"alert_id": key, **episode._asdict(), "raised_at": raised_at, "recorded_at": at}
        )
    return new


def _continues(episode: Episode, earlier: Episode) -> bool:
    overlaps = episode.since <= earlier.as_of and earlier.since <= episode.as_of
    return episode.condition == earlier.condition and overlaps and episode.rule != REJECTED


def count_open(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(is_current(ALERT_EPISODES), _IS_OPEN)).scalar_one()


def acknowledge(
    connection: Connection, alert_ids: Collection[int], reason: str, user: str
) -> dict[int, Episode | None]:
    """All of them or none. One that was acknowledged before keeps its first record, and is given as None."""
    lock_episodes(connection)
    query = select_current(ALERT_EPISODES, ["alert_id", *Episode._fields]).add_columns(_IS_OPEN)
    rows = connection.execute(query.where(among(ALERT_EPISODES.c.alert_id, alert_ids))).all()
    found = {row[0]: Episode(*row[1:-1]) if row[-1] else None for row in rows}
    if missing := set(alert_ids) - found.keys():
        raise Refusal(f"there is no current alert {min(missing)}; `tranchery show alerts` lists them")
    record = {"reason": reason, "acknowledged_by": user, "recorded_at": now(connection)}
    connection.execute(
        insert(ACKNOWLEDGEMENTS).on_conflict_do_nothing(), [{"alert_id": key, **record} for key in found]
    )
    return found
