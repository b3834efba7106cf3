"""Read a loan book, or a default history by rating. Any bad row refuses the file: part of a book is a wrong book."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tranchery.errors import Refusal
from tranchery.feeds import containers, folders
from tranchery.feeds.conversion import Converter
from tranchery.feeds.sheet import HEADER_ROWS, Sheet
from tranchery.models.loan_book import InvalidRowError, LoanBook, RatingForecast, forecast_default_rates
from tranchery.phrases import listed
from tranchery.quotes.cells import Cells
from tranchery.quotes.schema import Form
from tranchery.settings import ReadOptions

_BOOK = {"name": Form.TEXT, "exposure": Form.NUMBER, "rating": Form.TEXT} | dict.fromkeys(
    ["pd", "pd_sd", "lgd"], Form.FRACTION
)
_HISTORY = {
    "rating": Form.TEXT,
    "period": Form.TEXT,
    "defaults": Form.NUMBER,
    "obligors": Form.NUMBER,
    "rate": Form.FRACTION,
}
_SECTOR = re.compile(r"sector\s*:\s*(.+)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class LoanFile:
    book: LoanBook
    content: bytes
    notes: list[str]


def read_loan_book(path: Path, options: ReadOptions, forecasts: Mapping[str, RatingForecast] | None = None) -> LoanFile:
    """With `forecasts`, an obligor's rating gives its pd and pd_sd."""
    content = folders.read_bytes(path)
    sheet = _find_sheet(
        path, content, options, lambda sheet: sheet.has("name") and sheet.has("exposure"), "name and exposure"
    )
    sectors = {at: match[1] for at, heading in enumerate(sheet.headings) if (match := _SECTOR.fullmatch(heading))}
    raw = sheet.pick({name: (name,) for name in _BOOK}) | {sheet.headings[at]: sheet.column(at) for at in sectors}
    if doubtful := [
        h for h in sheet.unused_headings() if re.match(r"sector|lgd|loss.given|recovery|pd", h, re.IGNORECASE)
    ]:
        raise sheet.refusal(
            f"the column {doubtful[0]!r} would be ignored. Name it pd, pd_sd, lgd or sector:NAME, or remove it"
        )
    if missing := [name for name in (["rating"] if forecasts else ["pd", "pd_sd"]) if name not in raw]:
        raise sheet.refusal(f"a loan book needs the column {' and '.join(missing)}")
    columns = _typed(sheet, options, raw, _BOOK)
    blank = Cells.constant("", len(sheet.lines))
    figures = {name: columns.get(name, blank).floats() for name in ("exposure", "pd", "pd_sd", "lgd")}
    figures["lgd"] = figures["lgd"] if "lgd" in columns else np.ones(len(blank))
    for row, rating in enumerate(columns["rating"].strings() if forecasts else ()):
        if forecasts and rating in forecasts:
            figures["pd"][row], figures["pd_sd"][row] = forecasts[rating].pd, forecasts[rating].pd_sd
        elif rating:
            raise sheet.refusal(
                f"the history has no rating {rating!r}; it has {listed(list(forecasts or ()))}", sheet.lines[row]
            )
    for name, absent in (
        {"name": ~columns["name"].filled()} | {name: np.isnan(x) for name, x in figures.items()}
    ).items():
        if absent.any():
            raise sheet.refusal(
                f"{columns['name'][int(absent.argmax())] or 'the row'} has no {name}", sheet.lines[absent.argmax()]
            )
    weights = (
        np.nan_to_num(np.column_stack([columns[sheet.headings[at]].floats() for at in sectors])) if sectors else None
    )
    try:
        book = LoanBook.of(
            columns["name"].strings().tolist(), **figures, sector_names=list(sectors.values()), weights=weights
        )
    except InvalidRowError as error:
        raise sheet.refusal(f"{error.name}: {error.reason}", sheet.lines[error.row]) from None
    unused = [f"ignored the columns {listed(headings)}"] if (headings := sheet.unused_headings()) else []
    return LoanFile(book, content, [*sheet.grid.remarks, *(note.message for note in sheet.notes), *unused])


def read_default_history(path: Path, options: ReadOptions) -> dict[str, RatingForecast]:
    """Rows of `rating, period` with `defaults, obligors` or else `rate`."""
    wanted = "rating and period, with defaults and obligors or else rate"
    sheet = _find_sheet(
        path, folders.read_bytes(path), options, lambda s: s.has("rating") and s.has("period", "year"), wanted
    )
    aliases = {name: (name,) for name in _HISTORY} | {"period": ("period", "year"), "rate": ("rate", "default_rate")}
    columns = _typed(sheet, options, sheet.pick(aliases), _HISTORY)
    counted = {"defaults", "obligors"} <= columns.keys()
    if not counted and "rate" not in columns:
        raise sheet.refusal(f"a default history needs {wanted}")
    figures = (
        (columns["defaults"].floats(), columns["obligors"].floats(), None)
        if counted
        else (None, None, columns["rate"].floats())
    )
    try:
        return forecast_default_rates(columns["rating"].strings(), columns["period"].strings(), *figures)
    except InvalidRowError as error:
        raise sheet.refusal(f"{error.name}: {error.reason}", sheet.lines[error.row]) from None
    except ValueError as error:
        raise Refusal(f"{path.name}: {error}") from None


def _find_sheet(
    path: Path, content: bytes, options: ReadOptions, is_header: Callable[[Sheet], bool], wanted: str
) -> Sheet:
    found = []
    for grid in containers.open_grids(path.name, content, options.encoding):
        candidates = (Sheet(grid, row) for row in range(min(len(grid.lines), HEADER_ROWS)))
        found += [sheet] if (sheet := next(filter(is_header, candidates), None)) else []
    if len(found) != 1:
        raise Refusal(f"{path.name}: needs exactly one table with the columns {wanted}, and has {len(found)}")
    if not len(found[0].rows):
        raise found[0].refusal("there is a header, but no rows")
    return found[0]


def _typed(sheet: Sheet, options: ReadOptions, raw: dict[str, Cells], forms: dict[str, Form]) -> dict[str, Cells]:
    form = {name: forms.get(name, Form.FRACTION) for name in raw}
    converter = Converter(sheet, options, sheet.lines, [(form[name], cells) for name, cells in raw.items()])
    columns = {name: converter.convert(name, form[name], cells, form[name].unit) for name, cells in raw.items()}
    if (faulty := converter.faults != "").any():
        raise sheet.refusal(converter.faults[faulty.argmax()], sheet.lines[faulty.argmax()])
    return columns
