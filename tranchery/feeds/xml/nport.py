"""A fund's Form N-PORT. It gives no trade dates, so each swap counts from the date of the report."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial

from tranchery.feeds import numbers
from tranchery.feeds.xml.elements import Element
from tranchery.feeds.xml.trade_rows import HEADINGS, NotTaken, Terms, trade_rows
from tranchery.market.index_names import parse_index_name
from tranchery.quotes.kinds import STANDARD_COUPONS_BP

__all__ = ["HEADINGS", "MARK", "is_one", "rows"]

MARK = re.compile(rb"<(\w+:)?invstorsec>")
_NOTHING = ("", "N/A", "000000000")
# No coupon is this high as a fraction, or this low in percent.
_LEAST_PERCENT = 0.15


def is_one(root: Element) -> bool:
    return root.tag == "edgarsubmission" and bool(root.below("invstorsecs"))


def rows(name: str, root: Element) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Bonds and shares are holdings, and not trades."""
    report, seen, trades = root.below("geninfo"), Counter[str](), []
    for holding in (holding for holding in root.every("invstorsec") if holding.child("derivativeinfo")):
        identifiers = (element.attributes.get("value", "") for element in holding.child("identifiers").children)
        ending = f"{_reference(holding.below('swapderiv'))} {holding.below('terminationdt').text}".strip()
        label = next(
            (text for text in (*identifiers, holding.value("cusip"), ending) if text not in _NOTHING), "derivative"
        )
        seen[label] += 1
        trades.append((label if seen[label] == 1 else f"{label} ({seen[label]})", holding))
    return trade_rows("n-port", trades, partial(_terms, report=report))


def _reference(swap: Element) -> str:
    names = [swap.below(tag).text for tag in ("indexname", "issuername", "issuetitle", "indexidentifier")]
    names = [name for name in names if name not in _NOTHING]
    return next(filter(parse_index_name, names), next(iter(names), ""))


def _terms(holding: Element, report: Element) -> Terms:
    swap, category = holding.child("derivativeinfo").child("swapderiv"), holding.value("assetcat")
    if not swap or category != "DCR":
        raise NotTaken("it is not a credit swap" if swap else "it is not a swap")
    reference = _reference(swap)
    if re.search(r"cmbx|abx|tranche|\d\s*-\s*\d+(\.\d+)?\s*%", f"{reference} {holding.value('title')}", re.IGNORECASE):
        raise NotTaken(f"{reference[:60]} is a tranche or a mortgage index, whose terms the form does not give")
    rates = {
        side: rate
        for side, tag in {"sell": "fixedrecdesc", "buy": "fixedpmntdesc"}.items()
        if (rate := abs(float(numbers.parse_number(swap.child(tag).attributes.get("fixedrt", "")) or 0)))
    }
    if len(rates) != 1:
        raise NotTaken("it has not exactly one leg with a fixed rate, so its side is unknown")
    ((side, rate),) = rates.items()
    said = " ".join(swap.value(tag) for tag in ("otherrecdesc", "otherpmntdesc")).lower()
    opposite = r"(sell|sold)\w* protection" if side == "buy" else r"(buy|bought)\w* protection"
    if re.search(opposite, said):
        raise NotTaken("its fixed leg and its description give opposite sides")
    # Filers write the rate in percent, as a fraction or in basis points.
    fraction = rate / 1e4 if rate in STANDARD_COUPONS_BP else rate / 100 if rate >= _LEAST_PERCENT else rate
    is_index = bool(swap.below("indexbasketinfo") or parse_index_name(reference))
    return {
        "book": report.value("seriesname"),
        "product": "index" if is_index else "cds",
        "index" if is_index else "name": reference,
        "side": side,
        "notional": swap.value("notionalamt").removeprefix("-"),
        "currency": swap.value("curcd"),
        "coupon_bp": f"{fraction:.10f}",
        "trade_date": report.value("reppddate"),
        "maturity": swap.value("terminationdt"),
        "counterparty": swap.below("counterpartyname").text,
        "assumed": "the form gives no trade dates, so each swap is taken to be dealt at its value on the report's date",
    }
