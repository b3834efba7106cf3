"""Markit's long layouts, Bloomberg's grid exports and ISDA's rate files."""

import numpy as np

from tranchery.feeds import dates, numbers
from tranchery.feeds.draft import Draft
from tranchery.feeds.layouts.long import headings
from tranchery.feeds.sheet import Sheet
from tranchery.feeds.xml import isda_rates as isda_xml
from tranchery.market.dates import OIS_STANDARD_FROM, tenor_years
from tranchery.phrases import listed
from tranchery.quotes.cells import Cells
from tranchery.quotes.findings import Severity
from tranchery.quotes.kinds import CDS, INDEX, RATES
from tranchery.settings import ReadOptions


def markit_indices(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    """An index is named NAME.SERIES."""
    if not (sheet.has("composite_spread") and sheet.has("series") and sheet.has("name")):
        return None
    figures = {"spread_bp": ("composite_spread",), "price_pct": ("composite_price",)}
    naming = {name: (name,) for name in ("name", "series", "version")}
    columns = sheet.pick(headings("date", "currency", "tenor", "maturity", "coupon_bp", "factor") | figures | naming)
    names, series = columns.pop("name").strings(), columns.pop("series").strings()
    columns["index"] = Cells.of(names + "." + series)
    return [Draft(INDEX, sheet.lines, columns, {"spread_bp": None})]


def markit_names(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    """A row for each tenor and coupon. The par spread is read, with the recovery that it was made with."""
    if not (sheet.has("par_spread") and sheet.has("running_coupon") and sheet.has("ticker")):
        return None
    key = ("date", "name", "currency", "seniority", "doc_clause", "tenor")
    columns = sheet.pick(headings(*key, "recovery") | {"spread_bp": ("par_spread",), "coupon": ("running_coupon",)})
    written = columns.pop("coupon")
    coupons, spreads = (c.map(_either_mark).floats() for c in (written, columns["spread_bp"]))
    # Coupons are standard, so their size shows the unit of the whole file.
    in_fractions = "%" not in "".join(written.texts) and 0 < np.nanmax(coupons, initial=0) <= 0.1
    nearest: dict[tuple, int] = {}
    groups = list(zip(*(columns[name].codes.tolist() for name in key if name in columns), strict=True))
    for row in np.argsort(np.abs(coupons - spreads), kind="stable").tolist():
        nearest.setdefault(groups[row], row)
    kept = written.codes == written.codes[[nearest[group] for group in groups]]
    if not kept.all():
        lines = listed(sheet.lines[~kept].tolist())
        sheet.note(
            "other_coupons", f"a par spread is read from the row whose coupon is nearest to it, and not lines {lines}"
        )
    if (at := sheet.find("upfront")) is not None:
        unread = kept & columns["spread_bp"].where(numbers.is_missing) & sheet.column(at).filled()
        if unread.any():
            message = (
                f"Markit's upfronts are not read, and lines {listed(sheet.lines[unread].tolist())} have no par spread"
            )
            sheet.note("skipped_lines", message, Severity.WARNING)
        kept &= ~unread
    if in_fractions and options.unit not in (None, "fraction"):
        sheet.note("overridden", f"the coupons are fractions, but --unit {options.unit} is applied", Severity.WARNING)
    unit = "fraction" if in_fractions and not options.unit else None
    return [
        Draft(CDS, sheet.lines[kept], {name: cells.take(kept) for name, cells in columns.items()}, {"spread_bp": unit})
    ]


def _either_mark(text: str) -> str:
    return numbers.parse_number(text) or numbers.parse_number(text, ",") or ""


def bloomberg_grid(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    sides = ("mid", "px_mid", "spread", "last", "px_last", "ask", "px_ask", "bid", "px_bid")
    quoted = sheet.find(*sides)
    if quoted is None or not (sheet.has("name") and sheet.has("cds_ticker")):
        return None
    if sheet.keys[quoted].endswith(("ask", "bid")):
        sheet.note("one_sided", f"there is no mid, so spreads are the column {sheet.headings[quoted]!r}")
    columns = sheet.pick(headings("date", "name", "currency", "tenor", "recovery") | {"spread_bp": sides})
    return [Draft(CDS, sheet.lines, columns, {"spread_bp": None}, lists_members=True)]


def isda_curve(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    """The rows that `isda_xml` makes of a file."""
    if tuple(sheet.headings) != isda_xml.HEADINGS:
        return None
    columns = sheet.pick(headings(*RATES.columns) | {"rate_pct": ("parrate",)})
    return [Draft(RATES, sheet.lines, columns, {"rate_pct": "fraction"})]


def isda_rates(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    """Fractions. With no instrument given, ISDA's own split applies: deposits up to a year, then swaps; later, OIS."""
    if not (sheet.has("rate") and (sheet.has("curve_convention") or (sheet.has("expiry") and sheet.has("currency")))):
        return None
    others = {"tenor": ("tenor", "expiry"), "instrument": ("instrument_type", "instrument"), "rate_pct": ("rate",)}
    columns = sheet.pick(headings("date", "currency") | others)
    if "currency" not in columns and (convention := sheet.find("curve_convention")) is not None:
        columns["currency"] = sheet.column(convention).map(lambda text: text[:3])
    if "instrument" not in columns and not options.instrument:
        short = columns["tenor"].where(lambda text: tenor_years(dates.parse_tenor(text) or "0M") <= 1)
        day = columns.get("date") or Cells.constant(str(options.as_of), len(short))
        late = day.where(lambda text: min(dates.readings(text).values(), default="") >= str(OIS_STANDARD_FROM))
        columns["instrument"] = Cells(np.where(late, 2, short).astype(np.int32), ["swap", "deposit", "ois"])
    figures = map(_either_mark, columns["rate_pct"].texts)
    fractions = np.median([abs(float(figure)) for figure in figures if figure] or [0.0]) < 0.15
    if fractions and options.unit not in (None, "fraction"):
        sheet.note("overridden", f"ISDA's rates are fractions, but --unit {options.unit} is applied", Severity.WARNING)
    return [Draft(RATES, sheet.lines, columns, {"rate_pct": "fraction" if fractions and not options.unit else None})]
