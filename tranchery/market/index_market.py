"""Everything that a model is calibrated to: one index on one date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Self

from tranchery.market.curves import DiscountCurve
from tranchery.market.index_basis import match_index, quarterly_quotes
from tranchery.market.pool import Pool
from tranchery.market.schedule import Conventions
from tranchery.market.tranche import Quote, Tranche, TrancheBook
from tranchery.numerics.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class IndexMarket:
    """`pool` reprices the index quotes; `unadjusted_pool` holds the members' own curves.

    `cds_tenors` are the tenors at which members are quoted, and empty for a homogeneous pool with no members.
    `spread_history` holds members' 5Y spreads as [dates, names], oldest first and ending no later than `as_of`, with
    NaN where unquoted. It is loaded only for models that set `history_days`.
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
        quotes = tuple(index_quotes), tuple(sorted(tranche_quotes, key=_order))
        return cls(as_of, conventions, discount, adjusted, pool, *quotes, factors, tuple(cds_tenors))

    def book(self, tranches: Sequence[Tranche] | None = None) -> TrancheBook:
        """These tranches on this market's pool; by default the quoted ones."""
        if tranches is None:
            tranches = [quote.tranche for quote in self.tranche_quotes]
        return TrancheBook(tranches, self.pool, self.discount)

    def quotes_by_tenor(self) -> dict[str, list[Quote]]:
        """Tranche quotes from junior to senior, under tenors from short to long."""
        grouped: dict[str, list[Quote]] = {}
        for quote in self.tranche_quotes:
            grouped.setdefault(quote.tranche.tenor, []).append(quote)
        return grouped


def _order(quote: Quote) -> tuple[float, float, float]:
    return quote.tranche.schedule.maturity, quote.tranche.attach, quote.tranche.detach
