"""The rows that `feeds.xml` makes of a file of trades."""

import numpy as np

from tranchery.feeds.draft import Draft
from tranchery.feeds.layouts.trades import in_a_book, without
from tranchery.feeds.sheet import Sheet
from tranchery.feeds.xml.trade_rows import HEADINGS, PARTY_SEPARATOR
from tranchery.phrases import listed
from tranchery.quotes.cells import Cells
from tranchery.quotes.findings import Severity
from tranchery.quotes.kinds import POSITIONS
from tranchery.settings import ReadOptions

_UNITS: dict[str, str | None] = dict.fromkeys(("coupon_bp", "upfront_pct", "attach_pct", "detach_pct"), "fraction")


def trades(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    if tuple(sheet.headings) != HEADINGS:
        return None
    given = sheet.pick({name: (name,) for name in HEADINGS})
    for assumption in filter(None, given["assumed"].texts):
        sheet.note("assumed_terms", assumption, Severity.WARNING)
    columns = {name: cells for name, cells in given.items() if name in POSITIONS.columns}
    reasons = given["not_taken"].strings()
    if any(given["buyer"].texts):
        columns |= _from_our_side(sheet, given, options.party, reasons)
    columns["book"] = in_a_book(sheet, columns["book"], options, given["system"][0])
    return [without(sheet, Draft(POSITIONS, sheet.lines, columns, _UNITS), list(reasons))]


def _from_our_side(sheet: Sheet, given: dict[str, Cells], party: str | None, reasons: np.ndarray) -> dict[str, Cells]:
    """Where a trade names both parties, its upfront amount is the buyer's. Each party has several names."""
    parties = [text.split(PARTY_SEPARATOR) for role in ("buyer", "seller") for text in given[role].texts if text]
    known = listed(sorted({" or ".join(names) for names in parties}))
    if not (party := party or next(filter(None, given["holder"].texts), None)):
        raise sheet.refusal(f"its trades name both parties. Say which you are with --party: {known}")
    buys, sells = (
        given[role].where(lambda text: party.casefold() in text.casefold().split(PARTY_SEPARATOR))
        for role in ("buyer", "seller")
    )
    if not (buys | sells).any():
        raise sheet.refusal(f"--party {party} is in none of its trades. The parties are {known}")
    reasons[~buys & ~sells & (reasons == "")] = f"{party} is not a party to it"
    others = np.where(buys, given["seller"].strings(), given["buyer"].strings())
    amounts = given["upfront_amount"]
    opposite = amounts.map(lambda text: text and (text[1:] if text.startswith("-") else f"-{text}"))
    return {
        "side": Cells.of(map(str, np.where(buys, "buy", "sell"))),
        "counterparty": Cells.of(text.split(PARTY_SEPARATOR)[-1] for text in others),
        "upfront_amount": Cells.of(np.where(buys, amounts.strings(), opposite.strings())),
    }
