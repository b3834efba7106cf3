"""Layouts with many quotes to a row: a column for each tenor."""

import re

import numpy as np

from tranchery.feeds import dates
from tranchery.feeds.draft import Draft
from tranchery.feeds.layouts.long import headings, present, stated_units
from tranchery.feeds.sheet import Sheet
from tranchery.market.index_names import identity
from tranchery.quotes.cells import Cells
from tranchery.quotes.kinds import CDS, INDEX, MEMBERS, RATES
from tranchery.quotes.schema import Kind
from tranchery.settings import ReadOptions

_TENOR_HEADING = re.compile(r"(?:(?:cds_?)?(?:par_?)?spreads?_?|cds_?|rate_?)?(.+?)(?:_spread|_mid)?(?:_(bps?|pct))?")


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
    members = _basket(sheet) if kind is CDS else []
    return [Draft(kind, lines, columns, stated, wide=True, lists_members=lists_members and not members), *members]


def _basket(sheet: Sheet) -> list[Draft]:
    """A list of quotes whose rows name their index and series is also that series' members. A name's last row counts."""
    if not (sheet.has("index_ticker") and sheet.has("index_series")):
        return []
    columns = sheet.pick(
        headings("name") | {"index": ("index_ticker",), "series": ("index_series",), "weight": ("index_weight",)}
    )
    written = columns["index"].strings() + "." + columns.pop("series").strings()
    columns["index"] = Cells.of(written).map(identity)
    last = np.sort(
        list({pair: row for row, pair in enumerate(zip(written, columns["name"].strings(), strict=True))}.values())
    ).astype(int)
    return [Draft(MEMBERS, sheet.lines[last], {name: cells.take(last) for name, cells in columns.items()})]
