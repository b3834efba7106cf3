"""Our own layouts, with one quote to a row, and the common other names for their columns."""

import re
from collections.abc import Iterable

from tranchery.feeds.draft import Draft
from tranchery.feeds.sheet import Sheet, heading_key
from tranchery.phrases import listed
from tranchery.quotes.cells import Cells
from tranchery.quotes.findings import Severity
from tranchery.quotes.kinds import CDS, EVENTS, INDEX, KINDS, MEMBERS, RATES, TRANCHES
from tranchery.quotes.schema import Kind
from tranchery.settings import Mapping, ReadOptions

_ALIASES = {
    "date": ("as_of", "as_of_date", "valuation_date", "trade_date"),
    "name": ("company", "ticker", "entity", "reference_entity", "issuer", "company_name", "entity_name"),
    "index": ("index_name",),
    "currency": ("ccy",),
    "tenor": ("term",),
    "recovery": (
        "recovery_rate",
        "cds_recovery",
        "cds_real_recovery",
        "real_recovery",
        "cds_assumed_recovery",
        "assumed_recovery",
    ),
    "reference_bp": ("ref_bp", "ref_spread_bp", "reference_spread_bp"),
    "reference_price_pct": ("ref_price_pct", "ref_price", "reference_price"),
    "seniority": ("tier",),
    "spread_bp": ("spread_bps",),
    "event_date": ("credit_event_date", "event_determination_date"),
    "version": ("index_version",),
    "factor": ("index_factor",),
}
# Headings for a figure in another unit than ours, or in none that they state.
_FIGURES: dict[str, dict[str, str | None]] = {
    "spread_bp": {"spread_pct": "percent", "spread": None, "par_spread": None},
    "rate_pct": {"rate_bp": "bp", "rate": None, "ois_rate": None, "ois_curve_mid": None, "swap_rate": None},
    "recovery": {"recovery_pct": "percent"},
    "final_recovery": {"final_recovery_pct": "percent", "final_price": "percent", "auction_price": "percent"},
    "weight": {"weight_pct": "percent"},
}
_IDENTIFIER = re.compile(r"code|cusip|isin|clip|(^|_)(id|no|number)$")


def headings(*names: str) -> dict[str, tuple[str, ...]]:
    """Our columns, each with the headings that it may go by."""
    return {name: (name, *_ALIASES.get(name, ()), *_FIGURES.get(name, ())) for name in names}


def present(sheet: Sheet, name: str) -> bool:
    return sheet.has(*headings(name)[name])


def stated_units(sheet: Sheet, names: Iterable[str]) -> dict[str, str | None]:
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
        needed = [("attach_pct",), ("detach_pct",), ("upfront_pct", "price_pct"), ("running_bp", "coupon_bp")]
        if len(missing := [" or ".join(names) for names in needed if not sheet.has(*names)]) > 2:
            return None
        if missing:
            raise sheet.refusal(f"a tranche file needs the column {', and '.join(missing)}")
        draft = _draft(sheet, TRANCHES)
        draft.columns.update(sheet.pick({"running_bp": needed[-1]}))
        return [draft]
    if present(sheet, "name") and (present(sheet, "spread_bp") or sheet.has("upfront_pct") or _is_priced(sheet)):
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


def _is_priced(sheet: Sheet) -> bool:
    return sheet.has("price_pct") and not present(sheet, "index")


def events(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    """A list that names an index and has a `default_date` is one of members."""
    is_dated = present(sheet, "event_date")
    if not is_dated and (not sheet.has("default_date") or present(sheet, "index") or options.index):
        if sheet.has("auction_date") and not sheet.has("default_date"):
            raise sheet.refusal("a file of credit events needs the column event_date")
        return None
    if not present(sheet, "name"):
        raise sheet.refusal("a file of credit events needs the column name")
    draft = _draft(sheet, EVENTS)
    draft.columns.update(sheet.pick({} if is_dated else {"event_date": ("default_date",)}))
    if "final_recovery" not in draft.columns and present(sheet, "recovery"):
        draft.columns["final_recovery"] = sheet.pick(headings("recovery"))["recovery"]
        draft.units.update(("final_recovery", unit) for unit in stated_units(sheet, ["recovery"]).values())
    return [draft]


def members(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    if not present(sheet, "name") or any(present(sheet, name) for name in ("tenor", "date")):
        return None
    known = {heading for group in headings(*MEMBERS.columns).values() for heading in group}
    others = (at for at, key in enumerate(sheet.keys) if key and key not in known and not _IDENTIFIER.search(key))
    # Any other column of figures makes it a list of quotes that is not understood.
    if present(sheet, "index") or (options.index and not any(map(sheet.holds_figures, others))):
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
    for name, value in mapping.constants.items():
        if (at := sheet.find(*headings(name)[name])) is not None and at not in sheet.used:
            stated = {text for text in sheet.column(at).texts if text}
            if {text.casefold() for text in stated} - {
                f"{value:g}" if isinstance(value, float) else str(value).casefold()
            }:
                message = f"the mapping makes every {name} {value}, though the file gives {listed(sorted(stated))}"
                sheet.note("overridden", message, Severity.WARNING)
    columns |= {name: Cells.constant(_written(value), len(sheet.lines)) for name, value in mapping.constants.items()}
    for name, unit in mapping.units.items():
        suffix = mapping.columns.get(name, name).lower().rstrip(") ]")
        stated_unit = "bp" if suffix.endswith(("bp", "bps")) else "percent" if suffix.endswith(("pct", "%")) else unit
        if stated_unit != unit and name in columns:
            message = f"the heading {mapping.columns.get(name, name)!r} says {stated_unit}, but is read as {unit}"
            sheet.note("overridden", message, Severity.WARNING)
    # A vendor's figure is in the unit that the mapping gives, or else in the one that our column's name says.
    general = {name: mapping.unit for name in theirs if mapping.unit and name in ("spread_bp", "rate_pct")}
    return [Draft(kind, sheet.lines, columns, {**general, **mapping.units})]


def _written(constant: object) -> str:
    """With an exponent, a number reads the same under either decimal mark."""
    if isinstance(constant, float):
        return f"{round(constant * 1e10)}e-10"
    return str(constant)
