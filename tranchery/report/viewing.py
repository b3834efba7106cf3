"""What every page is drawn from: one reading of the `risk` views, on one date."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property, lru_cache
from typing import Any

from sqlalchemy import Connection

from tranchery.market.calendars import is_business_day
from tranchery.report.blocks import NotFound, Page, Section
from tranchery.report.figures import Trace, line, marks
from tranchery.settings import Settings
from tranchery.store import pages

# Lines of daily values, without a marker on each, keep ten years quick to draw.
_MOST_MARKERS, _LONG_WEEKEND_DAYS = 60, 5
_is_business_day = lru_cache(4096)(is_business_day)


@dataclass(frozen=True, eq=False)
class Viewing:
    connection: Connection
    settings: Settings
    day: date
    # Most lines of a page have the same dates. By those: their texts, and the places that follow a gap.
    _axes: dict[tuple[date, ...], tuple[list[str], list[int]]] = field(default_factory=dict)

    @classmethod
    def on(cls, connection: Connection, settings: Settings, day: date | None, **subject: str) -> "Viewing | None":
        """By default the latest date, of one index if that is the subject. None if there are no results at all."""
        found = pages.nearest_date(connection, day or date.max, later=False, **({} if day else subject))
        if day and found != day:
            nearest = [found, pages.nearest_date(connection, day, later=True)]
            others = " and ".join(str(other) for other in nearest if other)
            raise NotFound(f"there are no results for {day}" + f". The nearest are on {others}" * bool(others))
        return cls(connection, settings, found) if found else None

    @cached_property
    def previous(self) -> date | None:
        return pages.nearest_date(self.connection, self.day - timedelta(days=1), later=False)

    @cached_property
    def following(self) -> date | None:
        return pages.nearest_date(self.connection, self.day + timedelta(days=1), later=True)

    def rows(self, view: str, columns: str = "*", day: date | None = None, **equal: Any) -> list[Any]:
        """Of this date, or another."""
        return pages.rows(self.connection, view, columns, as_of=day or self.day, **equal)

    def history(self, view: str, columns: str, **equal: Any) -> list[Any]:
        """Up to this date, in order."""
        return pages.rows(self.connection, view, f"as_of, {columns}", until=self.day, **equal)

    def page(self, title: str, sections: Sequence[Section], **more: Any) -> Page:
        return Page(title, list(filter(None, sections)), self.day, around=(self.previous, self.following), **more)

    def over_time(
        self, name: str, points: Sequence[tuple[date, float | None]], colour: str, **style: Any
    ) -> Iterator[Trace]:
        """It breaks at each trading day that it lacks, and a point that is left alone gets a marker."""
        dates, known = zip(*points, strict=True) if points else ((), ())
        if dates not in self._axes:
            breaks = [place for place in range(1, len(dates)) if self._skips_a_day(dates[place - 1], dates[place])]
            self._axes[dates] = [day.isoformat() for day in dates], breaks
        texts, breaks = self._axes[dates]
        days, values = list(texts), list[float | None](known)
        for place in reversed(breaks):
            days.insert(place, days[place - 1])
            values.insert(place, None)
        is_short = len(days) <= _MOST_MARKERS
        yield line(name, days, values, colour, "lines+markers" if is_short else "lines", **{"width": 1.2} | style)
        padded = [None, *values, None]
        alone = [] if is_short else [at for at in range(len(days)) if padded[at] is None and padded[at + 2] is None]
        yield marks(name, [days[at] for at in alone], [values[at] for at in alone], colour, "circle", 3) | {
            "showlegend": False
        }

    def _skips_a_day(self, first: date, last: date) -> bool:
        if (length := (last - first).days) == 1 or length > _LONG_WEEKEND_DAYS:
            return length > 1
        between, schedule = (first + timedelta(days=offset) for offset in range(1, length)), self.settings.schedule
        return any(
            day.weekday() < 5 and day not in schedule.holidays and _is_business_day(schedule.calendar, day)
            for day in between
        )
