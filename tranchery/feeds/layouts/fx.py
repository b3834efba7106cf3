"""FX rates: one to a row, or as the ECB publishes them, with a column for each currency's price of a euro."""

import re

import numpy as np

from tranchery.feeds.draft import Draft
from tranchery.feeds.layouts.long import headings
from tranchery.feeds.sheet import Sheet
from tranchery.quotes.cells import Cells
from tranchery.quotes.kinds import FX
from tranchery.settings import ReadOptions

# Every currency that the ECB has had a reference rate for.
_ECB = re.compile(
    "USD|JPY|BGN|CYP|CZK|DKK|EEK|GBP|HUF|LTL|LVL|MTL|PLN|ROL|RON|SEK|SIT|SKK|CHF|ISK|NOK|HRK|RUB|TRL|TRY|AUD|BRL|CAD|CNY"
    "|HKD|IDR|ILS|INR|KRW|MXN|MYR|NZD|PHP|SGD|THB|ZAR",
    re.IGNORECASE,
)


def pairs(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    wanted = headings("date") | {"pair": ("pair", "currency_pair", "ccy_pair"), "rate": ("rate", "fx_rate", "spot")}
    if not sheet.has(*wanted["pair"]):
        return None
    if not sheet.has(*wanted["rate"]):
        raise sheet.refusal("a file of FX rates needs the column rate")
    columns = sheet.pick(wanted)
    columns["pair"] = columns["pair"].map(lambda pair: re.sub(r"[\s/-]", "", pair))
    return [Draft(FX, sheet.lines, columns)]


def ecb_rates(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    currencies = {at: heading.upper() for at, heading in enumerate(sheet.headings) if _ECB.fullmatch(heading)}
    others = sum(map(bool, sheet.headings)) - len(currencies) - 1
    if not sheet.has("date") or "USD" not in currencies.values() or others > len(currencies) / 10:
        return None
    sheet.note("unit", "each figure is read as what a euro costs in its column's currency")
    days, rates = (
        sheet.pick({"date": ("date",)})["date"],
        np.column_stack([sheet.column(at).strings() for at in currencies]),
    )
    rows, places = np.nonzero(~np.isin(rates, ["N/A", ""]))
    columns = {
        "date": days.take(rows),
        "pair": Cells.of(f"EUR{currency}" for currency in currencies.values()).take(places),
        "rate": Cells.of(rates[rows, places]),
    }
    return [Draft(FX, sheet.lines[rows], columns, wide=True)]
