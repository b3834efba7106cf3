"""The members lists, looked up by index or by name."""

from collections.abc import Sequence
from datetime import date

from tranchery.quotes.kinds import MEMBERS
from tranchery.quotes.readings import Slice, note
from tranchery.quotes.records import IndexMember


class Listings:
    def __init__(self, members: Sequence[IndexMember]) -> None:
        self._by_index: dict[str, list[IndexMember]] = {}
        self._by_name: dict[str, list[IndexMember]] = {}
        for member in members:
            self._by_index.setdefault(member.index_name, []).append(member)
            self._by_name.setdefault(member.name.casefold(), []).append(member)

    def members_of(self, index: str, day: date) -> list[IndexMember]:
        members = self._by_index.get(index, [])
        found = [(member.name, member.weight, member.sector, member.default_by(day)) for member in members]
        note(Slice.on(MEMBERS.address("index", index), day), listed_ids=(m.quote_id for m in members), found=found)
        return members

    def is_listed(self, name: str, day: date) -> bool:
        """For a name in lower case."""
        note(Slice.on(MEMBERS.address("name", name), day), found=name in self._by_name)
        return name in self._by_name

    def default_of(self, name: str, day: date) -> IndexMember | None:
        """For a name in lower case: its earliest default by this date in any list, one with a final recovery first."""
        recorded = [member for member in self._by_name.get(name, ()) if member.default_by(day)]
        first = min(recorded, key=lambda m: (m.default_date, m.final_recovery is None), default=None)
        found = first and (first.index_name, first.name, first.default_by(day))
        note(Slice.on(MEMBERS.address("name", name), day), listed_ids=(m.quote_id for m in recorded), found=found)
        return first
