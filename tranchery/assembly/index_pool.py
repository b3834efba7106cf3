"""The pool of one index on one date: its members on their curves, or equal names where none is quoted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from statistics import fmean

from tranchery.assembly.listings import Listings
from tranchery.assembly.pools import MemberCurves, build_pool, equal_pool, find_curves, surviving_names
from tranchery.assembly.quote_book import QuoteBook
from tranchery.assembly.terms import SeriesTerms
from tranchery.market.pool import Pool
from tranchery.phrases import listed
from tranchery.quotes.defaults import Default, PoolMember
from tranchery.quotes.findings import Finding, Severity


@dataclass(frozen=True, eq=False)
class IndexPool:
    book: QuoteBook
    terms: SeriesTerms
    listings: Listings

    @cached_property
    def members(self) -> Sequence[PoolMember]:
        return self.listings.members_of(self.terms.name, self.terms.day)

    @cached_property
    def shares(self) -> dict[Default, float]:
        """Each default's part of the original notional, in the order in which they leave the quotes."""
        weights = [1.0 if member.weight is None else member.weight for member in self.members]
        total = fmean(weights or [1.0]) * max(self.names, len(weights))
        shares = {m.default: weight / total for m, weight in zip(self.members, weights, strict=True) if m.default}
        return dict(sorted(shares.items(), key=lambda pair: (pair[0].left_quotes or date.max, pair[0].occurred)))

    @cached_property
    def curves(self) -> MemberCurves:
        terms = self.terms
        currency = terms.index_quotes[0].currency if terms.index_quotes else None
        return find_curves(self.book, terms.day, surviving_names(self.members), currency, terms.settings)

    @cached_property
    def is_equal(self) -> bool:
        """Members that are usually quoted and are missing today are a fault in the data, and never make an equal pool."""
        if not self.members:
            return True
        if self.curves.curves or self.curves.ambiguous or self._had_curves:
            return False
        return self.terms.settings.names is not None or self.listings.records_defaults(self.terms.name)[0]

    @property
    def _had_curves(self) -> bool:
        return self.terms.history.had_curves_by(self.terms.day, [member.name for member in self.members])

    @property
    def coverage(self) -> str:
        found = self.curves
        counts = f"{len(found.curves)} of {len(found.curves) + len(found.unquoted)} surviving members have a curve"
        several = f"; set seniority or doc_clause to choose among the curves of {listed(sorted(found.ambiguous))}"
        none = "; to do without single names, set names" * (not found.curves and not found.ambiguous)
        return f"{counts}; missing: {listed(found.unquoted)}{several if found.ambiguous else ''}{none}"

    @cached_property
    def names(self) -> int:
        """With those that have defaulted."""
        return self.terms.names.value if self._is_made_up else len(self.members)

    @cached_property
    def pool(self) -> Pool:
        recovery = self.terms.recovery.value
        if self.is_equal:
            return equal_pool(self.members, self.names, recovery)
        return build_pool(self.members, self.curves, recovery)

    @property
    def _is_made_up(self) -> bool:
        """Whether the list is no more than a record of defaults, or is known to be short."""
        names = self.terms.names
        is_short = len(self.members) < names.value and not names.assumption
        return self.is_equal and (is_short or self.listings.records_defaults(self.terms.name)[1])

    def assumptions(self) -> Iterator[str]:
        names = self.terms.names
        if self._is_made_up and names.assumption:
            yield names.assumption
        if not names.assumption and self.names != names.value:
            yield (
                f"its {self.names} listed members are taken as the whole series, which has {names.value} names; any that "
                "have defaulted must be listed, or the factor and the strikes are wrong"
            )

    def findings(self) -> Iterator[Finding]:
        day, index = self.terms.day, self.terms.name

        def warning(rule: str, message: str, subject: str = index) -> Finding:
            return Finding(Severity.WARNING, rule, subject, message, as_of=day, index_name=index)

        for name, source in self.curves.carried_from.items():
            yield warning(
                "carried_forward", f"{name} has no usable quote, so its curve is carried forward from {source}", name
            )
        if self.curves.unquoted and self.is_equal:
            yield warning(
                "equal_pool", f"no member is quoted, so the {self.pool.size} survivors all get the index's curve"
            )
        elif self.curves.unquoted:
            yield warning("unquoted_members", f"{self.coverage}. They get the mean curve")
        for default in self.shares:
            for doubt in default.doubts:
                yield warning("events_disagree", doubt, default.name)
            if not default.settled:
                rule = "awaiting_auction" if default.quoted else "assumed_recovery"
                yield warning(rule, waiting(default, self.terms.recovery.value), default.name)


def waiting(default: Default, usual: float) -> str:
    """What a default that has not been settled is taken to be worth."""
    source = "its latest quoted recovery of {:g} is used" if default.quoted else "a recovery of {:g} is assumed"
    worth = source.format(default.recovery(usual))
    return f"{default.name} defaulted on {default.occurred} and has no final_recovery yet; {worth}"
