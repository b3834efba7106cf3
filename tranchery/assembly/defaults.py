"""From the records of one name's credit events to its defaults, as they were known on a date.

Nothing that a record says of a later date is used, so loading an auction's result changes nothing before it.
"""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from tranchery.market.dates import ONE_DAY
from tranchery.phrases import listed
from tranchery.quotes.defaults import Default
from tranchery.quotes.records import CreditEvent, IndexMember

SENIOR = (None, "SNRFOR", "SENIOR", "SR", "SNRLAC")
# Records this close together are of one event.
_SAME_EVENT = timedelta(days=90)


class EventRecord(NamedTuple):
    """A row of an events file, or of the members list that it is `listed_in`."""

    name: str
    occurred: date
    auction: date | None
    recovery: float | None
    seniority: str | None
    doc_clause: str | None
    listed_in: str | None
    quote_id: int

    @classmethod
    def of_event(cls, row: CreditEvent) -> "EventRecord":
        terms = row.seniority, row.doc_clause
        return cls(row.name, row.event_date, row.auction_date, row.final_recovery, *terms, None, row.quote_id)

    @classmethod
    def of_member(cls, row: IndexMember, occurred: date) -> "EventRecord":
        return cls(row.name, occurred, None, row.final_recovery, None, None, row.index_name, row.quote_id)

    @property
    def source(self) -> str:
        return f"the list of {self.listed_in}" if self.listed_in else "the events"

    def known_on(self, day: date) -> "EventRecord":
        return self._replace(auction=None, recovery=None) if self.auction and self.auction > day else self

    def reaches(self, seniority: str | None, doc_clause: str | None) -> bool:
        """The 2003 and 2014 forms of a clause are one. A contract whose clause is unknown is reached."""
        same_rank = not self.seniority or _rank(self.seniority) == _rank(seniority)
        return same_rank and (not self.doc_clause or not doc_clause or self.doc_clause[:2] == doc_clause[:2])


def _rank(seniority: str | None) -> str | None:
    return None if seniority in SENIOR else "SUB" if seniority and seniority.startswith("SUB") else seniority


def occurrences(records: Sequence[EventRecord]) -> list[list[EventRecord]]:
    """The records of each event, earliest first."""
    groups: list[list[EventRecord]] = []
    for record in sorted(records, key=lambda record: (record.occurred, record.listed_in or "", record.name)):
        if groups and record.occurred - groups[-1][0].occurred <= _SAME_EVENT:
            groups[-1].append(record)
        else:
            groups.append([record])
    return groups


def merged(records: Sequence[EventRecord], day: date, seniority: str | None, doc_clause: str | None) -> Default:
    """Of one event. An events file says when it is settled; without one, a list's recovery settles it at once."""
    first, events = records[0], [record for record in records if not record.listed_in]
    priced = [record for record in records if record.recovery is not None]
    priced = [record for record in priced if record.seniority] or priced
    recovery = next((r.recovery for r in sorted(priced, key=lambda record: bool(record.listed_in))), None)
    auction = min((record.auction for record in events if record.auction), default=None)
    is_immediate = not auction and any(record.recovery is not None for record in events or records)
    settled = first.occurred if is_immediate else auction if recovery is not None else None
    if is_immediate or not events:
        left_quotes: date | None = first.occurred
    else:
        left_quotes = auction + ONE_DAY if auction and auction < day else None
    doubts = list(_disagreements(records, priced if settled else ()))
    if settled and _rank(seniority) and not any(record.seniority for record in priced):
        doubts.append(
            f"the recovery of {first.name}'s senior debt is assumed; give an event with seniority {seniority}"
        )
    if not doc_clause and all(record.doc_clause for record in records):
        doubts.append(f"{first.name}'s event is for {first.doc_clause} contracts, and this is assumed to be one")
    return Default(
        name=first.name,
        occurred=first.occurred,
        settled=settled,
        final_recovery=recovery if settled else None,
        left_quotes=left_quotes,
        may_have_left=left_quotes is None and len(events) < len(records),
        doubts=tuple(doubts),
    )


def _disagreements(records: Sequence[EventRecord], priced: Sequence[EventRecord]) -> Iterator[str]:
    stated: dict[str, dict[object, str]] = {
        "event date": {record.occurred: record.source for record in records},
        "auction date": {record.auction: record.source for record in records if record.auction},
        "final recovery": {record.recovery: record.source for record in priced},
    }
    for what, sources in stated.items():
        if len(sources) > 1:
            each = listed([f"{value} in {source}" for value, source in sources.items()])
            yield f"the records of {records[0].name}'s default disagree on its {what}: {each}"
