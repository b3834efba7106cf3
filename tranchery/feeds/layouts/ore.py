"""Open Source Risk Engine market data: lines of `date key value`, in fractions, with no header."""

import re
from collections import Counter

import numpy as np

from tranchery.feeds import dates
from tranchery.feeds.draft import Draft
from tranchery.feeds.sheet import Sheet
from tranchery.quotes.cells import Cells
from tranchery.quotes.kinds import CDS, RATES, Kind
from tranchery.settings import ReadOptions

_KEY = re.compile(r"[A-Z_]+/[A-Z_]+/\S+", re.IGNORECASE)
_CDS_COLUMNS = ("date", "name", "seniority", "currency", "doc_clause", "tenor", "spread_bp", "recovery")
_RATE_COLUMNS = ("date", "currency", "instrument", "tenor", "rate_pct")


def market_data(sheet: Sheet, options: ReadOptions) -> list[Draft] | None:
    used = [i for i, column in enumerate(sheet.grid.columns) if any(column.texts)][:3]
    if len(used) < 3:
        return None
    top = [[sheet.grid.columns[i][row] for i in used] for row in range(min(len(sheet.grid.lines), 50))]
    if not any(dates.readings(day) and _KEY.fullmatch(key) for day, key, _ in top):
        return None
    entries = list(zip(sheet.lines.tolist(), *(sheet.column(i).strings() for i in used), strict=True))
    recoveries = {
        (day, *key.upper().split("/")[2:]): v for _, day, key, v in entries if key.upper().startswith("RECOVERY_")
    }
    spreads, rates, skipped = [], [], Counter[str]()
    for line, day, key, value in entries:
        parts = key.split("/")
        family, rest = "/".join(parts[:2]).upper(), parts[2:]
        if family == "CDS/CREDIT_SPREAD" and len(rest) in (4, 5):
            curve = [part.upper() for part in rest[:-1]]
            recovery = next((r for n in (4, 3, 1) if (r := recoveries.get((day, *curve[:n])))), "")
            spreads.append((line, day, *rest[:3], "".join(rest[3:-1]), rest[-1], value, recovery))
        elif instrument := _instrument(family, [part.upper() for part in rest]):
            rates.append((line, day, rest[0], instrument, rest[-1], value))
        elif family != "RECOVERY_RATE/RATE":
            skipped[family if _KEY.fullmatch(key) else "other"] += 1
    if skipped:
        counts = ", ".join(f"{count:,} {family}" for family, count in skipped.items())
        sheet.note(
            "skipped_lines", f"skipped {skipped.total():,} lines that are not spot rates or CDS spreads: {counts}"
        )
    return [
        _draft(kind, names, rows)
        for kind, names, rows in ((CDS, _CDS_COLUMNS, spreads), (RATES, _RATE_COLUMNS, rates))
        if rows
    ]


def _instrument(family: str, rest: list[str]) -> str | None:
    spot = ("0D", "1D", "2D")
    if family == "MM/RATE" and len(rest) >= 3 and rest[-2] in spot and (rest[-2] == "0D" or rest[-1] != "1D"):
        return "deposit"
    if family == "IR_SWAP/RATE" and len(rest) >= 4 and rest[-3] in spot:
        return "ois" if rest[-2] == "1D" else "swap"
    if family == "ZERO/RATE" and len(rest) == 4 and rest[2].startswith("A365"):
        return "zero"
    return None


def _draft(kind: Kind, names: tuple[str, ...], rows: list) -> Draft:
    lines, *columns = zip(*rows, strict=True)
    return Draft(
        kind, np.array(lines), dict(zip(names, map(Cells.of, columns), strict=True)), {kind.figures[0]: "fraction"}
    )
