"""The usual words for a side and for a product, and notionals whose sign gives the side."""

import re

import numpy as np
from numpy.typing import NDArray

from tranchery.feeds.sheet import Sheet
from tranchery.market.index_names import parse_index_name
from tranchery.quotes.cells import Cells

# "Long" and "short" alone may be of protection or of the credit, so they need a mapping.
_SIDES = {
    "buy": r"b|(protection )?(buy|buyer|bought|purchased?)( of)?( protection)?|long protection|short (risk|credit)"
    "|pay fixed",
    "sell": r"s|(protection )?(sell|seller|sold|written)( of)?( protection)?|short protection|long (risk|credit)"
    "|receive fixed",
}
_SWAP = "(cds|credit default swap)"
_PRODUCTS = {
    "index_option": f"({_SWAP} |credit )?(index |cdx |itraxx )({_SWAP} )?(option|swaption)",
    "bespoke": "bespoke( tranche)?",
    "basket": "((nth|first) to default|ntd|ftd)( basket)?",
    "tranche": f"({_SWAP} |credit )?(index |cdx |itraxx )?({_SWAP} )?tranche( {_SWAP})?",
    "index": f"({_SWAP} |credit )?(index|cdx|itraxx)( {_SWAP}| swap)?|cdsi",
    "cds": f"({_SWAP} )?(single name|sn)( {_SWAP})?|{_SWAP}",
}


def in_our_words(sheet: Sheet, columns: dict[str, Cells], faults: NDArray[np.object_]) -> dict[str, Cells]:
    """A word that is not known stays, and its row is quarantined. With no product, the other columns show it."""
    sides = columns["side"].map(lambda text: _ours(text, _SIDES)).strings()
    products = columns["product"].map(lambda text: _ours(text, _PRODUCTS)).strings()
    is_negative = columns["notional"].where(lambda text: text.startswith("-"))
    for row in np.nonzero(is_negative & (sides == "buy"))[0]:
        faults[row] = faults[row] or f"it is a purchase, and its notional {columns['notional'][row]} is negative"
    if not columns["side"].filled().any():
        sheet.note(
            "signed_notional",
            "there is no side, so a negative notional is taken as sold protection, and any other as bought",
        )
        sides[:] = "buy"
    sides[is_negative & ~columns["side"].filled()] = "sell"
    names, indices = columns["name"].strings(), columns["index"].strings()
    has_one_column = (indices == "") & (
        columns["name"].where(parse_index_name) | np.isin(products, ["index", "tranche", "index_option"])
    )
    indices[has_one_column], names[has_one_column] = names[has_one_column], ""
    has_strikes = (np.nan_to_num(columns["attach_pct"].floats()) > 0) | (columns["detach_pct"].floats() < 100)
    shown = np.where(has_strikes, "tranche", np.where(names == "", "index", "cds"))
    is_open = (products == "") & (not columns["product"].filled().any()) | (
        (products == "cds") & has_one_column & (indices != "")
    )
    products[is_open] = shown[is_open]
    # An option's coupon is its index's, unless it says otherwise.
    coupons = np.where(
        (products == "index_option") & ~columns["coupon_bp"].filled(), "0", columns["coupon_bp"].strings()
    )
    ours = {"coupon_bp": coupons, "side": sides, "product": products, "name": names, "index": indices}
    return (
        columns
        | {name: Cells.of(map(str, cells)) for name, cells in ours.items()}
        | {"notional": columns["notional"].map(lambda text: text.removeprefix("-"))}
    )


def _ours(text: str, words: dict[str, str]) -> str:
    """Spaces and punctuation do not matter."""
    squashed = re.sub(r"[\W_]+", "", text)
    return next((ours for ours, theirs in words.items() if re.fullmatch(theirs.replace(" ", ""), squashed)), text)
