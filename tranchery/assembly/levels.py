"""The index level that a tenor's tranches were quoted against, or that they imply."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median, median_high
from typing import Literal, NamedTuple

from tranchery.market.index_basis import index_legs, par_spread
from tranchery.market.index_contract import IndexContract
from tranchery.market.index_market import IndexMarket
from tranchery.market.pool import Pool
from tranchery.market.tiling import implied_index_quote
from tranchery.market.tranche import Quote, Tranche
from tranchery.quotes.built import TenorTerms
from tranchery.quotes.findings import Finding, Severity
from tranchery.quotes.records import IndexQuote, TrancheQuote
from tranchery.settings import Checks

# References that differ by less than this share of the level are one level, rounded differently.
_SAME_LEVEL = 0.002
NOT_BELIEVED = "tranches_not_believed"


class IndexLevel(NamedTuple):
    """Where one tenor of the index is taken to be. `row` is the index quote, if that is the source."""

    quote: Quote
    source: Literal["quoted", "reference", "tranches"]
    row: IndexQuote | None = None


@dataclass(frozen=True, eq=False)
class Reference:
    """The index level that a tenor's tranches were quoted against. `findings` are errors on those that cannot share it."""

    quote: Quote | None
    findings: list[Finding]


def find_reference(rows: Sequence[TrancheQuote], contract: IndexContract) -> Reference:
    """A row that gives none is taken to belong with the others. Where they differ, the middle one is used."""
    given = [row for row in rows if row.reference_bp is not None or row.reference_price_pct is not None]
    quotes = {level: contract.quote(*level) for level in set(map(_level_of, given))}
    spreads = {
        level: quote.running if quote.upfront is None else contract.flat_value(quote.running, quote.upfront).par_spread
        for level, quote in quotes.items()
        if quote
    }
    usable = sorted((level for level in map(_level_of, given) if level in spreads), key=spreads.__getitem__)
    middle = usable[(len(usable) - 1) // 2] if usable else None
    spread = spreads[middle] if middle else 0.0

    def findings() -> Iterator[Finding]:
        for row in given:
            if (own := spreads.get(_level_of(row))) is None:
                message = "its reference is a price, and the index's coupon is unknown. Set coupon_bp"
                yield row.finding(Severity.ERROR, "unknown_coupon", message)
            elif abs(own / spread - 1) > _SAME_LEVEL:
                message = (
                    f"it is quoted against {1e4 * own:.5g} bp, and the tenor is calibrated at {1e4 * spread:.5g} bp"
                )
                yield row.finding(Severity.ERROR, "mixed_reference", message)

    return Reference(quotes[middle] if middle else None, list(findings()))


def _level_of(row: TrancheQuote) -> tuple[float | None, float | None]:
    return row.reference_bp, row.reference_price_pct


@dataclass(frozen=True, eq=False)
class TiledLevels:
    """What the index is worth at each tenor whose tranches tile the pool. Spreads come as (its own, the tranches')."""

    contracts: Mapping[str, IndexContract]
    tranches: Sequence[Quote]
    pool: Pool

    @cached_property
    def quotes(self) -> dict[str, Quote]:
        found = {
            tenor: implied_index_quote([q for q in self.tranches if q.tranche.tenor == tenor], self.pool, own.discount)
            for tenor, own in self.contracts.items()
        }
        return {tenor: quote for tenor, quote in found.items() if quote}

    def _spreads(self, own: Mapping[str, Quote]) -> dict[str, tuple[float, float]]:
        return {
            tenor: (
                self.contracts[tenor].spread_of(own[tenor], self.pool),
                self.contracts[tenor].spread_of(quote, self.pool),
            )
            for tenor, quote in self.quotes.items()
            if tenor in own
        }

    def far_from(self, own: Mapping[str, Quote], share: float) -> dict[str, tuple[float, float]]:
        return {tenor: pair for tenor, pair in self._spreads(own).items() if abs(pair[1] / pair[0] - 1) > share}

    def out_of_line(self, own: Mapping[str, Quote], share: float) -> dict[str, tuple[float, float]]:
        """An index taken at another time is off alike at all tenors. One that is off alone has faulty tranches."""
        spreads = self._spreads(own)
        ratios = {tenor: implied / quoted for tenor, (quoted, implied) in spreads.items()}
        usual = {
            tenor: median(r for other, r in ratios.items() if other != tenor) for tenor in ratios if len(ratios) > 2
        }
        return {tenor: spreads[tenor] for tenor, ratio in usual.items() if abs(ratios[tenor] / ratio - 1) > share}

    def beyond_belief(self, own: Mapping[str, Quote], share: float) -> dict[str, tuple[float, float]]:
        """Every tenor, if most are further than this from the index."""
        spreads = self._spreads(own)
        gaps = [abs(implied / quoted - 1) for quoted, implied in spreads.values()]
        return spreads if gaps and median_high(gaps) > share else {}


def refined_levels(market: IndexMarket) -> dict[str, Quote]:
    """Tiling estimates the junior annuities, and a model that meets every quote has them exactly."""
    from tranchery.models.implied_factor.rebasing import implied_index_spreads

    try:
        spreads = implied_index_spreads(market)
    except ValueError:
        return {}
    return {tenor: Quote(Tranche(0.0, 1.0, market.schedule(tenor), tenor), spread) for tenor, spread in spreads.items()}


def choose_levels(
    tiled: TiledLevels, given: Mapping[str, IndexLevel], choice: str, checks: Checks
) -> tuple[dict[str, IndexLevel], list[tuple[str, str, str, str]]]:
    """Each tenor's level, and the findings as severity, rule, tenor and message."""
    own, check = {tenor: level.quote for tenor, level in given.items()}, checks.tranches_against_index
    fixed = {
        t for t, level in given.items() if choice == "quoted" or (choice == "auto" and level.source == "reference")
    }
    free = {tenor: quote for tenor, quote in own.items() if tenor not in fixed}
    found = []

    def report(spreads: Mapping[str, tuple[float, float]], severity: str, rule: str, remark: str) -> None:
        for tenor, (quoted, implied) in spreads.items() if severity != "off" else ():
            level = f"its {given[tenor].source} level is {1e4 * quoted:.1f} bp"
            found.append(
                (
                    severity,
                    rule,
                    tenor,
                    f"the {tenor} tranches imply an index of {1e4 * implied:.1f} bp, and {level}. {remark}",
                )
            )

    apart = tiled.far_from({tenor: own[tenor] for tenor in own if tenor in fixed}, check.threshold)
    report(apart, check.severity, "tranches_against_index", 'To use theirs, set index_level = "tranches"')
    doubted = tiled.out_of_line(free, checks.index_basis.threshold)
    severity = check.severity if check.severity == Severity.ERROR else Severity.WARNING
    report(
        doubted, severity, "tranches_against_index", "No other tenor is so far off, so its tranches are not believed"
    )
    if choice == "auto" and (watch := checks.tranche_basis).severity != "off":
        believed = {tenor: quote for tenor, quote in free.items() if tenor not in doubted}
        too_far = tiled.beyond_belief(believed, watch.threshold)
        report(too_far, severity, "tranches_against_index", "That is too far, so its tranches are not believed")
        doubted |= too_far
        believed = {tenor: quote for tenor, quote in believed.items() if tenor not in doubted}
        report(tiled.far_from(believed, watch.threshold), watch.severity, "tranche_basis", "Theirs is used")
    found += [(Severity.INFO, NOT_BELIEVED, tenor, f"the {tenor} tranches contradict the index") for tenor in doubted]
    implied = {t: IndexLevel(q, "tranches") for t, q in tiled.quotes.items() if t not in fixed and t not in doubted}
    return {**given, **({} if choice == "quoted" else implied)}, found


def tenor_terms(
    contract: IndexContract,
    level: IndexLevel | None,
    quoted: float | None,
    pool: Pool,
    names: int,
    assumed: Sequence[str],
) -> TenorTerms:
    """`quoted` is the index's own spread, whatever `level` the pool has been scaled to."""
    legs = index_legs(pool, contract.schedule, contract.discount)
    spread, annuity = float(legs.par_spread), float(legs.annuity)
    cs01 = annuity / 1e4
    if contract.coupon is not None and contract.has_quoted_spread:
        at = quoted or contract.level(spread, annuity)
        up, down = (contract.flat_value(at * (1 + step)).upfront(contract.coupon) for step in (1e-3, -1e-3))
        cs01 = (up - down) / (2e-3 * at) / 1e4
    return TenorTerms(
        tenor=contract.tenor,
        maturity=contract.maturity,
        coupon_bp=None if contract.coupon is None else round(1e4 * contract.coupon, 10),
        recovery=contract.recovery,
        names=names,
        surviving_names=pool.size,
        factor=round(pool.factor, 14),
        realised_loss_pct=round(100 * pool.realised_loss, 12),
        level_bp=round(1e4 * contract.level(spread, annuity), 7),
        level_source=level.source if level else "members",
        par_spread_bp=1e4 * spread,
        annuity=annuity,
        assumed="; ".join(assumed) or None,
        quoted_bp=None if quoted is None else round(1e4 * quoted, 7),
        cs01=round(pool.factor * cs01, 12),
    )


def as_par_spreads(market: IndexMarket, is_equal: bool) -> IndexMarket:
    """Models see the index as par spreads. An equal pool has no curves of its own, and so no basis."""
    quotes = tuple(Quote(q.tranche, par_spread(q, market.pool, market.discount)) for q in market.index_quotes)
    market = replace(market, index_quotes=quotes)
    return replace(market, unadjusted_pool=market.pool, basis_factors={}) if is_equal else market
