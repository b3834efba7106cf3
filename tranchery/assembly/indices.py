"""One index on one date: its pool, its quotes, and the checks that need both."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import TypeVar

import numpy as np

from tranchery.assembly.pools import Blocked, MemberCurves, build_pool, find_curves
from tranchery.assembly.quote_book import QuoteBook
from tranchery.market.cds import value_quoted_cds
from tranchery.market.curves import DiscountCurve
from tranchery.market.dates import ONE_DAY, tenor_years
from tranchery.market.index_basis import intrinsic_spread, match_index
from tranchery.market.index_market import IndexMarket
from tranchery.market.pool import Pool
from tranchery.market.schedule import Conventions, Schedule
from tranchery.market.tranche import Quote, Tranche
from tranchery.phrases import listed
from tranchery.quotes.built import BuiltMarket
from tranchery.quotes.findings import Finding, Severity
from tranchery.quotes.records import DatedQuote, IndexMember, IndexQuote, TrancheQuote
from tranchery.settings import Check, IndexSettings
from tranchery.validation.arbitrage import arbitrage_misses

_DEFAULT_POOL_SIZE = 125

OnIndex = TypeVar("OnIndex", IndexQuote, TrancheQuote)


@dataclass(eq=False)
class IndexDay:
    """`known` are the open findings of earlier stages, and `accepted` the quotes that a user vouches for."""

    book: QuoteBook
    day: date
    name: str
    _: KW_ONLY
    members: Sequence[IndexMember]
    known: Sequence[Finding]
    accepted: Collection[int]
    findings: list[Finding] = field(default_factory=list)

    @cached_property
    def terms(self) -> IndexSettings:
        return self.book.settings.index(self.name)

    @cached_property
    def index_quotes(self) -> list[IndexQuote]:
        return self._own(self.book.quotes.index.on(self.day))

    @cached_property
    def tranche_quotes(self) -> list[TrancheQuote]:
        return self._own(self.book.quotes.tranches.on(self.day))

    @cached_property
    def member_curves(self) -> MemberCurves:
        currency = self.index_quotes[0].currency if self.index_quotes else None
        return find_curves(self.book, self.day, self.members, currency, self.terms)

    def note(self, severity: str, rule: str, message: str, subject: str | None = None) -> None:
        self.findings.append(
            Finding(severity, rule, subject or self.name, message, as_of=self.day, index_name=self.name)
        )

    def build(self, too_few_curves: bool) -> BuiltMarket:
        """Whatever these quotes cannot support raises `Blocked`, so that other indices go on."""
        severity = self.book.settings.checks.member_coverage.severity
        if too_few_curves and severity != Severity.ERROR:
            self.note(severity, "member_coverage", self._coverage_message())
        try:
            currency = self._currency()
            if too_few_curves and severity == Severity.ERROR:
                raise Blocked("member_coverage", self._coverage_message())
            return self._build(currency)
        except ValueError as error:
            raise Blocked("index_curve", str(error)) from None

    def _own(self, quotes: list[OnIndex]) -> list[OnIndex]:
        wanted = None if self.terms.tenors is None else {tenor_years(tenor) for tenor in self.terms.tenors}
        return [q for q in quotes if q.index_name == self.name and (wanted is None or tenor_years(q.tenor) in wanted)]

    def _coverage_message(self) -> str:
        found = self.member_curves
        counts = f"{len(found.curves)} of {len(found.curves) + len(found.unquoted)} surviving members have a curve"
        several = f"; set seniority or doc_clause to choose among the curves of {listed(sorted(found.ambiguous))}"
        return f"{counts}; missing: {listed(found.unquoted)}{several if found.ambiguous else ''}"

    def _currency(self) -> str:
        """Raises `Blocked` if quotes or rates are lacking."""
        rejected = sorted({f.rule for f in self.known if f.index_name == self.name and f.kind == "tranches"})
        if rejected and not self.tranche_quotes:
            raise Blocked("no_usable_quotes", f"no tranche quote is usable ({', '.join(rejected)})")
        if not self.index_quotes and not self.members:
            raise Blocked("no_usable_quotes", "there is neither a usable index quote nor a list of members")
        currencies: set[str | None] = {row.currency for row in self.index_quotes}
        currencies = currencies or {self.member_curves.currency}
        if len(currencies) > 1:
            raise Blocked("no_usable_quotes", "the index is quoted in several currencies")
        if (currency := currencies.pop()) is None:
            raise Blocked("member_coverage", "there is no usable index quote, and no member has a curve")
        if (discounting := self.book.discounting(self.day, currency)).curve is None:
            raise Blocked("no_discount_curve", discounting.findings[0].message)
        return currency

    def _build(self, currency: str) -> BuiltMarket:
        discounting, conventions = self.book.discounting(self.day, currency), Conventions(self.terms.conventions)
        discount, pool, schedules = discounting.curve, self._pool(), self._schedules(conventions)
        assert discount is not None
        index = {self._index_quote(row, schedules[row.tenor], discount): row for row in self.index_quotes}
        index = self._near_intrinsic(index, pool, discount) if self.members else index
        tranches = self._tranche_quotes(schedules, pool)
        tranches, index = self._free_of_arbitrage(tranches, index, pool, discount)
        if not index and not self.members:
            raise Blocked("no_usable_quotes", "no index quote is usable, and there is no list of members")
        market = IndexMarket.build(
            self.day,
            discount,
            pool,
            index_quotes=list(index),
            tranche_quotes=list(tranches),
            conventions=conventions,
            cds_tenors=self.member_curves.tenors,
            adjust_basis=self.terms.adjust_basis or not self.members,
        )
        if not index:
            self.note(
                Severity.WARNING, "no_index_quote", "there is no index quote, so the members' curves are not adjusted"
            )
        curves = self.member_curves.curves.values()
        used = [*index.values(), *tranches.values(), *(quote for curve in curves for quote in curve.quotes)]
        return BuiltMarket(
            market=_as_par_spreads(market, bool(self.members)),
            currency=currency,
            quote_ids=[*(row.quote_id for row in used), *discounting.quote_ids],
            member_ids=[member.quote_id for member in self.members],
            warnings=self._warnings(used, currency),
        )

    def _pool(self) -> Pool:
        if not self.members:
            return Pool.flat(np.full(self.terms.names or _DEFAULT_POOL_SIZE, 0.01), self.terms.recovery)
        found = self.member_curves
        pool = build_pool(self.day, self.members, found, self.terms)
        for name, source in found.carried_from.items():
            message = f"{name} has no usable quote, so its curve is carried forward from {source}"
            self.note(Severity.WARNING, "carried_forward", message, subject=name)
        if found.unquoted:
            self.note(Severity.WARNING, "unquoted_members", f"{self._coverage_message()}. They get the mean curve")
        defaults = {member.name: member.default_by(self.day) for member in self.members}
        if unsettled := [name for name, default in defaults.items() if default and default.final_recovery is None]:
            self.note(
                Severity.WARNING,
                "assumed_recovery",
                f"no final_recovery for {listed(unsettled)}; {self.terms.recovery:g} is used",
            )
        return pool

    def _schedules(self, conventions: Conventions) -> dict[str, Schedule]:
        """One for each tenor: a stated maturity serves the index and all its tranches."""
        stated: dict[str, set[date]] = {}
        rows: list[IndexQuote | TrancheQuote] = [*self.index_quotes, *self.tranche_quotes]
        for row in rows:
            stated.setdefault(row.tenor, set()).update([row.maturity] if row.maturity else [])
        for tenor, dates in stated.items():
            if len(dates) > 1:
                raise Blocked("maturity", f"the {tenor} quotes give different maturities: {listed(sorted(dates))}")
        schedules = {
            tenor: conventions.schedule(self.day, tenor, min(dates, default=None)) for tenor, dates in stated.items()
        }
        if len({schedule.maturity for schedule in schedules.values()}) < len(schedules):
            raise Blocked("maturity", "two tenors have the same maturity")
        return schedules

    def _index_quote(self, row: IndexQuote, schedule: Schedule, discount: DiscountCurve) -> Quote:
        """Beside a coupon, a spread is the market's quoted spread, which stands for an upfront on a flat curve."""
        whole, coupon = Tranche(0.0, 1.0, schedule, row.tenor), _fraction(row.coupon_bp, 1e4)
        if row.price_pct is not None and coupon is not None:
            return Quote(whole, coupon, 1 - row.price_pct / 100)
        assert row.spread_bp is not None
        if coupon is None or self.terms.conventions == Conventions.TEXTBOOK:
            return Quote(whole, row.spread_bp / 1e4)
        maturity = self.day + round(365 * schedule.maturity) * ONE_DAY
        value = value_quoted_cds(self.day, maturity, row.spread_bp / 1e4, self.terms.recovery, discount)
        return Quote(whole, coupon, value.upfront(coupon))

    def _tranche_quotes(self, schedules: Mapping[str, Schedule], pool: Pool) -> dict[Quote, TrancheQuote]:
        quotes = {}
        for row in self.tranche_quotes:
            tranche = Tranche(row.attach_pct / 100, row.detach_pct / 100, schedules[row.tenor], row.tenor)
            if pool.remaining_strike(tranche.attach) >= pool.remaining_strike(tranche.detach):
                self.findings.append(row.finding(Severity.ERROR, "exhausted_tranche", "defaults have used it up"))
                continue
            unit = 1e4 if row.upfront_pct is None else 1e2
            upfront, bid, ask = (_fraction(figure, unit) for figure in (row.upfront_pct, row.bid, row.ask))
            quotes[Quote(tranche, row.running_bp / 1e4, upfront=upfront, bid=bid, ask=ask)] = row
        return quotes

    def _flag(self, row: DatedQuote, rule: str, check: Check, message: str) -> bool:
        """Whether the quote stays in the fit."""
        self.findings.append(row.finding(check.severity, rule, message))
        return check.severity != Severity.ERROR or row.quote_id in self.accepted

    def _near_intrinsic(
        self, index: dict[Quote, IndexQuote], pool: Pool, discount: DiscountCurve
    ) -> dict[Quote, IndexQuote]:
        """Outside the tenors at which members are quoted, their curves are extrapolation and prove nothing."""
        check, kept = self.book.settings.checks.index_basis, dict(index)
        quoted = [tenor_years(tenor) for tenor in self.member_curves.tenors] or [0.0]
        for quote, row in index.items() if check.severity != "off" else ():
            intrinsic = 1e4 * intrinsic_spread(pool, quote.tranche.schedule, discount)
            spread = 1e4 * _par_spread(quote, pool, discount)
            far = quoted[0] <= tenor_years(row.tenor) <= quoted[-1] and abs(spread / intrinsic - 1) > check.threshold
            message = f"{spread:.1f} bp is {spread / intrinsic - 1:+.0%} from the members' intrinsic {intrinsic:.1f} bp"
            if far and not self._flag(row, "index_basis", check, message):
                del kept[quote]
        return kept

    def _free_of_arbitrage(
        self, tranches: dict[Quote, TrancheQuote], index: dict[Quote, IndexQuote], pool: Pool, discount: DiscountCurve
    ) -> tuple[dict[Quote, TrancheQuote], dict[Quote, IndexQuote]]:
        check, dropped = self.book.settings.checks.tranche_arbitrage, set()
        if check.severity != "off" and tranches:
            for quote, miss in arbitrage_misses([*tranches, *index], pool, discount, check.threshold).items():
                row = index[quote] if quote in index else tranches[quote]
                message = (
                    f"no arbitrage-free losses fit the day unless this quote moves about {miss:.1%} beyond its band"
                )
                if not self._flag(row, "tranche_arbitrage", check, message):
                    dropped.add(quote)
        return {q: row for q, row in tranches.items() if q not in dropped}, {
            q: row for q, row in index.items() if q not in dropped
        }

    def _warnings(self, used: Sequence[DatedQuote], currency: str) -> list[str]:
        """The rules of all open findings on this index's quotes, members, rates and files."""
        quote_ids, file_ids = {row.quote_id for row in used}, {row.file_id for row in (*used, *self.members)}
        subjects = tuple(f"{name} " for name in (currency, *(member.name for member in self.members)))
        return sorted(
            finding.rule
            for finding in (*self.known, *self.findings)
            if finding.quote_id not in self.accepted
            and (
                finding.index_name == self.name
                or finding.quote_id in quote_ids
                or (finding.kind is None and finding.file_id in file_ids)
                or (
                    finding.kind in ("cds", "rates")
                    and finding.as_of == self.day
                    and finding.subject.startswith(subjects)
                )
            )
        )


def _fraction(figure: float | None, unit: float) -> float | None:
    return None if figure is None else figure / unit


def _par_spread(quote: Quote, pool: Pool, discount: DiscountCurve) -> float:
    if quote.upfront is None:
        return quote.running
    return intrinsic_spread(match_index(pool, [quote], discount)[0], quote.tranche.schedule, discount)


def _as_par_spreads(market: IndexMarket, has_members: bool) -> IndexMarket:
    """Models see the index as par spreads. A pool with no members has no curves of its own, and so no basis."""
    quotes = tuple(
        quote if quote.upfront is None else Quote(quote.tranche, _par_spread(quote, market.pool, market.discount))
        for quote in market.index_quotes
    )
    market = replace(market, index_quotes=quotes)
    return market if has_members else replace(market, unadjusted_pool=market.pool, basis_factors={})
