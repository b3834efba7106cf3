"""What to tell someone whose file matches no layout: the kind that it most resembles, and what that needs."""

import re

from tranchery.feeds.grid import Grid
from tranchery.feeds.layouts import long
from tranchery.feeds.layouts.trades import POSITION_HEADINGS
from tranchery.feeds.sheet import HEADER_ROWS, Sheet
from tranchery.phrases import listed
from tranchery.quotes.kinds import KINDS, POSITIONS
from tranchery.quotes.schema import Kind
from tranchery.settings import Mapping, ReadOptions

# What each kind is called, and the words in a heading that point to it.
_KINDS = {
    "cds": ("CDS quotes", "spread|cds|issuer|entity|company|ticker|recover"),
    "rates": ("interest rates", "rate|swap|ois|deposit|yield|libor|sofr"),
    "index": ("index quotes", "series|index|cdx|itraxx"),
    "tranches": ("tranche quotes", "tranche|attach|detach|equity|mezz|upfront"),
    "members": ("a list of members", "weight|sector|constituent|member"),
    "events": ("credit events", "event|auction|default|final"),
    "options": ("option quotes", "expir|strike|premium|payer|vol"),
    "fx": ("FX rates", "pair|fx|spot"),
    "positions": ("positions", "notional|nominal|trade|deal|counterpart|book|portfolio|buy|sell|quantity|position"),
}


def why_not(grid: Grid, mapping: Mapping) -> str:
    row = max(range(min(len(grid.lines), HEADER_ROWS)), key=lambda row: sum(map(_is_a_word, grid.row(row))))
    sheet = Sheet(grid, row)
    found = f"{grid.name}, line {grid.lines[row]}: the headings {listed([text[:30] for text in grid.row(row) if text])}"
    if mapping.kind:
        return f"{found} do not include all of the mapping's: {listed(list(mapping.columns.values()))}"
    kind = max(KINDS.values(), key=lambda kind: _likeness(sheet, kind))
    # With --index, any list of names would be stored as members.
    if not re.search(_KINDS[POSITIONS.name][1], " ".join(sheet.keys)) and long.members(sheet, ReadOptions(index="any")):
        return f"{found} look like a list of members, but name no index. Give --index"
    remedy = "docs/input-files.md lists the layouts, and how to describe a new one in tranchery.toml"
    if _likeness(sheet, kind) < 2:
        return f"{found} match no known layout, and resemble none; {remedy}"
    lacking = [name for name in kind.required if not sheet.has(*_headings(kind)[name])]
    needs = f"{_KINDS[kind.name][0]}, which need {', '.join(kind.required)}"
    needs += f"; there is no {listed(lacking)}" * bool(lacking)
    return f"{found} match no known layout. They most resemble {needs}. {remedy}"


def _is_a_word(text: str) -> bool:
    return text[:1].isalpha()


def _headings(kind: Kind) -> dict[str, tuple[str, ...]]:
    return POSITION_HEADINGS if kind is POSITIONS else long.headings(*kind.columns)


def _likeness(sheet: Sheet, kind: Kind) -> float:
    present = [name for name, headings in _headings(kind).items() if sheet.has(*headings)]
    hints = sum(bool(re.search(_KINDS[kind.name][1], key)) for key in sheet.keys)
    return sum(name in kind.required for name in present) + 0.3 * len(present) + 1.5 * hints - 0.1 * len(kind.required)
