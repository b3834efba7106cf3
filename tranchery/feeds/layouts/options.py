"""Quotes of index options, with one to a row."""

import numpy as np

from tranchery.feeds.draft import Draft
from tranchery.feeds.layouts.long import headings
from tranchery.feeds.sheet import Sheet
from tranchery.quotes.cells import Cells
from tranchery.quotes.kinds import OPTIONS
from tranchery.settings import ReadOptions

_THEIRS = {
    "expiry": ("expiry_date", "expiration", "expiration_date"),
    "option_type": ("type", "payer_receiver"),
    "volatility_pct": ("vol_pct", "implied_vol_pct"),
    "bid": ("bid_bp",),
    "ask": ("ask_bp",),
}
# A call or a put may be on the spread or on the price, so those need a mapping.
_TYPES = {"pay": "payer", "p": "payer", "rec": "receiver", "receive": "receiver", "r": "receiver"}


def option_quotes(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    wanted = {name: (*ours, *_THEIRS.get(name, ())) for name, ours in headings(*OPTIONS.columns).items()}
    has = {name for name, keys in wanted.items() if sheet.has(*keys)}
    needs = [("expiry",), ("strike_bp", "strike_price_pct"), ("premium_bp", "volatility_pct")]
    missing = [" or ".join(names) for names in needs if has.isdisjoint(names)]
    if len(missing) - ("option_type" in has and "expiry" in has) > 1:
        return None
    missing += ["option_type"] * ("premium_bp" in has and "option_type" not in has)
    if missing:
        raise sheet.refusal(f"a file of option quotes needs the column {', and '.join(missing)}")
    columns = sheet.pick(wanted)
    blank = Cells.constant("", len(sheet.lines))
    words = columns.get("option_type", blank)
    # Beside a C, a P is a put.
    types = words if "c" in map(str.lower, words.texts) else words.map(lambda text: _TYPES.get(text.lower(), text))
    # A payer and a receiver of one strike have one volatility.
    is_either = ~types.filled() & ~columns.get("premium_bp", blank).filled()
    columns["option_type"] = Cells.of(np.where(is_either, "payer", types.strings()))
    return [Draft(OPTIONS, sheet.lines, columns)]
