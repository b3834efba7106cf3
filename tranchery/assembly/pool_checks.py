"""The checks on an index's quotes that need its pool and its discount curve."""

from collections.abc import Collection
from dataclasses import dataclass

from tranchery.assembly.index_pool import IndexPool
from tranchery.assembly.levels import IndexLevel
from tranchery.market.curves import DiscountCurve
from tranchery.market.dates import tenor_years
from tranchery.market.index_basis import intrinsic_spread, par_spread
from tranchery.market.tranche import Quote
from tranchery.quotes.findings import Finding, Severity
from tranchery.quotes.records import DatedQuote, IndexQuote, TrancheQuote
from tranchery.settings import Check


@dataclass(frozen=True, eq=False)
class PoolChecks:
    """What they find is added to `findings`. A quote that a user has `accepted` stays in the fit whatever is found."""

    listing: IndexPool
    discount: DiscountCurve
    accepted: Collection[int]
    findings: list[Finding]

    def is_near_intrinsic(self, quote: Quote, row: IndexQuote) -> bool:
        """Outside the tenors at which members are quoted, their curves are extrapolation and prove nothing."""
        check, pool = self.listing.book.settings.checks.index_basis, self.listing.pool
        quoted = [tenor_years(tenor) for tenor in self.listing.curves.tenors]
        if check.severity == "off" or not quoted or not quoted[0] <= tenor_years(row.tenor) <= quoted[-1]:
            return True
        intrinsic = 1e4 * intrinsic_spread(pool, quote.tranche.schedule, self.discount)
        spread = 1e4 * par_spread(quote, pool, self.discount)
        message = f"{spread:.1f} bp is {spread / intrinsic - 1:+.0%} from the members' intrinsic {intrinsic:.1f} bp"
        return abs(spread / intrinsic - 1) <= check.threshold or self._flag(row, "index_basis", check, message)

    def drop_arbitrages(self, tranches: dict[Quote, TrancheQuote], levels: dict[str, IndexLevel]) -> None:
        check, terms = self.listing.book.settings.checks.tranche_arbitrage, self.listing.terms
        if check.severity == "off" or not tranches:
            return
        index = {level.quote: level for level in levels.values()}
        # SciPy's solvers are slow to import, and commands that only read a market never get here.
        from tranchery.validation.arbitrage import arbitrage_misses

        misses = arbitrage_misses([*tranches, *index], self.listing.pool, self.discount, check.threshold)
        for quote, miss in misses.items():
            message = f"no arbitrage-free losses fit the day unless this quote moves about {miss:.1%} beyond its band"
            if (row := index[quote].row if quote in index else tranches[quote]) is None:
                subject = f"{terms.name} {quote.tranche.tenor} level"
                self.findings.append(
                    Finding(Severity.WARNING, "tranche_arbitrage", subject, message, terms.day, terms.name)
                )
            elif not self._flag(row, "tranche_arbitrage", check, message):
                levels.pop(row.tenor) if quote in index else tranches.pop(quote)

    def _flag(self, row: DatedQuote, rule: str, check: Check, message: str) -> bool:
        """Whether the quote stays in the fit."""
        self.findings.append(row.finding(check.severity, rule, message))
        return check.severity != Severity.ERROR or row.quote_id in self.accepted
