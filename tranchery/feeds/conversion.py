"""Give a draft's text its types. What could be read in two ways is refused, with the option that settles it."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from statistics import median

import numpy as np

from tranchery.feeds import dates, numbers
from tranchery.feeds.draft import Draft
from tranchery.feeds.index_names import under_one_name, with_terms_in_names
from tranchery.feeds.prices import with_upfronts
from tranchery.feeds.sheet import Sheet
from tranchery.feeds.trade_words import in_our_words
from tranchery.quotes.cells import Cells
from tranchery.quotes.findings import Severity
from tranchery.quotes.kinds import CDS, POSITIONS, STANDARD_COUPONS_BP, TRANCHE_COUPONS_BP, TRANCHES
from tranchery.quotes.schema import Form
from tranchery.quotes.table import Table
from tranchery.settings import Mapping, ReadOptions

Parser = Callable[[str], str | None]

_OPTIONS = {
    "date": "as_of",
    "index": "index",
    "currency": "currency",
    "tenor": "tenor",
    "instrument": "instrument",
    "name": "name",
}
_NOUNS = {Form.DATE: "a date", Form.TENOR: "a tenor such as 5Y"}
_INSTRUMENTS = {
    "m": "deposit",
    "mm": "deposit",
    "depo": "deposit",
    "cash": "deposit",
    "s": "swap",
    "irs": "swap",
    "o": "ois",
}


class Converter:
    """Types the columns of one sheet, which share one decimal mark and one order of day and month."""

    def __init__(self, sheet: Sheet, options: ReadOptions, lines: np.ndarray, columns: Iterable[tuple[Form, Cells]]):
        self.sheet, self.options, self.lines = sheet, options, lines
        columns = list(columns)
        self._votes = {cells: numbers.decimal_marks(cells.texts) for form, cells in columns if form.is_number}
        self._dated = [cells for form, cells in columns if form is Form.DATE]
        self.faults = Cells.constant("", len(lines)).strings()
        for line, cause in sheet.faults().items():
            self.faults[np.searchsorted(lines, line) : np.searchsorted(lines, line, "right")] = f"the row {cause}"

    def convert(self, name: str, form: Form, cells: Cells, given: str | None) -> Cells:
        """`given` is the unit of bare figures. Unreadable cells become blank, and their rows get a fault."""
        if form in (Form.TEXT, Form.CODE, Form.WORD):
            return cells.map(lambda text: _tidy(name, form, text))
        parser: Parser = dates.parse_tenor
        if form is Form.DATE:
            parser = self._date_parser()
        elif form.is_number:
            parser = self.number_parser(cells, given, form.unit)
        parsed = ["" if numbers.is_missing(text) else parser(text) for text in cells.texts]
        for row in np.nonzero(np.array([text is None for text in parsed], bool)[cells.codes])[0]:
            self.faults[row] = self.faults[row] or f"{name} {cells[row][:40]!r} is not {_NOUNS.get(form, 'a number')}"
        return cells.renamed(text or "" for text in parsed)

    def number_parser(self, cells: Cells, given: str | None, wanted: str | None) -> Parser:
        own = self._votes[cells]
        votes = own if own["."] or own[","] else sum(self._votes.values(), Counter[str]())
        mark = "," if votes[","] > votes["."] else "."
        doubtful = own["?,"] + own["?."] > 0 and not self.options.decimal
        if self.sheet.grid.has_plain_figures and not own[","]:
            mark = "."
        elif self.options.decimal:
            mark, other = (",", ".") if self.options.decimal == "comma" else (".", ",")
            if own[other] and not own[mark]:
                message = (
                    f"some figures have {other!r} for a decimal mark, but --decimal {self.options.decimal} is applied"
                )
                self.sheet.note("overridden", message, Severity.WARNING)
        elif doubtful and (votes["."] > 0) == (votes[","] > 0):
            usual = not votes["."] and not own["?,"] and self.sheet.grid.delimiter != ";"
            if not usual:
                row = int(cells.where(numbers.could_go_either_way).argmax())
                cause = f"{cells[row]} could hold a decimal mark or a thousands separator. Say --decimal point or comma"
                raise self.sheet.refusal(cause, self.lines[row])
        return lambda text: numbers.parse_number(text, mark, given, wanted)

    def _date_parser(self) -> Parser:
        readings = {text: dates.readings(text) for cells in self._dated for text in cells.texts}
        order: str | None = self.options.date_order
        if order is None:
            fits = [o for o in dates.ORDERS if all(o in found for found in readings.values() if found)] or dates.ORDERS
            for text, found in readings.items():
                if len(meanings := {found.get(o) for o in fits}) > 1:
                    cells = next(cells for cells in self._dated if text in cells.texts)
                    could = " or ".join(sorted(filter(None, meanings)))
                    cause = f"could be {could}" if None not in meanings else "and other dates are in different orders"
                    remedy = f"Say which comes first, day or month, with --date-order {' or '.join(fits)}"
                    raise self.sheet.refusal(f"{text} {cause}. {remedy}", self.lines[cells.where(text.__eq__).argmax()])
            order = fits[0]
        return lambda text: readings[text].get(order)

    def unit_of(self, name: str, form: Form, cells: Cells) -> str:
        """The unit of a column whose heading states none: from --unit, or from sizes that only one unit explains."""
        parser = self.number_parser(cells, None, None)
        bare = [float(n) for text in cells.texts if not numbers.stated_unit(text) and (n := parser(text)) is not None]
        if not bare:
            return form.value
        if name == "coupon_bp":
            return self._unit_of_coupons(bare)
        typical = median(map(abs, bare))
        evident = (
            "bp" if typical >= 25 else "percent" if name == "rate_pct" and min(bare) > 0.5 and max(bare) < 15 else None
        )
        what = f"{'rates' if name == 'rate_pct' else 'spreads'} of about {typical:.4g}"
        if self.options.unit:
            if evident and evident != self.options.unit:
                self.sheet.note(
                    "unit", f"{what} look like {evident}, but were read as {self.options.unit}", Severity.WARNING
                )
            return self.options.unit
        if evident is None:
            raise self.sheet.refusal(f"{what} could be in more than one unit. Say --unit bp, percent or fraction")
        self.sheet.note("unit", f"{what} were read as {evident}, the only plausible unit; --unit overrides this")
        return evident

    def _unit_of_coupons(self, bare: list[float]) -> str:
        """Most are standard, which shows their unit."""
        for unit, factor in {"bp": 1, "percent": 100, "fraction": 1e4}.items():
            if 2 * sum(round(coupon * factor, 6) in STANDARD_COUPONS_BP for coupon in bare) > len(bare):
                self.sheet.note("unit", f"the coupons were read as {unit}, in which most are standard")
                return unit
        if not self.options.unit:
            raise self.sheet.refusal("the coupons could be in more than one unit. Say --unit bp, percent or fraction")
        return self.options.unit


def _tidy(name: str, form: Form, text: str) -> str:
    text = " ".join(text.split())
    if text.upper().startswith("#N/A"):
        return ""
    # Exports guard such text from spreadsheets with an apostrophe.
    if text.startswith(("'=", "'+", "'-", "'@")):
        text = text[1:]
    if name == "instrument":
        return _INSTRUMENTS.get(text.lower(), text.lower())
    if form is Form.WORD:
        return text.lower()
    return text.upper() if form is Form.CODE else text


def to_table(sheet: Sheet, draft: Draft, options: Mapping) -> Table:
    """A table with every column of the kind. Those that the file lacks come from the options."""
    draft = with_terms_in_names(_translated(draft, options), options)
    kind, rows = draft.kind, len(draft.lines)
    raw = {name: draft.columns.get(name, Cells.constant("", rows)) for name in kind.columns}
    lacking = [name for name in kind.required if name in _OPTIONS and name not in draft.columns]
    if needed := [name for name in lacking if getattr(options, _OPTIONS[name]) is None]:
        flags = " and ".join(f"--{_OPTIONS[name].replace('_', '-')}" for name in needed)
        raise sheet.refusal(f"these {kind.name} rows have no {' or '.join(needed)}. Give {flags}")
    raw |= {name: Cells.constant(str(getattr(options, _OPTIONS[name])), rows) for name in lacking}
    forms = {name: column.form for name, column in kind.columns.items()}
    converter = Converter(sheet, options, draft.lines, [(forms[name], cells) for name, cells in raw.items()])
    columns = {}
    for name, cells in raw.items():
        given = draft.units.get(name, forms[name].unit)
        if name in draft.units and given is None:
            given = converter.unit_of(name, forms[name], cells)
        columns[name] = converter.convert(name, forms[name], cells, given)
    if kind is CDS:
        columns = with_upfronts(columns, converter.faults)
    if kind is POSITIONS:
        columns = in_our_words(sheet, columns, converter.faults)
    if kind is TRANCHES:
        columns = with_upfronts(columns, converter.faults)
        failed = (
            (raw["upfront_pct"].filled() | raw["price_pct"].filled())
            & ~columns["upfront_pct"].filled()
            & (converter.faults == "")
        )
        cause = "the upfront is not available, and running_bp looks like its coupon and not like a par spread"
        converter.faults[failed & np.isin(columns["running_bp"].floats(), TRANCHE_COUPONS_BP)] = cause
    unstated = frozenset(name for name in kind.columns if name not in draft.columns and not any(columns[name].texts))
    table = Table(kind, draft.lines, columns, Cells.of(converter.faults), lacking=unstated)
    return under_one_name(sheet, table) if "index" in kind.key else table


def _translated(draft: Draft, options: Mapping) -> Draft:
    """By the mapping's `values`, whatever the letter case."""
    columns = dict(draft.columns)
    for name in options.values.keys() & columns.keys():
        words = {theirs.strip().casefold(): ours for theirs, ours in options.values[name].items()}
        columns[name] = columns[name].renamed(words.get(text.casefold(), text) for text in columns[name].texts)
    return replace(draft, columns=columns)
