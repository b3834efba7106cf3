"""One index on one date: its quotes on its pool, at the level that they imply, and the checks that need both."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Literal, NamedTuple, TypeVar

from tranchery.assembly.index_pool import IndexPool
from tranchery.assembly.index_versions import QuotedVersions
from tranchery.assembly.levels import TiledLevels, find_reference, refined_levels
from tranchery.assembly.listings import Listings
from tranchery.assembly.pools import Blocked
from tranchery.assembly.quote_book import QuoteBook
from tranchery.assembly.terms import SeriesTerms
from tranchery.market.curves import DiscountCurve
from tranchery.market.dates import ONE_DAY, tenor_years
from tranchery.market.index_basis import index_legs, intrinsic_spread, par_spread
from tranchery.market.index_contract import IndexContract
from tranchery.market.index_market import IndexMarket
from tranchery.market.pool import Pool
from tranchery.market.schedule import Conventions
from tranchery.market.tranche import Quote, Tranche
from tranchery.quotes.built import BuiltMarket, TenorTerms
from tranchery.quotes.findings import DELIVERY_RULES, Finding, Severity
from tranchery.quotes.history import history_of
from tranchery.quotes.records import DatedQuote, IndexQuote, TrancheQuote
from tranchery.settings import Check, IndexSettings
from tranchery.validation.arbitrage import arbitrage_misses

OnIndex = TypeVar("OnIndex", IndexQuote, TrancheQuote)


class _Level(NamedTuple):
    """Where one tenor of the index is taken to be. `row` is the index quote, if that is the source."""

    quote: Quote
    source: Literal["quoted", "reference", "tranches"]
    row: IndexQuote | None = None


@dataclass(eq=False)
class IndexDay:
    """`known` are the open findings of earlier stages, and `accepted` the quotes that a user vouches for."""

    book: QuoteBook
    day: date
    name: str
    _: KW_ONLY
    listings: Listings
    known: Sequence[Finding]
    accepted: Collection[int]
    findings: list[Finding] = field(default_factory=list)

    @cached_property
    def settings(self) -> IndexSettings:
        return self.book.settings.index(self.name)

    @cached_property
    def terms(self) -> SeriesTerms:
        every_index, every_tranche = self.book.of_index(self.name, self.day)
        index, tranches = self._own(every_index), self._own(every_tranche)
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
        wanted = None if self.settings.tenors is None else {tenor_years(tenor) for tenor in self.settings.tenors}
        return [q for q in quotes if wanted is None or tenor_years(q.tenor) in wanted]

    def _currency(self) -> str:
        """Raises `Blocked` if quotes or rates are lacking."""
        rejected = sorted({f.rule for f in self.known if f.index_name == self.name and f.kind == "tranches"})
        if rejected and not self.terms.tranche_quotes:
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
        levels = self._quoted_levels(contracts, pool, discount)
        tranches = self._tranche_quotes(contracts, levels)
        doubted = self._compare_with_tranches(TiledLevels(contracts, list(tranches), pool), levels)
        self._drop_arbitrages(tranches, levels, pool, discount)
        if not levels and listing.is_equal:
            raise Blocked("no_usable_quotes", "there is neither a usable index quote nor a list of quoted members")
        if not levels:
            self.note(
                Severity.WARNING, "no_index_quote", "there is no index quote, so the members' curves are not adjusted"
            )
        market = self._market(discount, levels, list(tranches))
        if self.settings.index_level == "tranches":
            levels |= {t: _Level(quote, "tranches") for t, quote in refined_levels(market).items() if t not in doubted}
            market = self._market(discount, levels, list(tranches))
        assumptions = {tenor: list(self._assumptions(c, levels.get(tenor))) for tenor, c in contracts.items()}
        assumed = tuple(dict.fromkeys(text for own in assumptions.values() for text in own))
        for assumption in assumed:
            self.note(Severity.WARNING, "assumed_terms", assumption)
        for doubt in self.versions.doubts:
            self.note(Severity.WARNING, "unrecorded_default", doubt)
        market = replace(market, maturities=self.terms.stated_maturities, assumptions=assumed)
        index_rows = [level.row for level in levels.values() if level.row]
        used = [*index_rows, *tranches.values(), *(q for curve in listing.curves.curves.values() for q in curve.quotes)]
        return BuiltMarket(
            market=_as_par_spreads(market, listing.is_equal),
            currency=currency,
            warnings=self._warnings(used, currency),
            terms=[self._tenor_terms(c, levels.get(t), market.pool, assumptions[t]) for t, c in contracts.items()],
        )

    def _market(self, discount: DiscountCurve, levels: Mapping[str, _Level], tranches: list[Quote]) -> IndexMarket:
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

    def _quoted_levels(
        self, contracts: Mapping[str, IndexContract], pool: Pool, discount: DiscountCurve
    ) -> dict[str, _Level]:
        levels = {}
        for row, quote in self.index_quotes(contracts).items():
            if quote is None:
                message = "a price needs the index's coupon. Give a coupon_bp column, or set coupon_bp"
                self.findings.append(row.finding(Severity.ERROR, "unknown_coupon", message))
            elif self._is_near_intrinsic(quote, row, pool, discount):
                levels[row.tenor] = _Level(quote, "quoted", row)
        return levels

    def _tranche_quotes(
        self, contracts: Mapping[str, IndexContract], levels: dict[str, _Level]
    ) -> dict[Quote, TrancheQuote]:
        """A tenor's level becomes the reference that its tranches give."""
        quotes = {}
        for tenor, contract in contracts.items():
            rows = [row for row in self.terms.tranche_quotes if row.tenor == tenor]
            reference = find_reference(rows, contract)
            self.findings += reference.findings
            if level := reference.quote and self.versions.on_survivors(reference.quote, rows[0]):
                levels[tenor] = _Level(level, "reference")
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

    def _flag(self, row: DatedQuote, rule: str, check: Check, message: str) -> bool:
        """Whether the quote stays in the fit."""
        self.findings.append(row.finding(check.severity, rule, message))
        return check.severity != Severity.ERROR or row.quote_id in self.accepted

    def _is_near_intrinsic(self, quote: Quote, row: IndexQuote, pool: Pool, discount: DiscountCurve) -> bool:
        """Outside the tenors at which members are quoted, their curves are extrapolation and prove nothing."""
        check, quoted = self.book.settings.checks.index_basis, [tenor_years(t) for t in self.listing.curves.tenors]
        if check.severity == "off" or not quoted or not quoted[0] <= tenor_years(row.tenor) <= quoted[-1]:
            return True
        intrinsic = 1e4 * intrinsic_spread(pool, quote.tranche.schedule, discount)
        spread = 1e4 * par_spread(quote, pool, discount)
        message = f"{spread:.1f} bp is {spread / intrinsic - 1:+.0%} from the members' intrinsic {intrinsic:.1f} bp"
        return abs(spread / intrinsic - 1) <= check.threshold or self._flag(row, "index_basis", check, message)

    def _compare_with_tranches(self, tiled: TiledLevels, levels: dict[str, _Level]) -> Collection[str]:
        """Where tranches tile the pool, their level replaces the index's if so set. Returns the tenors that disagree."""
        check, own = self.book.settings.checks.tranches_against_index, {t: level.quote for t, level in levels.items()}
        contradicted = tiled.far_from(own, check.threshold) if check.severity != "off" else {}
        remedy = 'Give their reference level, or set index_level = "tranches"'
        if self.settings.index_level == "tranches":
            contradicted = tiled.out_of_line(own, self.book.settings.checks.index_basis.threshold)
            remedy = "No other tenor is so far off, so its tranches are not believed"
            levels |= {tenor: _Level(q, "tranches") for tenor, q in tiled.quotes.items() if tenor not in contradicted}
        for tenor, (quoted, implied) in contradicted.items():
            message = (
                f"the {tenor} tranches imply an index of {1e4 * implied:.1f} bp, and its {levels[tenor].source} level is "
                f"{1e4 * quoted:.1f} bp. {remedy}"
            )
            if check.severity == Severity.ERROR:
                raise Blocked("tranches_against_index", message)
            self.note(Severity.WARNING, "tranches_against_index", message, subject=f"{self.name} {tenor}")
        return contradicted.keys()

    def _drop_arbitrages(
        self, tranches: dict[Quote, TrancheQuote], levels: dict[str, _Level], pool: Pool, discount: DiscountCurve
    ) -> None:
        check = self.book.settings.checks.tranche_arbitrage
        if check.severity == "off" or not tranches:
            return
        index = {level.quote: level for level in levels.values()}
        for quote, miss in arbitrage_misses([*tranches, *index], pool, discount, check.threshold).items():
            message = f"no arbitrage-free losses fit the day unless this quote moves about {miss:.1%} beyond its band"
            if (row := index[quote].row if quote in index else tranches[quote]) is None:
                self.note(Severity.WARNING, "tranche_arbitrage", message, f"{self.name} {quote.tranche.tenor} level")
            elif not self._flag(row, "tranche_arbitrage", check, message):
                levels.pop(row.tenor) if quote in index else tranches.pop(quote)

    def _assumptions(self, contract: IndexContract, level: _Level | None) -> Iterator[str]:
        """Only those that this tenor's figures depend on."""
        terms = self.terms
        if contract.conventions is Conventions.MARKET and (assumption := terms.maturity(contract.tenor).assumption):
            yield assumption
        is_converted = contract.has_quoted_spread and level and level.row and level.row.price_pct is None
        if terms.recovery.assumption and (self.listing.is_equal or is_converted):
            yield terms.recovery.assumption
        yield from self.listing.assumptions()
        yield from self.versions.assumptions

    def _tenor_terms(self, contract: IndexContract, level: _Level | None, pool: Pool, assumed: list[str]) -> TenorTerms:
        legs = index_legs(pool, contract.schedule, contract.discount)
        spread, annuity = float(legs.par_spread), float(legs.annuity)
        if not (self.settings.adjust_basis or self.listing.is_equal):
            level = None
        return TenorTerms(
            tenor=contract.tenor,
            maturity=contract.maturity,
            coupon_bp=None if contract.coupon is None else round(1e4 * contract.coupon, 10),
            recovery=contract.recovery,
            names=self.listing.names,
            surviving_names=pool.size,
            factor=round(pool.factor, 14),
            realised_loss_pct=round(100 * pool.realised_loss, 12),
            level_bp=round(1e4 * contract.level(spread, annuity), 7),
            level_source=level.source if level else "members",
            par_spread_bp=1e4 * spread,
            annuity=annuity,
            assumed="; ".join(assumed) or None,
        )

    def _warnings(self, used: Sequence[DatedQuote], currency: str) -> list[str]:
        """The rules of all open findings on this index's quotes, members, rates and files."""
        members, quote_ids = self.listing.members, {row.quote_id for row in used}
        file_ids = {row.file_id for row in used} | {member.file_id for member in members}
        subjects = tuple(f"{name} " for name in (currency, *(member.name for member in members)))
        return sorted(
            finding.rule
            for finding in (*self.known, *self.findings)
            if finding.quote_id not in self.accepted
            and finding.rule not in DELIVERY_RULES
            and (
                # A quote whose date could not be read puts in doubt only what came from its file.
                (
                    finding.index_name == self.name
                    and (finding.as_of or finding.kind == "members" or finding.file_id in file_ids)
                )
                or finding.quote_id in quote_ids
                or (finding.kind is None and finding.file_id in file_ids)
                or (
                    finding.kind in ("cds", "rates")
                    and finding.as_of == self.day
                    and finding.subject.startswith(subjects)
                )
            )
        )


def _as_par_spreads(market: IndexMarket, is_equal: bool) -> IndexMarket:
    """Models see the index as par spreads. An equal pool has no curves of its own, and so no basis."""
    quotes = tuple(Quote(q.tranche, par_spread(q, market.pool, market.discount)) for q in market.index_quotes)
    market = replace(market, index_quotes=quotes)
    return replace(market, unadjusted_pool=market.pool, basis_factors={}) if is_equal else market
