"""Tranches that are usually quoted and are missing today, priced at the correlations of the last clean date."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from tranchery.assembly.levels import IndexLevel, TiledLevels, choose_levels
from tranchery.assembly.quote_book import QuoteBook
from tranchery.market.index_contract import IndexContract
from tranchery.market.index_market import CARRIED, LACKING, OUTLIER_RULES, IndexMarket, QuoteFlag
from tranchery.market.pool import Pool
from tranchery.market.tranche import Quote
from tranchery.quotes.built import BuiltMarket
from tranchery.settings import Checks

if TYPE_CHECKING:
    from tranchery.models.correlation.copula import Copula

# A level that rests on carried quotes, which rest on the level, settles within this many rounds.
_ROUNDS = 4


class Gap(NamedTuple):
    tenor: str
    attach: float
    detach: float

    def overlaps(self, tenor: str, attach: float, detach: float) -> bool:
        return tenor == self.tenor and attach < self.detach and self.attach < detach


class Trial(NamedTuple):
    """The day that quotes are carried to: its own tranche quotes, and how it chooses its level."""

    contracts: Mapping[str, IndexContract]
    pool: Pool
    given: list[Quote]
    choice: str
    checks: Checks


class _Source(NamedTuple):
    """The last clean date of a tenor that has its missing quotes. `basis` is its level over the index's own quote."""

    day: date
    quotes: list[Quote]
    skew: dict[float, float]
    copula: "type[Copula]"
    basis: float | None


def find_gaps(book: QuoteBook, index: str, day: date, given: Sequence[Gap]) -> list[Gap]:
    """The contracts of the last few dates that none of today's covers. Of two ways to cut a tenor, the later counts."""
    gaps: list[Gap] = []
    for earlier in book.carry_dates(day):
        covered = [*given, *gaps]
        usual = (
            Gap(tenor, attach / 100, detach / 100) for tenor, attach, detach in book.tranches_quoted(index, earlier)
        )
        gaps += [gap for gap in usual if not any(other.overlaps(*gap) for other in covered)]
    return sorted(gaps)


@dataclass(frozen=True, eq=False)
class Carrier:
    """`market_on` builds an earlier date's market from its own quotes alone, or gives None."""

    gaps: Sequence[Gap]
    dates: Sequence[date]
    market_on: Callable[[date], BuiltMarket | None]

    @cached_property
    def sources(self) -> dict[str, _Source]:
        # Here, so that a day with no gap imports no model.
        from tranchery.models.correlation.carrying import skew_to_carry

        found: dict[str, _Source] = {}
        for day in self.dates:
            wanting = {gap.tenor for gap in self.gaps} - found.keys()
            built = self.market_on(day) if wanting else None
            if built is None:
                continue
            for terms in (terms for terms in built.terms if terms.tenor in wanting):
                quotes = {_gap_of(quote): quote for quote in built.market.tranche_quotes}
                gaps = [gap for gap in self.gaps if gap.tenor == terms.tenor]
                is_flagged = any(f.tenor == terms.tenor and f.rule in OUTLIER_RULES for f in built.market.flags)
                if all(gap in quotes for gap in gaps) and not is_flagged:
                    skew, copula = skew_to_carry(built.market, terms.tenor)
                    basis = (
                        terms.level_bp / terms.quoted_bp if terms.quoted_bp and terms.level_source != "quoted" else None
                    )
                    found[terms.tenor] = _Source(day, [quotes[gap] for gap in gaps], skew, copula, basis)
        return found

    def at_their_level(
        self,
        day: Trial,
        levels: dict[str, IndexLevel],
        quoted: Mapping[str, float],
        market_at: Callable[[Mapping[str, IndexLevel], list[Quote]], IndexMarket],
    ) -> list[Quote]:
        """A correlation belongs to the level that it was found at, so a tenor starts from its source's basis.

        Where that was a reference and the index is otherwise taken as quoted, it goes into `levels`.
        """
        trial = dict(levels)
        for tenor, source in self.sources.items():
            if source.basis and tenor in quoted and levels[tenor].source == "quoted":
                quote = day.contracts[tenor].quote(1e4 * quoted[tenor] * source.basis, None)
                trial[tenor] = IndexLevel(quote or levels[tenor].quote, "reference")
        if day.choice == "quoted":
            levels |= trial
        # Only a top tranche that is quoted says anything of today's level.
        with_top = {quote.tranche.tenor for quote in day.given if day.pool.remaining_strike(quote.tranche.detach) == 1}
        for _ in range(_ROUNDS if with_top and day.choice != "quoted" else 1):
            carried = self._quotes(market_at(trial, day.given), day.contracts)
            tiled = TiledLevels(day.contracts, [*day.given, *carried], day.pool)
            chosen = choose_levels(tiled, levels, day.choice, day.checks)[0]
            trial |= {tenor: level for tenor, level in chosen.items() if tenor in with_top}
        return carried

    def _quotes(self, market: IndexMarket, contracts: Mapping[str, IndexContract]) -> list[Quote]:
        from tranchery.models.correlation.carrying import carried_quote

        carried = []
        for tenor, source in self.sources.items():
            known = list(market.quotes_by_tenor().get(tenor, []))
            for old in source.quotes if tenor in contracts else ():
                tranche = replace(old.tranche, schedule=contracts[tenor].schedule)
                wanted = Quote(tranche, old.running, old.upfront, carried_from=source.day)
                below = [quote for quote in known if quote.tranche.detach <= tranche.attach]
                if quote := carried_quote(market, below, wanted, source.skew, source.copula):
                    known.append(quote)
                    carried.append(quote)
        return carried


def flags_of(gaps: Sequence[Gap], quotes: Sequence[Quote]) -> Iterator[QuoteFlag]:
    carried = {_gap_of(quote): quote.carried_from for quote in quotes}
    for gap in gaps:
        label = f"{gap.tenor} {100 * gap.attach:g}-{100 * gap.detach:g}% has no usable quote"
        if source := carried.get(gap):
            yield QuoteFlag(*gap, CARRIED, f"{label}, so its correlation is carried forward from {source}")
        else:
            yield QuoteFlag(*gap, LACKING, f"{label}, and no recent date has a clean one to carry")


def _gap_of(quote: Quote) -> Gap:
    return Gap(quote.tranche.tenor, quote.tranche.attach, quote.tranche.detach)
