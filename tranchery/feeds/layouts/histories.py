"""Histories: dates down the side, and a column for each name or index, or for each side of one series."""

import re

import numpy as np

from tranchery.feeds import dates, numbers
from tranchery.feeds.draft import Draft
from tranchery.feeds.layouts.wide import unpivot
from tranchery.feeds.sheet import Sheet
from tranchery.market.index_names import parse_index_name
from tranchery.phrases import listed
from tranchery.quotes.cells import Cells
from tranchery.quotes.findings import Severity
from tranchery.quotes.kinds import CDS, INDEX
from tranchery.settings import ReadOptions

# What a screen calls a figure. None of these is a company.
_FIELD = re.compile(
    r"((px|adj|last|bid|ask|mid|open|high|low|close|settle|price|value|spread|level|yield|vol|volume|change|chg|net|pct|"
    r"bps?|1d|par|cds|return)_?)+"
)
_TERMS = {"tenor", "term", "currency", "ccy", "rate"}
_BEST_FIRST = ("mid", "last", "close", "settle", "spread", "level", "price", "value")
# A high-yield index is quoted in price, and its spread has never been as low as any price.
_PRICES = (50, 130)


def _dated_column(sheet: Sheet) -> tuple[int, list[int]] | None:
    """The column of dates, and those of figures to its right. A weekday may stand before it."""
    grid, below = sheet.grid, slice(sheet.header_row + 1, sheet.header_row + 30)
    sample = {
        i: texts for i, column in enumerate(grid.columns) if (texts := list(filter(None, column.take(below).texts)))
    }
    if (
        sample
        and all(text.isalpha() and len(text) <= 9 for text in sample[min(sample)])
        and not sheet.headings[min(sample)]
    ):
        del sample[min(sample)]
    first = min(sample, default=len(grid.columns))
    named = [i for i, heading in enumerate(sheet.headings) if heading and i > first]
    if not named or dates.readings(sheet.headings[first]) or _TERMS & set(sheet.keys):
        return None
    figures = [text for i in sample if i > first for text in sample[i] if not numbers.is_missing(text)]
    numeric = sum(bool(numbers.parse_number(text) or numbers.parse_number(text, ",")) for text in figures)
    dated = sum(bool(dates.readings(text)) for text in sample[first])
    headed = all(sheet.headings[i] for i in sample if i > first)
    is_history = headed and figures and numeric > 0.9 * len(figures) and dated > 0.8 * len(sample[first])
    return (first, named) if is_history else None


def one_series(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    """Columns such as `PX_LAST` and `Bid Px`, of whatever the options name."""
    if (found := _dated_column(sheet)) is None:
        return None
    fields = {at: sheet.keys[at] for at in found[1] if _FIELD.fullmatch(sheet.keys[at])}
    if not fields:
        return None
    headings = listed([sheet.headings[at] for at in fields])
    levels = {at: key for at, key in fields.items() if not re.search("vol|cha?n?ge?|net|return|yield|pct", key)}
    best = next(
        (at for word in _BEST_FIRST for at, key in levels.items() if word in key and not re.search("bid|ask", key)),
        None,
    )
    if best is None or len(set(fields.values())) < len(fields):
        raise sheet.refusal(
            f"the columns {headings} are not the mid, last or close of one series. Head each with its name"
        )
    if bool(options.index) == bool(options.name):
        raise sheet.refusal(
            f"the columns {headings} are figures of one series, and no companies. Give its name with --name, or --index"
        )
    sheet.note("one_sided", f"the figures are those of the column {sheet.headings[best]!r}")
    columns, figures = {"date": sheet.column(found[0])}, sheet.column(best)
    if options.index and _is_in_price(sheet, options.index, figures):
        return [Draft(INDEX, sheet.lines, columns | {"price_pct": figures}, wide=True)]
    return [
        Draft(
            INDEX if options.index else CDS,
            sheet.lines,
            columns | {"spread_bp": figures},
            {"spread_bp": None},
            wide=True,
        )
    ]


def dates_by_names(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    """A heading that is an index's name gives quotes of that index."""
    if (found := _dated_column(sheet)) is None:
        return None
    # A name may head several columns: empty ones are common, and the duplicate check judges the rest.
    sheet.used.update(found[1])
    groups: dict[tuple[str, str], list[dict[str, Cells | str]]] = {}
    for at in found[1]:
        heading, cells = sheet.headings[at], sheet.grid.columns[at].take(sheet.rows)
        subject = (
            "index"
            if parse_index_name(heading) or re.match(r"(markit\W*)?(cdx|itraxx|itrx)", heading.lower())
            else "name"
        )
        figure = "price_pct" if subject == "index" and _is_in_price(sheet, heading, cells) else "spread_bp"
        groups.setdefault((subject, figure), []).append({subject: heading, figure: cells})
    drafts, days = [], sheet.column(found[0])
    for (subject, figure), each in groups.items():
        lines, columns = unpivot(sheet, {"date": days}, each)
        units: dict[str, str | None] = {"spread_bp": None} if figure == "spread_bp" else {}
        drafts.append(Draft(INDEX if subject == "index" else CDS, lines, columns, units, wide=True))
    return drafts


def _is_in_price(sheet: Sheet, index: str, cells: Cells) -> bool:
    parsed, written = (
        parse_index_name(index),
        (numbers.parse_number(t) or numbers.parse_number(t, ",") for t in cells.texts),
    )
    figures = np.array([float(text) for text in written if text])
    is_price = bool(
        parsed
        and parsed.family.coupon == 0.05
        and len(figures)
        and ((figures > _PRICES[0]) & (figures < _PRICES[1])).all()
    )
    if is_price:
        sheet.note(
            "unit", f"the figures of {index} are too low for its spread, and were read as prices", Severity.WARNING
        )
    return is_price
