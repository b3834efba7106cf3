"""Layouts with many quotes to a row: a column for each tenor, or for each name."""

import re

import numpy as np

from tranchery.feeds import dates, numbers
from tranchery.feeds.draft import Draft
from tranchery.feeds.layouts.long import headings, present, stated_units
from tranchery.feeds.sheet import Sheet
from tranchery.quotes.cells import Cells
from tranchery.quotes.kinds import CDS, INDEX, RATES
from tranchery.quotes.schema import Kind
from tranchery.settings import ReadOptions

_TENOR_HEADING = re.compile(r"(?:(?:par_?|cds_?)?spreads?_?|cds_?|rate_?)?(.+?)(?:_spread|_mid)?(?:_(bps?|pct))?")
_NEVER_NAMES = {
    "tenor",
    "term",
    "currency",
    "ccy",
    "bid",
    "ask",
    "mid",
    "last",
    "close",
    "price",
    "value",
    "spread",
    "rate",
}


def unpivot(
    sheet: Sheet, fixed: dict[str, Cells], spread_out: list[dict[str, Cells | str]]
) -> tuple[np.ndarray, dict[str, Cells]]:
    """Lines and columns with a row for each entry of `spread_out`, which gives its own cells or a constant."""
    rows, count = len(sheet.lines), len(spread_out)
    order = np.arange(rows * count).reshape(count, rows).T.ravel()
    columns = {name: Cells(np.repeat(cells.codes, count), cells.texts) for name, cells in fixed.items()}
    for name in spread_out[0]:
        parts = [part if isinstance(part := entry[name], Cells) else Cells.constant(part, rows) for entry in spread_out]
        columns[name] = Cells.joined(parts).take(order)
    return np.repeat(sheet.lines, count), columns


def tenor_columns(sheet: Sheet) -> dict[int, tuple[str, str | None]]:
    """By position: the tenor that a heading names, and the unit if it states one."""
    found = {}
    for position, key in enumerate(sheet.keys):
        match = _TENOR_HEADING.fullmatch(re.sub(r"(?<=\d)_(?=\d)", ".", key))
        if match and match[1][0].isdigit() and (tenor := dates.parse_tenor(match[1])):
            found[position] = tenor, {"bp": "bp", "bps": "bp", "pct": "percent"}.get(match[2])
    return found


def names_by_tenors(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    """Includes Markit's single-name composites, and indices or rates laid out the same way."""
    tenors = tenor_columns(sheet)
    if not tenors or not any(present(sheet, name) for name in ("name", "index", "date", "currency")):
        return None
    kind: Kind = CDS if present(sheet, "name") else INDEX
    if kind is INDEX and not present(sheet, "index"):
        if not (options.instrument or options.index or sheet.has("instrument")):
            raise sheet.refusal(
                "a column for each tenor, but no names. Give --index for spreads or --instrument for rates"
            )
        kind = RATES if options.instrument or sheet.has("instrument") else INDEX
    units = {unit for _, unit in tenors.values()}
    if len(units) > 1:
        raise sheet.refusal("the tenor columns are not all in one unit")
    figure = kind.figures[0]
    shared = tuple(name for name in kind.columns if name not in ("tenor", "maturity", *kind.figures))
    each: list[dict[str, Cells | str]] = [
        {"tenor": tenor, figure: sheet.column(at)} for at, (tenor, _) in tenors.items()
    ]
    lines, columns = unpivot(sheet, sheet.pick(headings(*shared)), each)
    lists_members = kind is CDS and "seniority" not in columns
    stated = {**stated_units(sheet, shared), figure: units.pop()}
    return [Draft(kind, lines, columns, stated, wide=True, lists_members=lists_members)]


def dates_by_names(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    """Dates down the first column, whatever its heading, and nothing but figures to their right."""
    grid, below = sheet.grid, slice(sheet.header_row + 1, sheet.header_row + 30)
    sample = {
        i: texts for i, column in enumerate(grid.columns) if (texts := list(filter(None, column.take(below).texts)))
    }
    first = min(sample, default=len(grid.columns))
    names = [i for i, heading in enumerate(sheet.headings) if heading and i > first]
    if not names or dates.readings(sheet.headings[first]) or _NEVER_NAMES & set(sheet.keys):
        return None
    figures = [text for i in sample if i > first for text in sample[i] if not numbers.is_missing(text)]
    numeric = sum(bool(numbers.parse_number(text) or numbers.parse_number(text, ",")) for text in figures)
    dated = sum(bool(dates.readings(text)) for text in sample[first])
    headed = all(sheet.headings[i] for i in sample if i > first)
    if not (headed and figures and numeric > 0.9 * len(figures) and dated > 0.8 * len(sample[first])):
        return None
    # A name may head several columns: empty ones are common, and the duplicate check judges the rest.
    sheet.used.update(names)
    quoted = [(sheet.headings[at], grid.columns[at].take(sheet.rows)) for at in names]
    each: list[dict[str, Cells | str]] = [{"name": name, "spread_bp": cells} for name, cells in quoted]
    lines, columns = unpivot(sheet, {"date": sheet.column(first)}, each)
    return [Draft(CDS, lines, columns, {"spread_bp": None}, wide=True)]
