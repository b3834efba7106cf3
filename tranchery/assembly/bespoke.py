"""A bespoke pool: a list of members, on their names' quotes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from tranchery.assembly.pools import Blocked, build_pool, find_curves, surviving_names
from tranchery.assembly.quote_book import QuoteBook
from tranchery.assembly.terms import SeriesTerms
from tranchery.market.curves import DiscountCurve
from tranchery.market.pool import Pool
from tranchery.phrases import listed
from tranchery.quotes.defaults import PoolMember


@dataclass(frozen=True, eq=False)
class BespokePool:
    """`carried` are the members whose curves come from earlier dates, and `tenors` those at which most are quoted."""

    pool: Pool
    carried: list[str]
    tenors: list[str]
    discount: DiscountCurve


def bespoke_pool(
    book: QuoteBook, day: date, members: Sequence[PoolMember], *, index: str, currency: str | None
) -> BespokePool:
    """On the curves that `index` would choose. No stand-in is used for a trade: a member with none raises `ValueError`."""
    terms = book.settings.index(index)
    recovery = SeriesTerms(index, day, terms).recovery.value
    found = find_curves(book, day, surviving_names(members), currency, terms)
    if found.unquoted:
        raise ValueError(f"there is no usable curve on {day} for {listed(found.unquoted)}. Ingest their CDS quotes")
    if len(currencies := sorted({curve.quotes[0].currency for curve in found.curves.values()})) > 1 and not currency:
        raise ValueError(f"its names are quoted in {listed(currencies)}. Give --currency")
    if (discount := book.discounting(day, currency or found.currency or "").curve) is None:
        raise ValueError(f"no name survives, or there are no rates on {day}")
    try:
        return BespokePool(build_pool(members, found, recovery), list(found.carried_from), found.tenors, discount)
    except Blocked as blocked:
        raise ValueError(str(blocked)) from None
