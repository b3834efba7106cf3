"""From a snapshot of a book to the rows that say the same: new positions, amendments, corrections and closes."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from tranchery.market.dates import ONE_DAY, standard_maturity
from tranchery.phrases import counted, listed
from tranchery.quotes.findings import SNAPSHOT, Finding, Severity
from tranchery.quotes.kinds import POSITIONS
from tranchery.quotes.records import Position
from tranchery.quotes.schema import field_names
from tranchery.quotes.versions import Step, steps_by

# A row that the file does not have is put down to its header.
_HEADER = 1


@dataclass(eq=False, kw_only=True)
class BookSnapshot:
    """`stored` has each position's rows, and `listed` the file's. Those that are `unreadable` are left as they are.

    Where the book has a snapshot on a `later` date, that one must still hold from then. The positions that are
    `only_listed_since` this date are new to it.
    """

    book: str
    day: date
    stored: Mapping[str, Sequence[Position]]
    listed: Mapping[str, Position]
    unreadable: Collection[str] = ()
    later: date | None = None
    only_listed_since: Collection[str] = ()
    rows: list[Position] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._amended: list[str] = []
        self._closed: list[str] = []
        self._were_open = 0
        for name in dict.fromkeys([*self.stored, *self.listed]):
            versions = self.stored.get(name, ())
            if name not in self.unreadable and (row := self._row_for(name, versions, self.listed.get(name))):
                self.rows += [row, *self._undone_later(row, versions)]

    @property
    def refusal(self) -> str | None:
        """Unless a user confirms it."""
        if 2 * len(self._closed) <= self._were_open:
            return None
        return (
            f"this snapshot would close {len(self._closed):,} of the {counted(self._were_open, 'open position')} of "
            f"{self.book}, and may have been cut short. If it is whole, give --confirm"
        )

    def findings(self) -> Iterator[Finding]:
        for verb, names in {"amends": self._amended, "closes": self._closed}.items():
            if names:
                message = f"the snapshot of {self.day} {verb} {counted(len(names), 'position')} of {self.book}"
                yield Finding(Severity.INFO, SNAPSHOT, self.book, f"{message}: {listed(names)}")

    def _row_for(self, name: str, versions: Sequence[Position], row: Position | None) -> Position | None:
        """None where nothing has changed."""
        now = _in_force(versions, self.day)
        is_open = now is not None and now.bought != 0 and not _has_matured(now.row, self.day)
        self._were_open += is_open
        if row is None:
            if not now or not is_open or name in self.only_listed_since:
                return None
            self._closed.append(name)
            return _closing(now.row, self.day)
        if now and now.row.trade_date < self.day <= row.trade_date:
            # A report that gives no trade dates dates every position itself.
            row = replace(row, trade_date=now.row.trade_date)
        if now is None or name in self.only_listed_since or row.trade_date >= self.day:
            return _over(versions[0], row) if versions else replace(row, effective_date=None)
        has_ended = (row.end_date or date.max) <= self.day
        if has_ended and not now.bought:
            return None
        if row.bought == now.bought:
            # An older snapshot does not take back what a newer one has corrected.
            return None if self.later else _over(now.row, row)
        self._amended.append(f"{name} ({now.bought:+,.0f} to {0 if has_ended else row.bought:+,.0f})")
        stated = row.effective_date or date.min
        since = min(stated if now.day < stated else self.day, self.day, row.end_date or date.max)
        return replace(row, effective_date=since)

    def _undone_later(self, row: Position, versions: Sequence[Position]) -> Iterator[Position]:
        """The later snapshot stored no row for what had not changed, and now needs one."""
        if self.later is None or any(self.day < (other.effective_date or date.min) <= self.later for other in versions):
            return
        then = _in_force(versions, self.later)
        if then and then.bought:
            if then.bought != row.bought or row.end_date != then.row.end_date:
                yield replace(then.row, effective_date=self.later, close_upfront_pct=None, line=_HEADER)
        elif not versions and row.starts < self.later < (row.end_date or date.max):
            yield _closing(row, self.later)


def _in_force(versions: Sequence[Position], day: date) -> Step | None:
    return next(reversed(steps_by(versions, day)), None)


def _has_matured(row: Position, day: date) -> bool:
    return (row.maturity or standard_maturity(row.trade_date, row.tenor or "")) <= day + ONE_DAY


def _closing(row: Position, day: date) -> Position:
    """An amendment of the same date is replaced, so the close keeps its price."""
    price = row.close_upfront_pct if row.effective_date == day else None
    return replace(row, effective_date=day, end_date=day, close_upfront_pct=price, line=_HEADER)


def _over(stored: Position, row: Position) -> Position:
    """The stored row, corrected by what the file states. A blank takes nothing back, since exports drop past prices."""
    stated = {name for name in POSITIONS.fields if getattr(row, name) is not None}
    for group in map(field_names, POSITIONS.alternatives):
        if stated.intersection(group):
            stated.update(group)
    return replace(stored, line=row.line, **{name: getattr(row, name) for name in stated - {"effective_date"}})
