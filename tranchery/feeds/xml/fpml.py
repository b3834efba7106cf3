"""FpML confirmations of credit default swaps on names, indices and index tranches, in versions 4 and 5."""

import re
from collections.abc import Iterator, Mapping
from functools import partial

from tranchery.feeds.xml.elements import Element
from tranchery.feeds.xml.trade_rows import HEADINGS, PARTY_SEPARATOR, NotTaken, Terms, the_one, trade_rows
from tranchery.market.index_names import parse_index_name

__all__ = ["HEADINGS", "MARK", "is_one", "rows"]

MARK = re.compile(rb"<(\w+:)?protectionterms")
_HEADER = ("tradeheader", "documentation", "calculationagent")


def is_one(root: Element) -> bool:
    return bool(root.below("tradeheader"))


def rows(name: str, root: Element) -> Iterator[tuple[int, tuple[str, ...]]]:
    """A trade that a message only replaces or ends is under another tag, and is not among them."""
    parties = {}
    for party in root.every("party"):
        names = [
            party.attributes.get("id", ""),
            *(child.text for child in party.all("partyid") + party.all("partyname")),
        ]
        parties[names[0]] = PARTY_SEPARATOR.join(dict.fromkeys(filter(None, names)))
    holder = root.below("onbehalfof", "partyreference").attributes.get("href", "")
    trades = ((trade.below("tradeheader", "tradeid").text, trade) for trade in root.every("trade"))
    return trade_rows("fpml", trades, partial(_terms, parties=parties, holder=holder))


def _terms(trade: Element, parties: Mapping[str, str], holder: str) -> Terms:
    if not (swap := trade.child("creditdefaultswap")):
        product = next((child.tag for child in trade.children if child.tag not in _HEADER), "nothing")
        raise NotTaken(f"it holds {product[:40]}, and no creditDefaultSwap")
    general, fee = swap.child("generalterms"), swap.child("feeleg")
    periodic, amount = fee.child("periodicpayment"), swap.below("protectionterms", "calculationamount")
    buyer, seller = (general.child(f"{role}partyreference").attributes.get("href", "") for role in ("buyer", "seller"))
    frequency = periodic.child("paymentfrequency")
    if frequency and frequency.value("periodmultiplier") + frequency.value("period") != "3M":
        raise NotTaken("its coupons are not quarterly")
    if not (rate := the_one(periodic.every("fixedrate"), "coupon")):
        raise NotTaken("it has no fixedRate")
    if swap.below("recoveryfactor") or swap.below("fixedsettlement").text == "true":
        raise NotTaken("it has a fixed recovery")
    terms = {
        "buyer": parties.get(buyer, buyer),
        "seller": parties.get(seller, seller),
        "holder": holder,
        "notional": amount.value("amount"),
        "currency": amount.value("currency"),
        "coupon_bp": rate,
        "trade_date": trade.below("tradedate").text[:10],
        "maturity": general.below("scheduledterminationdate", "unadjusteddate").text[:10],
    }
    if paid := (payment := fee.child("initialpayment")).below("paymentamount", "amount").text:
        is_buyers = payment.child("payerpartyreference").attributes.get("href") == buyer
        terms["upfront_amount"] = f"-{paid}" if is_buyers else paid
        terms["assumed"] = "each initialPayment is taken to be a clean upfront, with no accrued coupon in it"
    return terms | _reference(general)


def _reference(general: Element) -> Terms:
    if index := general.child("indexreferenceinformation"):
        name, tranche = index.value("indexname") or index.value("indexid"), index.child("tranche")
        if (parsed := parse_index_name(name)) and not parsed.number and index.value("indexseries"):
            name = f"{parsed.standard}.{index.value('indexseries')}"
        strikes = {"attach_pct": tranche.value("attachmentpoint"), "detach_pct": tranche.value("exhaustionpoint")}
        return {"product": "tranche" if tranche else "index", "index": name, **strikes}
    if not (single := general.child("referenceinformation")):
        raise NotTaken("it is on a basket")
    if any(single.below(asset) for asset in ("mortgage", "loan")):
        raise NotTaken("it is on a mortgage or a loan")
    entity = single.child("referenceentity")
    is_subordinated = single.below("seniority").text.lower().startswith("sub")
    return {
        "product": "cds",
        "name": entity.value("entityname") or entity.value("entityid"),
        "seniority": "SUBLT2" * is_subordinated,
    }
