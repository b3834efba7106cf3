"""Open Source Risk Engine market data: lines of `date key value`, in fractions, with no header."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from tranchery.feeds import dates, numbers
from tranchery.feeds.draft import Draft
from tranchery.feeds.layouts.ore_curves import RateLine, choose_curves
from tranchery.feeds.layouts.ore_options import volatilities, volatility_line
from tranchery.feeds.sheet import Sheet
from tranchery.phrases import counted, listed
from tranchery.quotes.cells import Cells
from tranchery.quotes.findings import Severity
from tranchery.quotes.kinds import CDS, RATES
from tranchery.quotes.schema import Kind
from tranchery.settings import ReadOptions

_KEY = re.compile(r"[A-Z_]+/[A-Z_]+/\S+", re.IGNORECASE)
_TERM = re.compile(r"(\d+[DWMY])+", re.IGNORECASE)
_SPOT = ("0D", "1D", "2D")


class _SpreadLine(NamedTuple):
    line: int
    date: str
    name: str
    seniority: str
    currency: str
    doc_clause: str
    tenor: str
    spread_bp: str
    coupon: str


class _LeftOut(Exception):
    """Says what such lines are. It is a warning where they may have been meant for use."""

    def __init__(self, what: str, severity: Severity = Severity.INFO) -> None:
        self.reason = what, severity


def market_data(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    used = [i for i, column in enumerate(sheet.grid.columns) if any(column.texts)][:3]
    if len(used) < 3:
        return None
    top = [[sheet.grid.columns[i][row] for i in used] for row in range(min(len(sheet.grid.lines), 50))]
    if not any(dates.readings(day) and _KEY.fullmatch(key) for day, key, _ in top):
        return None
    spreads, rates, surfaces, recoveries = [], [], [], {}
    left_out: dict[tuple[str, Severity], list[int]] = defaultdict(list)
    for line, day, key, value in zip(sheet.lines.tolist(), *(sheet.column(i).strings() for i in used), strict=True):
        family, parts = "/".join(key.split("/")[:2]).upper(), key.split("/")[2:]
        try:
            if family == "RECOVERY_RATE/RATE":
                recoveries[day, *map(str.upper, parts)] = value
            elif family == "ASSUMED_RECOVERY_RATE/RATE":
                recoveries.setdefault((day, *map(str.upper, parts)), value)
            elif family == "INDEX_CDS_OPTION/RATE_LNVOL":
                if (volatility := volatility_line(line, day, parts, value)) is None:
                    raise _LeftOut("option volatilities that have no strike", Severity.WARNING)
                surfaces.append(volatility)
            elif family.startswith("CDS/"):
                spreads.append(_spread(line, day, family, parts, value))
            else:
                rates.append(_rate(line, day, family if _KEY.fullmatch(key) else "", [p.upper() for p in parts], value))
        except _LeftOut as unused:
            left_out[unused.reason].append(line)
    spreads = _one_coupon_each(
        spreads, left_out["par spreads at a further coupon of a quote that is read", Severity.INFO]
    )
    rates = choose_curves(rates, options.curves or (), left_out)
    for (what, severity), lines in left_out.items():
        if lines:
            sheet.note("skipped_lines", f"left out {counted(len(lines), 'line')} of {what}: {listed(lines)}", severity)
    drafts = [_draft(kind, rows) for kind, rows in ((CDS, spreads), (RATES, rates)) if rows]
    if spreads:
        drafts[0].columns["recovery"] = Cells.of(_recovery(spread, recoveries) for spread in spreads)
    drafts += [volatilities(sheet, surfaces, options)] if surfaces else []
    if not drafts:
        raise sheet.refusal(f"no line can be used. {'; '.join(note.message for note in sheet.notes)}")
    return drafts


def _spread(line: int, day: str, family: str, parts: list[str], value: str) -> _SpreadLine:
    """NAME/SENIORITY/CURRENCY/[CLAUSE]/TERM/[COUPON]"""
    if family == "CDS/CONV_CREDIT_SPREAD":
        raise _LeftOut("conventional spreads (CDS/CONV_CREDIT_SPREAD), which are not par spreads", Severity.WARNING)
    if family != "CDS/CREDIT_SPREAD":
        raise _LeftOut(f"{family}, since only par spreads are read", Severity.WARNING)
    coupon = parts.pop() if len(parts) > 4 and numbers.parse_number(parts[-1]) is not None else ""
    if len(parts) not in (4, 5):
        raise _LeftOut("CDS keys that are not NAME/SENIORITY/CURRENCY/[CLAUSE]/TERM/[COUPON]", Severity.WARNING)
    return _SpreadLine(line, day, parts[0], parts[1], parts[2], "".join(parts[3:-1]), parts[-1], value, coupon)


def _one_coupon_each(spreads: Sequence[_SpreadLine], others: list[int]) -> list[_SpreadLine]:
    """A par spread may be given at each standard coupon. The nearest is the contract that trades."""

    def distance(spread: _SpreadLine) -> float:
        return (
            abs(float(spread.coupon) - 1e4 * float(numbers.parse_number(spread.spread_bp) or 0)) if spread.coupon else 0
        )

    coupons: dict[tuple, str] = {}
    for spread in sorted(spreads, key=distance):
        coupons.setdefault(spread[1:-2], spread.coupon)
    others += [spread.line for spread in spreads if spread.coupon != coupons[spread[1:-2]]]
    return [spread for spread in spreads if spread.coupon == coupons[spread[1:-2]]]


def _recovery(spread: _SpreadLine, recoveries: dict[tuple, str]) -> str:
    curve = [part.upper() for part in (spread.name, spread.seniority, spread.currency, spread.doc_clause)]
    return next((found for length in (4, 3, 1) if (found := recoveries.get((spread.date, *curve[:length])))), "")


def _rate(line: int, day: str, family: str, parts: list[str], value: str) -> RateLine:
    """CURRENCY/[INDEX]/START/[FLOATING TENOR]/TERM, or for a zero rate CURRENCY/CURVE/DAY COUNT/TERM."""
    if family == "ZERO/RATE" and len(parts) == 4:
        if not parts[2].startswith(("A365", "ACT/365", "ACTUAL365")):
            raise _LeftOut(f"zero rates on {parts[2]}, where only A365 is read", Severity.WARNING)
        return RateLine(line, day, parts[0], "zero", _term(day, parts[3]), value, parts[1], "")
    size = {"MM/RATE": 3, "IR_SWAP/RATE": 4}.get(family)
    if size is None:
        raise _LeftOut(f"{family or 'text'}, which is neither a spot rate nor a CDS spread")
    curve = parts.pop(1) if len(parts) == size + 1 else ""
    if len(parts) != size:
        raise _LeftOut(f"{family} keys of an unknown form", Severity.WARNING)
    if parts[1] not in _SPOT or (size == 3 and parts[1] != "0D" and parts[2] == "1D"):
        raise _LeftOut(f"{family} that start forward")
    if size == 3:
        return RateLine(line, day, parts[0], "deposit", parts[2], value, curve, "")
    return RateLine(line, day, parts[0], "ois" if parts[2] == "1D" else "swap", parts[3], value, curve, parts[2])


def _term(day: str, term: str) -> str:
    """A zero rate may be given to a date."""
    start, end = (set(dates.readings(text).values()) for text in (day, term))
    if _TERM.fullmatch(term) or len(start) != 1 or len(end) != 1:
        return term
    return f"{(date.fromisoformat(end.pop()) - date.fromisoformat(start.pop())).days}D"


def _draft(kind: Kind, rows: Sequence[_SpreadLine] | Sequence[RateLine]) -> Draft:
    lines, *columns = zip(*rows, strict=True)
    named = {
        name: Cells.of(cells) for name, cells in zip(rows[0]._fields[1:], columns, strict=True) if name in kind.columns
    }
    return Draft(kind, np.array(lines), named, {kind.figures[0]: "fraction"})
