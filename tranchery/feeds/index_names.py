"""Read the tenor, version and maturity that an index's name holds, and give each index of a file one name."""

from dataclasses import replace

import numpy as np

from tranchery.feeds import dates
from tranchery.feeds.draft import Draft
from tranchery.feeds.sheet import Sheet
from tranchery.market.index_names import IndexName, identity, parse_index_name
from tranchery.quotes.cells import Cells
from tranchery.quotes.kinds import POSITIONS
from tranchery.quotes.table import Table
from tranchery.settings import ReadOptions


def with_terms_in_names(draft: Draft, options: ReadOptions) -> Draft:
    """They fill the cells that the file leaves blank, and the columns that it lacks."""
    if "index" not in draft.kind.columns or not ("index" in draft.columns or options.index):
        return draft
    rows, columns = len(draft.lines), dict(draft.columns)
    names = columns.get("index") or Cells.constant(options.index or "", rows)
    parsed = [parse_index_name(" ".join(name.split())) for name in names.texts]
    for column in {"tenor", "version", "maturity"}.intersection(draft.kind.columns):
        implied = names.renamed(str((name and getattr(name, column)) or "") for name in parsed)
        if any(implied.texts):
            given = columns.get(column) or Cells.constant(getattr(options, column, None) or "", rows)
            is_stated = given.filled() & (column in columns or ~implied.filled())
            columns[column] = Cells.of(np.where(is_stated, given.strings(), implied.strings()))
    is_needed = "currency" in draft.kind.required and "currency" not in columns and not options.currency
    if is_needed and all(parsed) and draft.kind is not POSITIONS:
        columns["currency"] = names.renamed(name.family.currency for name in filter(None, parsed))
    return replace(draft, columns=columns)


def under_one_name(sheet: Sheet, table: Table) -> Table:
    """A name that holds terms loses them, and any other keeps the file's first spelling. The latest version is kept."""
    names, chosen, written = table.columns["index"], dict[str, str](), dict[str, list[str]]()
    parsed = {name: parse_index_name(name) for name in names.texts}
    for name, terms in sorted(parsed.items(), key=lambda pair: bool(pair[1] and pair[1].has_terms)):
        used = chosen.setdefault(identity(name), terms.standard if terms and terms.has_terms else name)
        written.setdefault(used, []).append(name)
    for used, spellings in written.items():
        if spellings != [used]:
            sheet.note("respelt", f"{', '.join(name for name in spellings[:6] if name != used)} is read as {used}")
    columns = table.columns | {"index": names.map(lambda name: chosen[identity(name)])}
    table = replace(table, columns=columns, faults=_tenor_faults(table, parsed), written_as=written)
    return _latest_versions(sheet, table) if "version" in columns and any(columns["version"].texts) else table


def _tenor_faults(table: Table, parsed: dict[str, IndexName | None]) -> Cells:
    named = table.columns["index"].map(lambda name: ((terms := parsed[name]) and terms.tenor) or "")
    if "tenor" not in table.columns or not any(named.texts):
        return table.faults
    faults, tenors = table.faults.strings(), table.columns["tenor"].map(lambda text: dates.parse_tenor(text) or "")
    for row in np.nonzero(named.filled() & (named.strings() != tenors.strings()))[0]:
        faults[row] = faults[row] or f"the index's name says {named[row]}, and its tenor is {tenors[row]}"
    return Cells.of(faults)


def _latest_versions(sheet: Sheet, table: Table) -> Table:
    """Where a series has several on a date, the latest is the one that is traded."""
    versions = np.nan_to_num(table.columns["version"].floats())
    keys = list(zip(*(table.columns[name].codes.tolist() for name in table.kind.key), strict=True))
    latest: dict[tuple[int, ...], float] = {}
    for key, version in zip(keys, versions, strict=True):
        latest[key] = max(version, latest.get(key, version))
    kept = (versions == 0) | (versions == np.array([latest[key] for key in keys]))
    if not kept.all():
        sheet.note("skipped_lines", f"skipped {(~kept).sum():,} rows of versions that a later one replaces")
    return table.take(kept)
