"""OpenGamma Strata's trade CSV. Its `End Date` is the maturity, and its rates are in percent."""

from collections.abc import Iterable

import numpy as np

from tranchery.feeds.draft import Draft
from tranchery.feeds.layouts.trades import in_a_book, without
from tranchery.feeds.sheet import Sheet
from tranchery.quotes.cells import Cells
from tranchery.quotes.kinds import POSITIONS
from tranchery.settings import ReadOptions

_QUARTERLY = ("", "3M", "P3M")


def trades(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    if not sheet.has("strata_trade_type"):
        return None

    def texts(*headings: str) -> np.ndarray:
        """The first of these columns that is filled, in each row."""
        found = Cells.constant("", len(sheet.lines)).strings()
        for at in (at for heading in headings if (at := sheet.find(heading)) is not None):
            found = np.where(found == "", sheet.column(at).strings(), found)
        return found

    kinds, indices = texts("strata_trade_type"), texts("cds_index_id")
    reasons = []
    for kind, frequency, forward in zip(kinds, texts("frequency"), texts("period_to_start"), strict=True):
        if kind.upper().replace(" ", "") not in ("CDS", "CDSINDEX"):
            reasons.append(f"its type, {kind[:40] or 'blank'}, is not a CDS or a CDS index")
        elif frequency.upper() not in _QUARTERLY:
            reasons.append(f"it pays every {frequency[:20]}, and only quarterly coupons are valued")
        else:
            reasons.append("it starts forward" if forward.upper().strip("P0DMY") else "")
    premiums, pays = (
        texts("premium_amount"),
        np.array([text.lower().startswith("p") for text in texts("premium_direction")], bool),
    )
    if (premiums != "").any():
        sheet.note("assumed_clean", "each premium is taken to be a clean upfront, with no accrued coupon in it")
    columns: dict[str, Iterable[object]] = {
        "position": np.where((ids := texts("id")) == "", [f"line {line}" for line in sheet.lines], ids),
        "product": np.where(indices == "", "cds", "index"),
        "side": texts("buy_sell"),
        "notional": texts("notional"),
        "coupon_bp": texts("fixed_rate"),
        "trade_date": texts("trade_date", "start_date"),
        "maturity": texts("end_date"),
        "tenor": texts("tenor"),
        "index": indices,
        "name": np.where(indices == "", texts("legal_entity_id", "red_code"), ""),
        "currency": [
            own or convention[:3] for own, convention in zip(texts("currency"), texts("convention"), strict=True)
        ],
        "seniority": texts("seniority"),
        "upfront_amount": np.where(pays & (premiums != ""), "-" + premiums, premiums),
        "counterparty": texts("counterparty"),
    }
    cells = {name: Cells.of(map(str, column)) for name, column in columns.items()}
    cells["book"] = in_a_book(sheet, Cells.of(texts("book", "portfolio")), options, "strata")
    return [without(sheet, Draft(POSITIONS, sheet.lines, cells, {"coupon_bp": "percent"}), reasons)]
