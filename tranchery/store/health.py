"""Where things stand: each index's latest fits and open alerts, the latest curves and books, and what is stale."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import Connection

from tranchery.models.registry import MODEL_NAMES
from tranchery.phrases import counted
from tranchery.store import days
from tranchery.store.statements import run

_OPEN = "acknowledged_at IS NULL"


@dataclass(frozen=True)
class IndexHealth:
    """`index` is None for alerts about no index in particular. The alerts are the open ones that reach its latest date."""

    index: str | None
    as_of: date
    fits: list[Any]
    alerts: list[Any]

    @property
    def needs_attention(self) -> bool:
        return any(alert.severity == "error" for alert in self.alerts) or any(fit.stale for fit in self.fits)


def index_health(connection: Connection) -> list[IndexHealth]:
    latest = run(connection, "SELECT index_name, max(as_of) FROM risk.calibrations GROUP BY 1").all()
    calibrated: dict[str | None, date] = dict(latest)
    since = calibrated | {None: max(calibrated.values(), default=date.min)}
    alerted = run(
        connection, f"SELECT index_name, max(as_of) FROM risk.alerts WHERE model IS NULL AND {_OPEN} GROUP BY 1"
    )
    dates = {index: day for index, day in alerted if day >= since.get(index, date.min)} | calibrated
    health = []
    for index in sorted(dates, key=lambda index: index or ""):
        scope = {"index": index, "since": since.get(index, date.min)}
        where = "WHERE index_name IS NOT DISTINCT FROM :index AND as_of >= :since"
        fits = run(connection, f"SELECT * FROM risk.calibrations {where}", **scope).all()
        alerts = run(
            connection,
            f"SELECT * FROM risk.alerts {where} AND {_OPEN} ORDER BY severity, as_of DESC, model, rule",
            **scope,
        )
        health.append(IndexHealth(index, dates[index], sorted(fits, key=model_order), list(alerts)))
    return health


def model_order(row: Any) -> int:
    return MODEL_NAMES.index(row.model) if row.model in MODEL_NAMES else len(MODEL_NAMES)


class StaleResults(NamedTuple):
    """`counts` are by kind of result. They may have stepped over the dates that were `never_run`."""

    counts: dict[str, int]
    dates: list[date]
    never_run: Sequence[date] = ()

    def reaches(self, first: date, last: date) -> bool:
        return any(first <= day <= last for day in self.dates)

    @property
    def remedy(self) -> str:
        return f"`tranchery backfill --from {min([self.dates[0], *self.never_run])} --to {self.dates[-1]}` redoes them"

    def __str__(self) -> str:
        kinds = ", ".join(counted(count, kind.replace("_", " ")) for kind, count in self.counts.items())
        total = counted(sum(self.counts.values()), "stale result")
        return f"{total} on {counted(len(self.dates), 'date')} ({kinds}). {self.remedy}."


def stale_results(connection: Connection, index: str | None = None) -> StaleResults | None:
    """Of one index, or of everything. None if there are none."""
    query = "SELECT as_of, result, results FROM risk.stale_results WHERE CAST(:index AS text) IS NULL OR index_name = :index"
    counts, dates = Counter[str](), set()
    for day, kind, count in run(connection, f"{query} ORDER BY result", index=index):
        counts[kind] += count
        dates.add(day)
    if not dates:
        return None
    return StaleResults(
        dict(counts), sorted(dates), days.never_run(connection, in_gaps=True) if can_read_ledger(connection) else ()
    )


def latest_curves(connection: Connection) -> tuple[date, int] | None:
    """The latest date with a hazard curve, and how many names have one."""
    day = run(connection, "SELECT as_of FROM risk.hazard_curves ORDER BY 1 DESC LIMIT 1").scalar()
    names = "SELECT count(DISTINCT name) FROM risk.hazard_curves WHERE as_of = :day"
    return (day, run(connection, names, day=day).scalar_one()) if day else None


def latest_books(connection: Connection) -> list[Any]:
    """Each book's sums on the latest date that has any."""
    query = "SELECT * FROM risk.book_history WHERE as_of = (SELECT max(as_of) FROM risk.book_history)"
    return list(run(connection, f"{query} AND positions > 0 ORDER BY book, currency"))


def can_read_ledger(connection: Connection) -> bool:
    return bool(run(connection, "SELECT has_schema_privilege('ledger', 'USAGE')").scalar())
