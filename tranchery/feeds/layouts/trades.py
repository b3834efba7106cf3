"""Positions, under our own headings or a trade system's, and what every layout of trades shares."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tranchery.feeds.draft import Draft
from tranchery.feeds.layouts.long import headings
from tranchery.feeds.sheet import Sheet, heading_key
from tranchery.market.index_names import parse_index_name
from tranchery.quotes.cells import Cells
from tranchery.quotes.findings import NOT_TAKEN, Finding, Severity
from tranchery.quotes.kinds import POSITIONS
from tranchery.settings import ReadOptions

_THEIRS = {
    "book": ("portfolio", "book_name", "portfolio_name", "trading_book"),
    "position": ("position_id", "trade_id", "deal_id", "trade_ref", "trade_reference", "trade_number", "id"),
    "product": ("product_type", "trade_type", "instrument_type"),
    "side": ("buy_sell", "b_s", "direction", "protection", "protection_side", "buy_sell_protection"),
    "notional": ("notional_amount", "original_notional", "nominal"),
    "coupon_bp": ("coupon_bps", "coupon_pct", "fixed_rate", "coupon", "coupon_rate", "fixed_rate_pct", "fixed_rate_bp"),
    "trade_date": ("deal_date",),
    "maturity": ("maturity_date", "scheduled_termination_date"),
    "name": ("underlying", "reference_name"),
    "attach_pct": ("attachment", "attachment_point", "attachment_pct"),
    "detach_pct": ("exhaustion", "exhaustion_point", "detachment", "detachment_point", "detachment_pct"),
    "counterparty": ("cpty", "counter_party", "counterparty_name"),
    "doc_clause": ("restructuring", "restructuring_clause"),
}
POSITION_HEADINGS = {name: (*ours, *_THEIRS.get(name, ())) for name, ours in headings(*POSITIONS.columns).items()}
_NEVER_LIVE = re.compile(r"cancel|void|delet|reject|error|pending|draft|propos", re.IGNORECASE)
_ENDED = re.compile(r"terminat|closed|unw[io]u?nd|novat|dead|inactive", re.IGNORECASE)


def positions(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    """Known by a few of its columns, so that one which lacks the rest is not taken for quotes."""
    known = [
        name for name in ("book", "position", "product", "side", "notional") if sheet.has(*POSITION_HEADINGS[name])
    ]
    if len(known) < 3 and not ({"position", "notional"} <= set(known) and sheet.has("trade_date")):
        return None
    draft = Draft(POSITIONS, sheet.lines, {})
    return [completed(sheet, draft, options)]


def completed(sheet: Sheet, draft: Draft, options: ReadOptions) -> Draft:
    """With the columns that a mapping has not named, under any of their usual headings."""
    is_export = any(not sheet.has(name) and sheet.has(*_THEIRS[name]) for name in ("product", "side", "coupon_bp"))
    # In a trade system's export, an effective date is when protection starts, and amends nothing.
    wanted = {name: POSITION_HEADINGS[name] for name in POSITIONS.columns if name not in draft.columns}
    wanted = {name: keys for name, keys in wanted.items() if sheet.find(*keys) not in sheet.used}
    if is_export and (at := sheet.find(*wanted.pop("effective_date", ()))) is not None:
        sheet.column(at)
        sheet.note("unused_columns", f"{sheet.headings[at]!r} is taken as the start of protection, and amends nothing")
    columns, units = draft.columns | sheet.pick(wanted), dict(draft.units)
    if "coupon_bp" in wanted and (at := sheet.find(*wanted["coupon_bp"])) is not None:
        suffix = sheet.keys[at].replace("_", "")
        units.setdefault(
            "coupon_bp", "bp" if suffix.endswith(("bp", "bps")) else "percent" if suffix.endswith("pct") else None
        )
    missing = [name for name in ("position", "notional", "coupon_bp", "trade_date") if name not in columns]
    missing = [name for name in missing if not (name == "coupon_bp" and "expiry" in columns)]
    missing += ["book"] * ("book" not in columns and not options.book)
    has_tenors = any(
        (name := parse_index_name(text)) and name.tenor for text in columns.get("index", Cells.of([""])).texts
    )
    missing += ["maturity or tenor"] * (not {"maturity", "tenor"} & columns.keys() and not has_tenors)
    if missing:
        remedy = ". Give --book" * (missing == ["book"])
        raise sheet.refusal(f"a positions file needs the column {', and '.join(missing)}{remedy}")
    columns.setdefault("book", Cells.constant(options.book or "", len(draft.lines)))
    reasons = _by_status(sheet, columns)
    # Left out, any of these would change a position without a word.
    for heading in sheet.unused_headings():
        if re.search(r"end|clos|terminat|unwind|upfront|price|senior|clause|matur|side|short", heading_key(heading)):
            sheet.note(
                "unused_columns",
                f"the column {heading!r} is not read; docs/book.md names those that are",
                Severity.WARNING,
            )
    return without(sheet, replace(draft, columns=columns, units=units), reasons)


def _by_status(sheet: Sheet, columns: dict[str, Cells]) -> list[str]:
    """Why each row is not taken, if it is not."""
    if (at := sheet.find("status", "trade_status", "state")) is None:
        return [""] * len(sheet.lines)
    has_end = columns["end_date"].filled() if "end_date" in columns else np.zeros(len(sheet.lines), bool)
    return [
        f"its status is {status}"
        if _NEVER_LIVE.search(status)
        else f"its status is {status}, and it has no end_date"
        if _ENDED.search(status) and not ended and "part" not in status.lower()
        else ""
        for status, ended in zip(sheet.column(at).strings(), has_end, strict=True)
    ]


def without(sheet: Sheet, draft: Draft, reasons: Sequence[str]) -> Draft:
    """Each trade that has a reason is left out, and listed with it."""
    kept = np.array([not reason for reason in reasons], bool)
    for row in np.nonzero(~kept)[0].tolist():
        label = draft.columns["position"][row]
        message = f"{f'trade {label}' if label else 'this trade'} is not taken: {reasons[row]}"
        sheet.notes.append(
            Finding(Severity.WARNING, NOT_TAKEN, label or sheet.grid.name, message, line=int(draft.lines[row]))
        )
    if len(reasons) and not kept.any():
        causes = "; ".join(list(dict.fromkeys(reasons))[:5])
        raise sheet.refusal(f"none of its {len(reasons):,} trades can be taken: {causes}", int(draft.lines[0]))
    return replace(
        draft, lines=draft.lines[kept], columns={name: cells.take(kept) for name, cells in draft.columns.items()}
    )


def in_a_book(sheet: Sheet, stated: Cells, options: ReadOptions, system: str) -> Cells:
    """A trade that names no book, and is given none, goes in one that is named after its system."""
    if not options.book and not stated.filled().all():
        sheet.note("assumed_book", f"trades that name no book are put in {system!r}. Give --book", Severity.WARNING)
    return stated.map(lambda book: book or options.book or system)
