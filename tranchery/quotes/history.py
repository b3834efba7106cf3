"""What other dates have shown of one index."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from tranchery.quotes.kinds import CDS
from tranchery.quotes.readings import FIRST_QUOTED, MATURITIES, Slice, address, note


@dataclass(frozen=True, kw_only=True)
class SeriesHistory:
    """Read it through its methods, which note what was asked.

    `maturities` has, by tenor, each maturity that a quote stated with the first date on which it did, oldest first.
    `first_curve` is the first date on which any of its members had a curve.
    """

    index_name: str = ""
    first_quoted: date | None = None
    first_curve: date | None = None
    maturities: Mapping[str, Sequence[tuple[date, date]]] = field(default_factory=dict)

    def quoted_from(self) -> date | None:
        note(Slice(address(FIRST_QUOTED, self.index_name)), found=self.first_quoted)
        return self.first_quoted

    def stated_by(self, tenor: str, day: date) -> list[tuple[date, date]]:
        stated = [pair for pair in self.maturities.get(tenor, ()) if pair[0] <= day]
        note(Slice.on(address(MATURITIES, self.index_name, tenor), day), found=stated)
        return stated

    def maturity_before(self, tenor: str, day: date) -> date | None:
        return next((end for since, end in reversed(self._ever_stated(tenor)) if since < day), None)

    def first_maturity(self, tenor: str) -> date | None:
        """On whatever date it was stated."""
        return next((end for _, end in self._ever_stated(tenor)), None)

    def _ever_stated(self, tenor: str) -> list[tuple[date, date]]:
        stated = list(self.maturities.get(tenor, ()))
        note(Slice(address(MATURITIES, self.index_name, tenor)), found=stated)
        return stated

    def had_curves_by(self, day: date, members: Sequence[str]) -> bool:
        had = self.first_curve is not None and self.first_curve <= day
        for name in members:
            note(Slice(CDS.address("name", name), last=day), found=had)
        return had

    def changes_from(self, before: "SeriesHistory") -> Iterator[Slice]:
        if self.first_quoted != before.first_quoted:
            yield Slice(address(FIRST_QUOTED, self.index_name))
        for tenor in self.maturities.keys() | before.maturities.keys():
            if differing := set(self.maturities.get(tenor, ())) ^ set(before.maturities.get(tenor, ())):
                yield Slice(address(MATURITIES, self.index_name, tenor), min(differing)[0])


def history_of(histories: Mapping[str, SeriesHistory], index: str) -> SeriesHistory:
    return histories.get(index) or SeriesHistory(index_name=index)
