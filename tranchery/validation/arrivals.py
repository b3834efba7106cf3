"""Whether a date's inputs are complete, and which of them are late."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from tranchery.market.calendars import is_business_day
from tranchery.market.index_names import spelt_as
from tranchery.quotes.arrivals import Arrivals
from tranchery.quotes.findings import LATE, Alert, Severity
from tranchery.settings import ScheduleSettings, Settings

# An index unquoted for this long, while others go on, is taken to have been given up.
_DORMANT = timedelta(days=30)


def missing_inputs(arrivals: Iterable[Arrivals], settings: Settings) -> dict[str, list[str]]:
    """For each index with any quote that day, what it still waits for.

    An index waits for members and their quotes, unless its settings give `names`, or it lists no more than its defaults.
    """
    waiting = {}
    for index in arrivals:
        is_declared = settings.index(index.index_name).names is not None
        arrived = {
            "index quotes": index.has_index,
            "tranche quotes": index.has_tranches or settings.index(index.index_name).maps_to is not None,
            "rates": index.has_rates or not index.has_index,
            "members": index.coverage is not None or is_declared or index.lists_a_default,
            "CDS quotes": index.coverage is None
            or (is_declared and index.coverage == 0 and not index.ever_had_curves)
            or index.coverage >= max(settings.checks.member_coverage.threshold, 1e-9),
        }
        if index.is_for_options:
            arrived = {"index quotes": index.has_index, "option quotes": index.has_options, "rates": arrived["rates"]}
        waiting[index.index_name] = [what for what, there in arrived.items() if not there]
    return waiting


def due_date(schedule: ScheduleSettings, moment: datetime) -> date | None:
    """The latest trading date whose data should be in by now; none on a weekend or holiday."""

    def trades(day: date) -> bool:
        return is_business_day(schedule.calendar, day) and day not in schedule.holidays

    local = moment.astimezone(ZoneInfo(schedule.timezone))
    if not trades(local.date()):
        return None
    day = local.date() - timedelta(days=local.time() < schedule.data_due)
    while not trades(day):
        day -= timedelta(days=1)
    return day


def late_alerts(
    day: date, arrivals: Iterable[Arrivals], last_quoted: Mapping[str, date], settings: Settings
) -> dict[str, Alert]:
    """For each expected index whose inputs for `day` are incomplete. `last_quoted` has each one's latest tranche date."""
    missing, alerts = missing_inputs(arrivals, settings), {}
    due = f"due at {settings.schedule.data_due:%H:%M} {settings.schedule.timezone}"
    for index in _expected_indices(settings, last_quoted):
        # Members belong to no date, so they cannot be late for one.
        if lacking := [what for what in missing.get(index, ["quotes"]) if what != "members"]:
            alerts[index] = Alert(LATE, Severity.ERROR, f"no {' or '.join(lacking)} for {day}, {due}")
    return alerts


def _expected_indices(settings: Settings, last_quoted: Mapping[str, date]) -> list[str]:
    active = {index for index, last in last_quoted.items() if last > max(last_quoted.values()) - _DORMANT}
    named = {spelt_as(index, last_quoted): terms for index, terms in settings.indices.items()}
    upcoming = {index for index, terms in named.items() if terms.follows and index not in last_quoted}
    borrowing = {index for index, terms in named.items() if terms.maps_to}
    return sorted(
        index for index in (active | named.keys()) - upcoming - borrowing if not settings.is_over(index, last_quoted)
    )
