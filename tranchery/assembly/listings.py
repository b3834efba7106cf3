"""The members lists and the credit events, looked up by index or by name."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from statistics import median_high

from tranchery.assembly.defaults import EventRecord, merged, occurrences
from tranchery.assembly.pools import STANDARD_CLAUSES, one_curve
from tranchery.market.index_names import identity, series_of, spelt_as
from tranchery.quotes.defaults import Default, PoolMember, QuotedRecoveries
from tranchery.quotes.history import SeriesHistory, history_of
from tranchery.quotes.kinds import CDS, EVENTS, MEMBERS
from tranchery.quotes.readings import SPELLING, Reading, Slice, address, note
from tranchery.quotes.records import CdsQuote, CreditEvent, IndexMember
from tranchery.settings import IndexSettings, Settings

# A recovery that was last quoted longer than this before an event says nothing of it.
_QUOTED_BEFORE = timedelta(days=30)


@dataclass(eq=False, kw_only=True)
class Listings:
    """`quotes_of` gives one name's usable quotes between two dates. Give it `watched` settings."""

    members: Sequence[IndexMember] = ()
    events: Sequence[CreditEvent] = ()
    settings: Settings = field(default_factory=Settings)
    histories: Mapping[str, SeriesHistory] = field(default_factory=dict)
    spellings: Collection[str] = ()
    quotes_of: Callable[[str, date, date], Sequence[CdsQuote]] = lambda *_: ()

    def __post_init__(self) -> None:
        self._by_index: dict[str, list[IndexMember]] = {}
        self._records: dict[str, list[EventRecord]] = {}
        for member in self.members:
            self._by_index.setdefault(member.index_name, []).append(member)
        for record in (*map(EventRecord.of_event, self.events), *_recorded_in(self.members)):
            self._records.setdefault(record.name.casefold(), []).append(record)
        self._listed = {member.name.casefold() for member in self.members}
        self._pools: dict[tuple[str, date], tuple[list[PoolMember], Reading]] = {}
        self._loaded: dict[tuple[str, date, date], Sequence[CdsQuote]] = {}

    def members_of(self, index: str, day: date) -> list[PoolMember]:
        if (index, day) not in self._pools:
            with Reading() as reading:
                rows = self._by_index.get(index, [])
                members = self.as_pool(rows, index, day)
                where, found = Slice.on(MEMBERS.address("index", index), day), [member[:4] for member in members]
                note(where, listed_ids=(row.quote_id for row in rows), found=found)
            self._pools[index, day] = members, reading
        members, reading = self._pools[index, day]
        reading.repeat()
        return members

    def as_pool(self, rows: Sequence[IndexMember], index: str, day: date) -> list[PoolMember]:
        """These rows, which need not be stored, with every default that has reached them."""
        if rows:
            note(Slice.on(EVENTS.address(), day))
            note(Slice.on(MEMBERS.marked(), day))
        return [
            PoolMember(row.name, row.weight, row.sector, self._default_in(row, index, day), row.file_id) for row in rows
        ]

    def stored_name(self, index: str) -> str:
        """The spelling under which an index's quotes and members are stored."""
        note(Slice(address(SPELLING, identity(index))), found=(found := spelt_as(index, self.spellings)))
        return found

    def records_defaults(self, index: str) -> tuple[bool, bool]:
        """Whether any of the list's rows has a default, and whether all have. This alone looks beyond the date."""
        recorded = [member.default_date is not None for member in self._by_index.get(index, ())]
        note(Slice(MEMBERS.address("index", index)), found=(any(recorded), all(recorded)))
        return any(recorded), all(recorded)

    def is_listed(self, name: str, day: date) -> bool:
        """For a name in lower case."""
        note(Slice.on(MEMBERS.address("name", name), day), found=name in self._listed)
        return name in self._listed

    def names_in(self, sector: str, day: date) -> list[str]:
        """Those that any list puts in this sector, whatever its letter case."""
        names = sorted({row.name for row in self.members if (row.sector or "").casefold() == sector.casefold()})
        note(Slice.on(MEMBERS.address(), day), found=(sector, names))
        return names

    def defaults_of(self, name: str, day: date, currency: str | None, choice: IndexSettings) -> list[Default]:
        """For a name in lower case: those by this date that reach a contract on these terms, earliest first."""
        note(Slice.on(MEMBERS.marked(name), day))
        groups = occurrences(self._known(name, day))
        defaults = list(filter(None, (self._reaching(records, day, currency, choice) for records in groups)))
        note(Slice.on(EVENTS.address("name", name), day), found=defaults or None)
        return defaults

    def recoveries(self, default: Default, last: date, currency: str | None, choice: IndexSettings) -> QuotedRecoveries:
        """Those that the name was quoted with, from before its event to `last`. Only changes are kept."""
        found: list[tuple[date, float]] = []
        for day, quotes in self._curves(default.name, default.occurred, last, currency, choice).items():
            if stated := [quote.recovery for quote in quotes if quote.recovery is not None]:
                if day <= default.occurred:
                    found.clear()
                if not found or found[-1][1] != median_high(stated):
                    found.append((day, median_high(stated)))
        return tuple(found)

    def currency_of(self, default: Default, currency: str | None, choice: IndexSettings) -> str | None:
        """That of the name's last curve before its event, for a contract that states none."""
        curves = {} if currency else self._curves(default.name, default.occurred, default.occurred, None, choice)
        found = currency or next((quotes[0].currency for quotes in reversed(curves.values())), None)
        note(Slice.on(EVENTS.address("name", default.name), default.occurred), found=found)
        return found

    def terms_of(self, index: str, day: date) -> tuple[str | None, IndexSettings]:
        """The currency and the choice of curve on which a series holds its names."""
        series = series_of(index, day)
        return series.family.currency if series else None, self.settings.index(index)

    def _known(self, name: str, day: date) -> list[EventRecord]:
        records = [record.known_on(day) for record in self._records.get(name, ()) if record.occurred <= day]
        if records:
            note(Slice.on(EVENTS.address("name", name), day), listed_ids=(record.quote_id for record in records))
        return records

    def _default_in(self, row: IndexMember, index: str, day: date) -> Default | None:
        """The first that the series' own list records, or that came after the series began."""
        own = [record for record in _recorded_in([row]) if record.occurred <= day]
        known = [record for record in self._known(row.name.casefold(), day) if record.listed_in != row.index_name]
        for records in occurrences([*known, *own]):
            is_ours = any(record in own for record in records) or self._began(index, day) <= records[0].occurred
            if is_ours and (default := self._reaching(records, day, *self.terms_of(index, day))):
                return default
        return None

    def _began(self, index: str, day: date) -> date:
        """A pool that is never quoted has always been there."""
        series = series_of(index, day)
        first = history_of(self.histories, index).quoted_from()
        return min(series.began, first or date.max) if series else first or date.min

    def _reaching(
        self, records: Sequence[EventRecord], day: date, currency: str | None, choice: IndexSettings
    ) -> Default | None:
        seniority, clause = (term and term.upper() for term in (choice.seniority, choice.doc_clause))
        if any(record.seniority or record.doc_clause for record in records):
            name, occurred = records[0].name, records[0].occurred
            # Where a contract does not state its terms, they are those of the curve that it was valued on.
            for quotes in list(self._curves(name, occurred, occurred, currency, choice).values())[-1:]:
                seniority, clause = seniority or quotes[0].seniority, clause or quotes[0].doc_clause
                currency = currency or quotes[0].currency
            clause = clause or STANDARD_CLAUSES.get(currency or "", [None])[0]
        if not (reaching := [record for record in records if record.reaches(seniority, clause)]):
            return None
        default = merged(reaching, day, seniority, clause)
        return default if default.settled else replace(default, quoted=self.recoveries(default, day, currency, choice))

    def _curves(
        self, name: str, occurred: date, last: date, currency: str | None, choice: IndexSettings
    ) -> dict[date, list[CdsQuote]]:
        """By date, the quotes of the curve that these terms choose."""
        span = (name.casefold(), occurred - _QUOTED_BEFORE, last)
        if span not in self._loaded:
            self._loaded[span] = self.quotes_of(name, *span[1:])
        note(Slice(CDS.address("name", name), *span[1:]), listed_ids=(quote.quote_id for quote in self._loaded[span]))
        by_date: dict[date, list[CdsQuote]] = {}
        for quote in self._loaded[span]:
            by_date.setdefault(quote.as_of, []).append(quote)
        chosen = {day: one_curve(quotes, currency or quotes[0].currency, choice) for day, quotes in by_date.items()}
        return {day: quotes for day, quotes in sorted(chosen.items()) if quotes}


def _recorded_in(members: Iterable[IndexMember]) -> list[EventRecord]:
    return [EventRecord.of_member(row, row.default_date) for row in members if row.default_date]
