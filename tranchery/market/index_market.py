"""Everything that a model is calibrated to: one index on one date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple, Self

from tranchery.market.curves import DiscountCurve
from tranchery.market.dates import add_months, split_tenor, standard_tenor, tenor_years
from tranchery.market.index_basis import match_index, quarterly_quotes
from tranchery.market.pool import Pool
from tranchery.market.schedule import Conventions, Schedule
from tranchery.market.tiling import estimated_annuity
from tranchery.market.tranche import Quote, Tranche, TrancheBook
from tranchery.numerics.arrays import FloatArray

#: Rules of flags: the quote is carried, or it is usually there and could not be.
CARRIED, LACKING = "carried_forward", "missing_quote"
#: The rules that say a figure is out of line with its past or its peers.
OUTLIER_RULES = (
    *("tranche_jump", "tranche_order", "upfront_sign", "tranche_arbitrage", "tranches_not_believed"),
    *("spread_jump", "spread_scale", "rate_outlier"),
)


class QuoteFlag(NamedTuple):
    """What is in doubt about one quote. From 0 to 1 it is the index's own, or the tenor's level."""

    tenor: str
    attach: float
    detach: float
    rule: str
    message: str


@dataclass(frozen=True, eq=False)
class IndexMarket:
    """`pool` reprices the index quotes; `unadjusted_pool` holds the members' own curves.

    `cds_tenors` are the tenors at which members are quoted, and empty for a homogeneous pool with no members.
    `spread_history` holds members' 5Y spreads as [dates, names], oldest first and ending no later than `as_of`, with
    NaN where unquoted. It is loaded only for models that set `history_days`.

    `maturities` are the series' own, by tenor, where they were stated. `assumptions` say which of its terms were not.
    `fitted_pool` is the index's pool, where `pool` is a bespoke one, to which `basis_factors` then do not apply.
    `pool_at_fit` is the index's pool as a model was fitted to it, where this market is a later or a shifted one.
    """

    as_of: date
    conventions: Conventions
    discount: DiscountCurve
    pool: Pool
    unadjusted_pool: Pool
    index_quotes: tuple[Quote, ...] = ()
    tranche_quotes: tuple[Quote, ...] = ()
    basis_factors: Mapping[str, float] = field(default_factory=dict)
    cds_tenors: tuple[str, ...] = ()
    spread_history: FloatArray | None = None
    maturities: Mapping[str, date] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    fitted_pool: Pool | None = None
    pool_at_fit: Pool | None = None
    flags: tuple[QuoteFlag, ...] = ()

    @classmethod
    def build(
        cls,
        as_of: date,
        discount: DiscountCurve,
        pool: Pool,
        index_quotes: Sequence[Quote] = (),
        tranche_quotes: Sequence[Quote] = (),
        conventions: Conventions = Conventions.MARKET,
        cds_tenors: Sequence[str] = (),
        adjust_basis: bool = True,
    ) -> Self:
        """Sort the quotes, and adjust the pool to the index."""
        conventions = Conventions(conventions)
        index_quotes = sorted(index_quotes, key=_order)
        adjusted, factors = pool, dict[str, float]()
        if index_quotes and adjust_basis:
            interpolate = conventions is Conventions.TEXTBOOK and all(quote.upfront is None for quote in index_quotes)
            adjusted, factors = match_index(
                pool, quarterly_quotes(index_quotes) if interpolate else index_quotes, discount
            )
        weighed = [
            quote if quote.is_in_usual_style else replace(quote, annuity=estimated_annuity(quote, pool, discount))
            for quote in tranche_quotes
        ]
        quotes = tuple(index_quotes), tuple(sorted(weighed, key=_order))
        return cls(as_of, conventions, discount, adjusted, pool, *quotes, factors, tuple(cds_tenors))

    def book(self, tranches: Sequence[Tranche] | None = None) -> TrancheBook:
        """These tranches on this market's pool; by default the quoted ones."""
        if tranches is None:
            tranches = [quote.tranche for quote in self.tranche_quotes]
        return TrancheBook(tranches, self.pool, self.discount)

    def schedule(self, tenor: str, maturity: date | None = None) -> Schedule:
        """The series' own contract of this tenor, unless a maturity is given.

        One that is neither quoted nor stated is as much longer or shorter than the nearest quoted one as its tenor says.
        """
        quotes = (*self.tranche_quotes, *self.index_quotes)
        quoted = {tenor_years(q.tranche.tenor): q.tranche.schedule for q in quotes if q.tranche.tenor}
        years = tenor_years(tenor)
        if maturity is None and years in quoted:
            return quoted[years]
        maturity = maturity or self.maturities.get(standard_tenor(tenor))
        if maturity is None and quoted and self.conventions is Conventions.MARKET and not split_tenor(tenor)[1]:
            nearest = min(quoted, key=lambda known: abs(known - years))
            maturity = add_months(self.maturity_of(quoted[nearest]), round(12 * (years - nearest)))
        if maturity and maturity <= self.as_of:
            raise ValueError(f"the {tenor} contract of this series matured on {maturity}")
        return self.conventions.schedule(self.as_of, tenor, maturity, self.discount.currency)

    def maturity_of(self, schedule: Schedule) -> date:
        return self.conventions.maturity(self.as_of, schedule)

    def quotes_by_tenor(self) -> dict[str, list[Quote]]:
        """Tranche quotes from junior to senior, under tenors from short to long."""
        grouped: dict[str, list[Quote]] = {}
        for quote in self.tranche_quotes:
            grouped.setdefault(quote.tranche.tenor, []).append(quote)
        return grouped


def _order(quote: Quote) -> tuple[float, float, float]:
    return quote.tranche.schedule.maturity, quote.tranche.attach, quote.tranche.detach
