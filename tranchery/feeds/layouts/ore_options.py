"""ORE's volatilities of index options: INDEX_CDS_OPTION/RATE_LNVOL/NAME/[TERM]/EXPIRY/STRIKE.

A key does not say what its strike is of. That is in ORE's curve configuration, so here the figures must show it.
"""

from collections.abc import Sequence
from datetime import date
from statistics import median
from typing import NamedTuple

import numpy as np

from tranchery.feeds import dates, numbers
from tranchery.feeds.draft import Draft
from tranchery.feeds.sheet import Sheet
from tranchery.market.dates import add_tenor
from tranchery.quotes.cells import Cells
from tranchery.quotes.figures import times_ten_to
from tranchery.quotes.findings import Severity
from tranchery.quotes.kinds import OPTIONS
from tranchery.settings import ReadOptions

# A spread's volatility is above this, and a price's below it.
_BETWEEN_VOLATILITIES = 0.2


class VolatilityLine(NamedTuple):
    line: int
    date: str
    name: str
    tenor: str
    expiry: str
    strike: str
    volatility: str


def volatility_line(line: int, day: str, parts: list[str], value: str) -> VolatilityLine | None:
    """None for a key with no strike."""
    if len(parts) not in (3, 4) or (strike := numbers.parse_number(parts[-1])) is None or dates.readings(parts[-1]):
        return None
    expiry, days = parts[-2], set(dates.readings(day).values())
    if (horizon := dates.parse_tenor(expiry)) and len(days) == 1 and not dates.readings(expiry):
        expiry = str(add_tenor(date.fromisoformat(days.pop()), horizon))
    return VolatilityLine(line, day, parts[0], "".join(parts[1:-2]), expiry, strike, value)


def volatilities(sheet: Sheet, lines: Sequence[VolatilityLine], options: ReadOptions) -> Draft:
    """`--index` names a file's one surface, which ORE usually knows by its RED code."""
    surfaces: dict[str, list[VolatilityLine]] = {}
    for line in lines:
        surfaces.setdefault(line.name, []).append(line)
    strikes: dict[str, tuple[str, int]] = {}
    for name, own in surfaces.items():
        is_price = median(float(numbers.parse_number(line.volatility) or 0) for line in own) < _BETWEEN_VOLATILITIES
        is_fraction = max(float(line.strike) for line in own) < 2
        strikes[name] = ("strike_price_pct", 2 * is_fraction) if is_price else ("strike_bp", 4 * is_fraction)
        sheet.note(
            "unit",
            f"by their size, the volatilities and strikes of {name} are of its {'price' if is_price else 'spread'}",
        )
    if not options.tenor and not all(line.tenor for line in lines):
        sheet.note(
            "assumed_terms", "options with no term are taken to be on the 5Y index. Give --tenor", Severity.WARNING
        )
    columns = {
        "date": Cells.of(line.date for line in lines),
        "index": Cells.of((len(surfaces) == 1 and options.index) or line.name for line in lines),
        "tenor": Cells.of(line.tenor or options.tenor or "5Y" for line in lines),
        "expiry": Cells.of(line.expiry for line in lines),
        "option_type": Cells.constant("payer", len(lines)),
        "volatility_pct": Cells.of(line.volatility for line in lines),
    }
    for column in ("strike_bp", "strike_price_pct"):
        columns[column] = Cells.of(
            times_ten_to(line.strike, strikes[line.name][1]) if strikes[line.name][0] == column else ""
            for line in lines
        )
    return Draft(OPTIONS, np.array([line.line for line in lines]), columns, {"volatility_pct": "fraction"})
