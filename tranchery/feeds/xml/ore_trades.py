"""Open Source Risk Engine's portfolio: credit default swaps, indices and index tranches."""

import re
from collections.abc import Iterator

from tranchery.feeds.xml.elements import Element
from tranchery.feeds.xml.trade_rows import HEADINGS, NotTaken, Terms, the_one, trade_rows

__all__ = ["HEADINGS", "MARK", "is_one", "rows"]

MARK = re.compile(rb"<tradetype>\s*((index)?creditdefaultswap|syntheticcdo)\s*<")
_PRODUCTS = {
    "CreditDefaultSwap": ("cds", "creditdefaultswapdata"),
    "IndexCreditDefaultSwap": ("index", "indexcreditdefaultswapdata"),
    "SyntheticCDO": ("tranche", "cdodata"),
}
_SIDES = {**dict.fromkeys(("true", "y", "yes", "1"), "buy"), **dict.fromkeys(("false", "n", "no", "0"), "sell")}


def is_one(root: Element) -> bool:
    return root.tag in ("portfolio", "trade") and bool(root.below("tradetype"))


def rows(name: str, root: Element) -> Iterator[tuple[int, tuple[str, ...]]]:
    return trade_rows("ore", ((trade.attributes.get("id", ""), trade) for trade in root.every("trade")), _terms)


def _terms(trade: Element) -> Terms:
    if (kind := trade.value("tradetype")) not in _PRODUCTS:
        raise NotTaken(f"its type, {kind[:40] or 'blank'}, is not a CDS, an index or a tranche")
    product, data = _PRODUCTS[kind][0], trade.child(_PRODUCTS[kind][1])
    leg, envelope = data.child("legdata"), trade.child("envelope")
    schedule = leg.child("scheduledata")
    dates = [element.text for tag in ("startdate", "date", "enddate") for element in schedule.every(tag)] or [""]
    if data.value("fixedrecoveryrate", "recoveryrate"):
        raise NotTaken("it has a fixed recovery")
    if leg.value("legtype") != "Fixed" or leg.child("amortizations").children:
        raise NotTaken("its premium leg is not a fixed one on a constant notional")
    if (tenor := schedule.below("tenor").text) not in ("", "3M"):
        raise NotTaken(f"it pays every {tenor[:20]}, and only quarterly coupons are valued")
    terms = {
        "book": envelope.below("portfolioid").text,
        "counterparty": envelope.value("counterparty"),
        "product": product,
        "side": _SIDES.get(leg.value("payer").lower(), leg.value("payer") or "blank"),
        "notional": the_one(leg.child("notionals").all("notional"), "notional"),
        "coupon_bp": the_one(leg.below("fixedlegdata", "rates").all("rate"), "coupon"),
        "currency": leg.value("currency"),
        "trade_date": data.value("tradedate") or data.value("protectionstart") or dates[0],
        "maturity": dates[-1],
        "upfront_pct": data.value("upfrontfee"),
        "attach_pct": data.value("attachmentpoint"),
        "detach_pct": data.value("detachmentpoint"),
    }
    if not data.value("tradedate"):
        terms["assumed"] = "a trade with no TradeDate is taken to be dealt when its protection starts"
    if product != "cds":
        return terms | {"index": data.value("creditcurveid", "qualifier")}
    if reference := data.child("referenceinformation"):
        parts = [reference.value(tag) for tag in ("referenceentityid", "tier", "currency", "docclause")]
    else:
        parts = [*data.value("creditcurveid").split("|"), "", "", ""]
    if parts[2] and parts[2] != terms["currency"]:
        raise NotTaken(f"it is a quanto, paid in {terms['currency'][:10]} on a {parts[2][:10]} curve")
    return terms | {"name": parts[0], "seniority": parts[1], "doc_clause": parts[3]}
