"""One row for each trade of an XML file. Coupons, strikes and upfronts are fractions."""

from collections.abc import Callable, Iterable, Iterator

from tranchery.feeds.xml.elements import Element

HEADINGS = (
    *("system", "position", "book", "product", "side", "notional", "coupon_bp", "trade_date", "maturity", "currency"),
    *("index", "name", "attach_pct", "detach_pct", "seniority", "doc_clause", "upfront_pct", "upfront_amount"),
    *("counterparty", "buyer", "seller", "holder", "assumed", "not_taken"),
)
#: Between the names that one party goes by. No text of an element holds it.
PARTY_SEPARATOR = "\n"

Terms = dict[str, str]


class NotTaken(Exception):
    """Says why."""


def trade_rows(
    system: str, trades: Iterable[tuple[str, Element]], terms_of: Callable[[Element], Terms]
) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Each trade comes with its name."""
    for label, trade in trades:
        try:
            terms = terms_of(trade)
        except NotTaken as reason:
            terms = {"not_taken": str(reason)}
        terms |= {"system": system, "position": label}
        yield trade.line, tuple(terms.get(heading, "") for heading in HEADINGS)


def the_one(elements: Iterable[Element], what: str) -> str:
    if len(values := {element.text for element in elements}) > 1:
        raise NotTaken(f"its {what} changes over its life")
    return next(iter(values), "")
