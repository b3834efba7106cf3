"""ICE's end-of-day settlement prices, for single names and for indices. The terms are in each instrument's name."""

import re
from datetime import date

import numpy as np

from tranchery.feeds import dates
from tranchery.feeds.draft import Draft
from tranchery.feeds.sheet import Sheet
from tranchery.market.dates import standard_maturity, standard_tenor
from tranchery.market.index_names import parse_index_name
from tranchery.phrases import counted, listed
from tranchery.quotes.cells import Cells
from tranchery.quotes.findings import Severity
from tranchery.quotes.kinds import CDS, INDEX
from tranchery.settings import ReadOptions

_SINGLE_NAME = re.compile(r"(.+)\.(\w+)\.([A-Z]{3})\.(\w+)\.(\d{1,4})\.([\d-]{8,10})")
_TERMS = ("name", "seniority", "currency", "doc_clause", "coupon_bp", "tenor")


def settlement_prices(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    """A single name is known by its ticker."""
    headings = {"date": ("clearing_date", "date"), "instrument": ("instrument_name",), "price_pct": ("eod_price",)}
    if not (sheet.has("instrument_name") and sheet.has("eod_price")):
        return None
    columns = sheet.pick(headings | {"long_name": ("name",)})
    instruments, _ = columns.pop("instrument"), columns.pop("long_name", None)
    days = columns.get("date") or Cells.constant(str(options.as_of), len(instruments))
    terms = [_terms(*pair, options) for pair in zip(instruments.strings(), days.strings(), strict=True)]
    is_name = np.array([bool(found) for found in terms], bool)
    is_index = instruments.where(lambda text: (parsed := parse_index_name(text)) and parsed.tenor)
    if (unknown := ~is_name & ~is_index).any():
        message = f"left out {counted(unknown.sum(), 'row')} of no known index family or single-name contract"
        sheet.note("skipped_lines", f"{message}: {listed(instruments.take(unknown).texts)}", Severity.WARNING)
    drafts = []
    for kind, rows in ((CDS, is_name), (INDEX, is_index)):
        if rows.any():
            drafts.append(Draft(kind, sheet.lines[rows], {name: cells.take(rows) for name, cells in columns.items()}))
            named = map(Cells.of, zip(*filter(None, terms), strict=True))
            drafts[-1].columns.update(
                zip(_TERMS, named, strict=True) if kind is CDS else {"index": instruments.take(rows)}
            )
    if not drafts and len(instruments):
        raise sheet.refusal(
            f"no instrument is of a known index family or a single name: {listed(instruments.texts[:3])}"
        )
    return drafts


def _terms(instrument: str, day: str, options: ReadOptions) -> tuple[str, ...] | None:
    """The tenor is that which the maturity has on that date. An unreadable date is reported with the row."""
    if not (match := _SINGLE_NAME.fullmatch(instrument)) or not (end := dates.readings(match[6]).get("ymd")):
        return None
    found = dates.readings(day)
    if not (written := found.get(options.date_order or "") or next(iter(found.values()), None)):
        return (*match.groups()[:5], "5Y")
    maturity, usual = date.fromisoformat(end), standard_maturity(date.fromisoformat(written), "5Y")
    months = 60 + 12 * (maturity.year - usual.year) + maturity.month - usual.month
    return (*match.groups()[:5], standard_tenor(f"{months}M")) if months >= 0 and maturity.day == usual.day else None
