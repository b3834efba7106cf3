"""One index on one date: its quotes on its pool, at the level that they imply."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import date
from functools import cached_property, partial
from typing import TypeVar

from tranchery.assembly.carrying import Carrier, Gap, Trial, find_gaps, flags_of
from tranchery.assembly.index_pool import IndexPool
from tranchery.assembly.index_versions import QuotedVersions
from tranchery.assembly.index_warnings import flags_on, unexplained, warnings_on
from tranchery.assembly.levels import (
    NOT_BELIEVED,
    IndexLevel,
    TiledLevels,
    as_par_spreads,
    choose_levels,
    find_reference,
    refined_levels,
    tenor_terms,
)
from tranchery.assembly.listings import Listings
from tranchery.assembly.pool_checks import PoolChecks
from tranchery.assembly.pools import Blocked
from tranchery.assembly.quote_book import QuoteBook
from tranchery.assembly.smiles import levels_in
from tranchery.assembly.terms import SeriesTerms
from tranchery.market.curves import DiscountCurve
from tranchery.market.dates import ONE_DAY, tenor_years
from tranchery.market.index_contract import IndexContract
from tranchery.market.index_market import IndexMarket, QuoteFlag
from tranchery.market.index_names import series_of
from tranchery.market.schedule import Conventions
from tranchery.market.tranche import Quote, Tranche
from tranchery.quotes.built import BuiltMarket
from tranchery.quotes.findings import DELIVERY_RULES, Finding, Severity
from tranchery.quotes.history import history_of
from tranchery.quotes.readings import FINDINGS, Slice, note
from tranchery.quotes.records import IndexOptionQuote, IndexQuote, TrancheQuote
from tranchery.settings import IndexSettings

OnIndex = TypeVar("OnIndex", IndexQuote, TrancheQuote)


@dataclass(eq=False)
class IndexDay:
    """`known` are the open findings of earlier stages, and `accepted` the quotes that a user vouches for.

    With the findings that were `known_before`, by date, a missing tranche is carried from an earlier one.
    """

    book: QuoteBook
    day: date
    name: str
    _: KW_ONLY
    listings: Listings
    known: Sequence[Finding]
    accepted: Collection[int]
    known_before: Mapping[date | None, Sequence[Finding]] | None = None
    findings: list[Finding] = field(default_factory=list)

    @cached_property
    def settings(self) -> IndexSettings:
        return self.book.settings.index(self.name)

    @cached_property
    def terms(self) -> SeriesTerms:
        every_index, every_tranche = self.book.of_index(self.name, self.day)
        index, tranches = self._own(every_index), self._own(every_tranche)
        if not (index or tranches) and (series := series_of(self.name, self.day)):
            options = self.book.rows(IndexOptionQuote, self.day, "index", self.name)
            index = self._own(
                levels_in([row for row in options if row.index_name == self.name], series.family.currency)
            )
        return SeriesTerms(
            self.name,
            self.day,
            self.settings,
            index_quotes=index,
            tranche_quotes=tranches,
            history=history_of(self.listings.histories, self.name),
        )

    @cached_property
    def listing(self) -> IndexPool:
        return IndexPool(self.book, self.terms, self.listings)

    @cached_property
    def versions(self) -> QuotedVersions:
        return QuotedVersions(self.listing)

    def index_quotes(self, contracts: Mapping[str, IndexContract]) -> dict[IndexQuote, Quote | None]:
        """On the survivors alone. A price on no known coupon gives None."""
        rows = [row for row in self.terms.index_quotes if row.tenor in contracts]
        quotes = {row: contracts[row.tenor].quote(row.spread_bp, row.price_pct) for row in rows}
        # The shortest shows a claim most clearly.
        for row in sorted(rows, key=lambda row: tenor_years(row.tenor))[:1]:
            if quote := quotes[row]:
                self.versions.weigh(quote, contracts[row.tenor].discount)
        return {row: quote and self.versions.on_survivors(quote, row) for row, quote in quotes.items()}

    def note(self, severity: str, rule: str, message: str, subject: str | None = None) -> None:
        self.findings.append(
            Finding(severity, rule, subject or self.name, message, as_of=self.day, index_name=self.name)
        )

    def build(self, too_few_curves: bool) -> BuiltMarket:
        """Whatever these quotes cannot support raises `Blocked`, so that other indices go on."""
        severity = self.book.settings.checks.member_coverage.severity
        if too_few_curves and severity != Severity.ERROR:
            self.note(severity, "member_coverage", self.listing.coverage)
        try:
            currency = self._currency()
            if too_few_curves and severity == Severity.ERROR:
                raise Blocked("member_coverage", self.listing.coverage)
            return self._build(currency)
        except ValueError as error:
            raise Blocked("index_curve", str(error)) from None

    def _own(self, quotes: list[OnIndex]) -> list[OnIndex]:
        return [quote for quote in quotes if self._is_wanted(quote.tenor)]

    def _is_wanted(self, tenor: str) -> bool:
        return self.settings.tenors is None or tenor_years(tenor) in map(tenor_years, self.settings.tenors)

    def _currency(self) -> str:
        """Raises `Blocked` if quotes or rates are lacking."""
        rejected = sorted({f.rule for f in self.known if f.index_name == self.name and f.kind == "tranches"})
        if rejected and not self.terms.tranche_quotes and not self._carrier(()).sources:
            raise Blocked("no_usable_quotes", f"no tranche quote is usable ({', '.join(rejected)})")
        currencies: set[str | None] = {row.currency for row in self.terms.index_quotes}
        currencies = currencies or {self.listing.curves.currency or self.terms.currency}
        if len(currencies) > 1:
            raise Blocked("no_usable_quotes", "the index is quoted in several currencies")
        if (currency := currencies.pop()) is None:
            if not self.listing.members:
                raise Blocked("no_usable_quotes", "there is neither a usable index quote nor a list of members")
            raise Blocked("member_coverage", "there is no usable index quote, and no member has a curve")
        if (discounting := self.book.discounting(self.day, currency)).curve is None:
            raise Blocked("no_discount_curve", discounting.findings[0].message)
        return currency

    def _build(self, currency: str) -> BuiltMarket:
        discounting, listing = self.book.discounting(self.day, currency), self.listing
        discount, pool = discounting.curve, listing.pool
        assert discount is not None
        self.findings += listing.findings()
        contracts = self._contracts(discount)
        checks = PoolChecks(listing, discount, self.accepted, self.findings)
        levels = dict(quoted := self._quoted_levels(contracts, checks))
        tranches = self._tranche_quotes(contracts, levels)
        own = {tenor: contracts[tenor].spread_of(level.quote, pool) for tenor, level in quoted.items()}
        given = [Gap(quote.tranche.tenor, quote.tranche.attach, quote.tranche.detach) for quote in tranches]
        carrier, carried = self._carrier(given), []
        if carrier.gaps and contracts and (levels or not listing.is_equal):
            day = Trial(contracts, pool, list(tranches), self.settings.index_level, self.book.settings.checks)
            carried = carrier.at_their_level(day, levels, own, partial(self._market, discount))
        levels, flags = self._chosen_levels(TiledLevels(contracts, [*tranches, *carried], pool), levels)
        checks.drop_arbitrages(tranches, levels)
        if not levels and listing.is_equal:
            raise Blocked("no_usable_quotes", "there is neither a usable index quote nor a list of quoted members")
        if not levels:
            self.note(
                Severity.WARNING, "no_index_quote", "there is no index quote, so the members' curves are not adjusted"
            )
        market = self._market(discount, levels, [*tranches, *carried])
        is_implied = {tenor: level.source == "tranches" for tenor, level in levels.items()}
        if self.settings.index_level == "tranches":
            is_implied = {tenor: all(flag.tenor != tenor for flag in flags) for tenor in contracts}
        if any(is_implied.values()):
            levels |= {
                t: IndexLevel(quote, "tranches") for t, quote in refined_levels(market).items() if is_implied.get(t)
            }
            market = self._market(discount, levels, [*tranches, *carried])
        for flag in flags_of(carrier.gaps, carried):
            flags.append(flag)
            self.note(Severity.WARNING, flag.rule, flag.message, f"{self.name} {flag.tenor}")
        assumptions = {tenor: list(self._assumptions(c, levels.get(tenor))) for tenor, c in contracts.items()}
        assumed = tuple(dict.fromkeys(text for own in assumptions.values() for text in own))
        for assumption in assumed:
            self.note(Severity.WARNING, "assumed_terms", assumption)
        for doubt in self.versions.doubts:
            self.note(Severity.WARNING, "unrecorded_default", doubt)
        rows: list[IndexQuote | TrancheQuote] = [
            *(level.row for level in quoted.values() if level.row),
            *tranches.values(),
        ]
        used = [*rows, *(quote for curve in listing.curves.curves.values() for quote in curve.quotes)]
        found = [
            f for f in (*self.known, *self.findings) if f.quote_id not in self.accepted and f.rule not in DELIVERY_RULES
        ]
        flags = sorted({*flags, *flags_on(unexplained(found, listing.members, self.day), rows)})
        market = replace(market, maturities=self.terms.stated_maturities, assumptions=assumed, flags=tuple(flags))
        used_levels = levels if self.settings.adjust_basis or listing.is_equal else {}
        terms = [
            tenor_terms(
                contract, used_levels.get(tenor), own.get(tenor), market.pool, listing.names, assumptions[tenor]
            )
            for tenor, contract in contracts.items()
        ]
        return BuiltMarket(
            market=as_par_spreads(market, listing.is_equal),
            currency=currency,
            warnings=warnings_on(found, self.name, self.day, currency, used, listing.members),
            terms=terms,
        )

    def _carrier(self, given: Sequence[Gap]) -> Carrier:
        known = self.known_before
        gaps = [] if known is None else find_gaps(self.book, self.name, self.day, given)
        gaps = [
            gap for gap in gaps if self._is_wanted(gap.tenor) and self.listing.pool.remaining_notional(*gap[1:]) > 0
        ]

        def market_on(day: date) -> BuiltMarket | None:
            note(Slice.on(FINDINGS, day))
            findings = (known or {}).get(day, ())
            with suppress(Blocked):
                return replace(self, day=day, known=findings, known_before=None, findings=[]).build(
                    too_few_curves=False
                )
            return None

        return Carrier(gaps, list(self.book.carry_dates(self.day)) if gaps else [], market_on)

    def _chosen_levels(
        self, tiled: TiledLevels, given: Mapping[str, IndexLevel]
    ) -> tuple[dict[str, IndexLevel], list[QuoteFlag]]:
        levels, found = choose_levels(tiled, given, self.settings.index_level, self.book.settings.checks)
        for severity, rule, tenor, message in found:
            if severity == Severity.ERROR:
                raise Blocked(rule, message)
            if rule != NOT_BELIEVED:
                self.note(severity, rule, message, subject=f"{self.name} {tenor}")
        return levels, [
            QuoteFlag(tenor, 0.0, 1.0, rule, message) for _, rule, tenor, message in found if rule == NOT_BELIEVED
        ]

    def _market(self, discount: DiscountCurve, levels: Mapping[str, IndexLevel], tranches: list[Quote]) -> IndexMarket:
        return IndexMarket.build(
            self.day,
            discount,
            self.listing.pool,
            index_quotes=[level.quote for level in levels.values()],
            tranche_quotes=tranches,
            conventions=Conventions(self.settings.conventions),
            cds_tenors=self.listing.curves.tenors,
            adjust_basis=self.settings.adjust_basis or self.listing.is_equal,
        )

    def _contracts(self, discount: DiscountCurve) -> dict[str, IndexContract]:
        """One for each quoted tenor that has not matured, shortest first."""
        terms, conventions, contracts = self.terms, Conventions(self.settings.conventions), {}
        rows: list[IndexQuote | TrancheQuote] = [*terms.index_quotes, *terms.tranche_quotes]
        for tenor in sorted({row.tenor for row in rows}, key=tenor_years):
            is_textbook = conventions is Conventions.TEXTBOOK
            maturity = terms.stated_maturities.get(tenor) if is_textbook else terms.maturity(tenor).value
            if maturity and maturity <= self.day + ONE_DAY:
                message = f"the series' {tenor} contract matures on {maturity}"
                self.findings += [row.finding(Severity.ERROR, "matured", message) for row in rows if row.tenor == tenor]
                continue
            schedule = conventions.schedule(self.day, tenor, maturity, discount.currency)
            contracts[tenor] = IndexContract(
                day=self.day,
                tenor=tenor,
                maturity=conventions.maturity(self.day, schedule),
                schedule=schedule,
                coupon=terms.coupon(tenor),
                recovery=terms.recovery.value,
                discount=discount,
                conventions=conventions,
            )
        if rows and not contracts:
            raise Blocked(
                "maturity", "every quoted tenor has matured. If the name means the current series, set on_the_run"
            )
        if len({contract.maturity for contract in contracts.values()}) < len(contracts):
            raise Blocked("maturity", "two tenors have the same maturity")
        return contracts

    def _quoted_levels(self, contracts: Mapping[str, IndexContract], checks: PoolChecks) -> dict[str, IndexLevel]:
        levels = {}
        for row, quote in self.index_quotes(contracts).items():
            if quote is None:
                message = "a price needs the index's coupon. Give a coupon_bp column, or set coupon_bp"
                self.findings.append(row.finding(Severity.ERROR, "unknown_coupon", message))
            elif checks.is_near_intrinsic(quote, row):
                levels[row.tenor] = IndexLevel(quote, "quoted", row)
        return levels

    def _tranche_quotes(
        self, contracts: Mapping[str, IndexContract], levels: dict[str, IndexLevel]
    ) -> dict[Quote, TrancheQuote]:
        """A tenor's level becomes the reference that its tranches give."""
        quotes = {}
        for tenor, contract in contracts.items():
            rows = [row for row in self.terms.tranche_quotes if row.tenor == tenor]
            reference = find_reference(rows, contract)
            self.findings += reference.findings
            if level := reference.quote and self.versions.on_survivors(reference.quote, rows[0]):
                levels[tenor] = IndexLevel(level, "reference")
            apart = {finding.quote_id for finding in reference.findings}.difference(self.accepted)
            for row in (row for row in rows if row.quote_id not in apart):
                tranche = Tranche(row.attach_pct / 100, row.detach_pct / 100, contract.schedule, tenor)
                unit = 1e4 if row.upfront_pct is None else 1e2
                upfront, bid, ask = (None if x is None else x / unit for x in (row.upfront_pct, row.bid, row.ask))
                if quote := self.versions.on_survivors(Quote(tranche, row.running_bp / 1e4, upfront, bid, ask), row):
                    quotes[quote] = row
                else:
                    severity = Severity.INFO if self.versions.held_by(row) else Severity.ERROR
                    self.findings.append(row.finding(severity, "exhausted_tranche", "defaults have used it up"))
        return quotes

    def _assumptions(self, contract: IndexContract, level: IndexLevel | None) -> Iterator[str]:
        """Only those that this tenor's figures depend on."""
        terms = self.terms
        if contract.conventions is Conventions.MARKET and (assumption := terms.maturity(contract.tenor).assumption):
            yield assumption
        is_converted = contract.has_quoted_spread and level and level.row and level.row.price_pct is None
        if terms.recovery.assumption and (self.listing.is_equal or is_converted):
            yield terms.recovery.assumption
        yield from self.listing.assumptions()
        yield from self.versions.assumptions
