"""The contracts that a date's market quotes, and that a desk could therefore hedge with."""

from collections.abc import Iterator, Sequence
from typing import Any

from tranchery.assembly.book_market import BookMarket
from tranchery.market.dates import standard_maturity
from tranchery.quotes.records import CdsQuote, Position

_LIQUID_TENOR = "5Y"
_COUPONS_BP = (100.0, 500.0)


def liquid_instruments(
    market: BookMarket, kind: str, names: Sequence[str], held: Sequence[Position]
) -> Iterator[dict[str, Any]]:
    """Each as a position's terms. A name has its 5Y contract, on the curve that the book holds if it states one."""
    if kind == "names":
        stated = {
            row.name.casefold(): {"seniority": row.seniority, "doc_clause": row.doc_clause} for row in held if row.name
        }
        for name in names:
            for quote in [
                row for row in market.quotes.rows(CdsQuote, market.day, "name", name) if row.tenor == _LIQUID_TENOR
            ][:1]:
                terms = {
                    "maturity": standard_maturity(market.day, _LIQUID_TENOR),
                    "coupon_bp": _nearest_coupon(quote.spread_bp or 500),
                }
                yield {"product": "cds", "name": name, **terms, **stated.get(name.casefold(), {})}
        return
    for index, stored in market.stored.items():
        for quoted in (terms for terms in stored.terms if kind == "index" and terms.quoted_bp):
            coupon = quoted.coupon_bp or _nearest_coupon(quoted.level_bp)
            yield {"product": "index", "index_name": index, "maturity": quoted.maturity, "coupon_bp": coupon}
        maturities = {terms.tenor: terms.maturity for terms in stored.terms}
        for row in market.quotes.of_index(index, market.day)[1] if kind == "tranches" else ():
            if row.tenor in maturities:
                strikes = {"attach_pct": row.attach_pct, "detach_pct": row.detach_pct}
                yield {
                    "product": "tranche",
                    "index_name": index,
                    "maturity": maturities[row.tenor],
                    "coupon_bp": row.running_bp,
                    **strikes,
                }


def _nearest_coupon(spread_bp: float) -> float:
    return min(_COUPONS_BP, key=lambda coupon: abs(coupon - spread_bp))
