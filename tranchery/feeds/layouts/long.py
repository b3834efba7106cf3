"""Our own five layouts, with one quote to a row, and the common other names for their columns."""

from tranchery.feeds.draft import Draft
from tranchery.feeds.sheet import Sheet, heading_key
from tranchery.quotes.cells import Cells
from tranchery.quotes.kinds import CDS, INDEX, KINDS, MEMBERS, RATES, TRANCHES, Kind
from tranchery.settings import Mapping, ReadOptions

_ALIASES = {
    "date": ("as_of", "as_of_date", "valuation_date", "trade_date"),
    "name": ("company", "ticker", "entity", "reference_entity", "issuer"),
    "index": ("index_name",),
    "currency": ("ccy",),
    "tenor": ("term",),
    "recovery": ("recovery_rate",),
    "seniority": ("tier",),
    "spread_bp": ("spread_bps",),
}
# Headings for a figure in another unit than ours, or in none that they state.
_FIGURES: dict[str, dict[str, str | None]] = {
    "spread_bp": {"spread_pct": "percent", "spread": None, "par_spread": None},
    "rate_pct": {"rate_bp": "bp", "rate": None, "ois_rate": None, "ois_curve_mid": None, "swap_rate": None},
    "recovery": {"recovery_pct": "percent"},
    "weight": {"weight_pct": "percent"},
}


def headings(*names: str) -> dict[str, tuple[str, ...]]:
    """Our columns, each with the headings that it may go by."""
    return {name: (name, *_ALIASES.get(name, ()), *_FIGURES.get(name, ())) for name in names}


def present(sheet: Sheet, name: str) -> bool:
    return sheet.has(*headings(name)[name])


def stated_units(sheet: Sheet, names: tuple[str, ...]) -> dict[str, str | None]:
    return {
        name: unit
        for name in names
        for heading, unit in _FIGURES.get(name, {}).items()
        if sheet.has(heading) and sheet.find(heading) == sheet.find(*headings(name)[name])
    }


def _draft(sheet: Sheet, kind: Kind) -> Draft:
    return Draft(kind, sheet.lines, sheet.pick(headings(*kind.columns)), stated_units(sheet, kind.columns))


def quotes(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    if sheet.has("attach_pct", "detach_pct", "running_bp"):
        figures = ("attach_pct", "detach_pct", "upfront_pct", "running_bp")
        if sum(map(sheet.has, figures)) < 2:
            return None
        if missing := [name for name in figures if not sheet.has(name)]:
            raise sheet.refusal(f"a tranche file needs the column {' and '.join(missing)}")
        return [_draft(sheet, TRANCHES)]
    if present(sheet, "name") and (present(sheet, "spread_bp") or sheet.has("upfront_pct")):
        return [_draft(sheet, CDS)]
    if present(sheet, "index") and (present(sheet, "spread_bp") or sheet.has("price_pct")):
        return [_draft(sheet, INDEX)]
    if present(sheet, "rate_pct") and present(sheet, "tenor"):
        draft = _draft(sheet, RATES)
        for instrument in ("ois", "swap"):
            if any(key.startswith(f"{instrument}_") for i, key in enumerate(sheet.keys) if i in sheet.used):
                draft.columns.setdefault("instrument", Cells.constant(instrument, len(draft.lines)))
        return [draft]
    return None


def members(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    if not present(sheet, "name") or any(present(sheet, name) for name in ("tenor", "date")):
        return None
    known = {heading for group in headings(*MEMBERS.columns).values() for heading in group}
    if present(sheet, "index") or (options.index and all(key in known for key in sheet.keys if key)):
        return [_draft(sheet, MEMBERS)]
    return None


def mapped(sheet: Sheet, mapping: Mapping) -> list[Draft] | None:
    """A vendor's layout, from tranchery.toml. Columns that it leaves out may still be present under our names."""
    assert mapping.kind is not None
    kind = KINDS[mapping.kind]
    theirs: dict[str, tuple[str, ...]] = {name: (heading_key(heading),) for name, heading in mapping.columns.items()}
    if not all(sheet.has(*keys) for keys in theirs.values()) or not (theirs or any(map(sheet.has, kind.columns))):
        return None
    columns = sheet.pick({name: theirs.get(name, (name,)) for name in kind.columns if name not in mapping.constants})
    columns |= {name: Cells.constant(_written(value), len(sheet.lines)) for name, value in mapping.constants.items()}
    # A vendor's figure is in the unit that the mapping gives, or else in the one that our column's name says.
    general = {name: mapping.unit for name in theirs if mapping.unit and name in ("spread_bp", "rate_pct")}
    return [Draft(kind, sheet.lines, columns, {**general, **mapping.units})]


def _written(constant: object) -> str:
    """With an exponent, a number reads the same under either decimal mark."""
    if isinstance(constant, float):
        return f"{round(constant * 1e10)}e-10"
    return str(constant)
