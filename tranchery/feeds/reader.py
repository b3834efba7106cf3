"""Read quote files: find each sheet's layout and header, then type its rows."""

import hashlib
from collections.abc import Iterator, Sequence
from collections.abc import Mapping as MappingOf
from dataclasses import replace
from difflib import get_close_matches
from fnmatch import fnmatch
from itertools import pairwise
from pathlib import Path

import numpy as np

from tranchery.errors import Refusal
from tranchery.feeds import containers, folders
from tranchery.feeds.advice import why_not
from tranchery.feeds.conversion import to_table
from tranchery.feeds.draft import Draft
from tranchery.feeds.grid import Grid
from tranchery.feeds.layouts import HEADERLESS, LAYOUTS, Layout, long, trades
from tranchery.feeds.sheet import HEADER_ROWS, Sheet, heading_key
from tranchery.feeds.snapshot_dates import snapshot_date
from tranchery.phrases import listed
from tranchery.quotes.cells import Cells
from tranchery.quotes.files import Document, QuoteFile
from tranchery.quotes.findings import Finding, Severity
from tranchery.quotes.kinds import MEMBERS, POSITIONS
from tranchery.quotes.table import Table
from tranchery.settings import Mapping, ReadOptions


class _NotRecognised(Refusal):
    pass


def read_file(
    path: Path,
    options: ReadOptions | None = None,
    mappings: MappingOf[str, Mapping] | None = None,
    content: bytes | None = None,
) -> QuoteFile:
    """Options given beat those of the file's mapping. Anything that cannot be read for certain raises `Refusal`."""
    mapping = _mapping_for(path, options or ReadOptions(), mappings or {})
    content = folders.read_bytes(path) if content is None else content
    documents, strangers = [], []
    for grid in containers.open_grids(path.name, content, mapping.encoding, mapping.sheet):
        try:
            documents.append(_read_grid(grid, mapping))
        except _NotRecognised as stranger:
            # A workbook often has a sheet of notes, whereas every file in an archive is meant as input.
            if grid.delimiter or grid.has_plain_figures:
                raise
            strangers.append(stranger)
    if not documents:
        raise strangers[0] if strangers else Refusal(f"{path.name}: the file is empty")
    _check_one_pool(path.name, documents, mapping.index)
    ignored = [Finding(Severity.WARNING, "skipped_sheet", path.name, str(stranger)) for stranger in strangers]
    documents[0] = replace(documents[0], notes=(*documents[0].notes, *ignored))
    return QuoteFile(path, content, hashlib.sha256(content).hexdigest(), tuple(documents))


def _check_one_pool(name: str, documents: Sequence[Document], index: str | None) -> None:
    """Lists that name no index would all become members of the one that the option gives."""
    pools = {
        document.part: set(table.columns["name"].texts)
        for document in documents
        for table in document.tables
        if table.kind is MEMBERS and "index" in document.options
    }
    if any(2 * len(one & other) < len(one | other) for one, other in pairwise(pools.values())):
        raise Refusal(
            f"{name}: {listed(list(pools))} list different names, and cannot all be the members of {index}. "
            "Choose a sheet with --sheet, or give each list an index column"
        )


def _mapping_for(path: Path, options: ReadOptions, mappings: MappingOf[str, Mapping]) -> Mapping:
    matching = [name for name, m in mappings.items() if m.files and fnmatch(path.name.lower(), m.files.lower())]
    if options.mapping:
        if options.mapping not in mappings:
            raise Refusal(
                f"tranchery.toml has no mapping {options.mapping!r}; it has {listed(list(mappings)) or 'none'}"
            )
        matching = [options.mapping]
    if len(matching) > 1:
        raise Refusal(f"{path.name}: the mappings {' and '.join(matching)} both claim it. Choose one with --mapping")
    return (mappings[matching[0]] if matching else Mapping()).model_copy(update=options.model_dump(exclude_none=True))


def _candidates(grid: Grid, mapping: Mapping) -> Iterator[tuple[str, Sheet, list[Draft] | None]]:
    rows = [row for row in range(min(len(grid.lines), HEADER_ROWS)) if any(grid.row(row))]
    layouts: dict[str, Layout] = {"mapping": lambda sheet, _: _mapped(sheet, mapping)} if mapping.kind else LAYOUTS
    for name, layout in ({} if mapping.kind else HEADERLESS).items():
        yield name, (sheet := Sheet(grid, -1)), layout(sheet, mapping)
    for row in rows:
        for name, layout in layouts.items():
            yield name, (sheet := Sheet(grid, row)), layout(sheet, mapping)


def _mapped(sheet: Sheet, mapping: Mapping) -> list[Draft] | None:
    drafts = long.mapped(sheet, mapping)
    return drafts and [
        trades.completed(sheet, draft, mapping) if draft.kind is POSITIONS else draft for draft in drafts
    ]


def _read_grid(grid: Grid, mapping: Mapping) -> Document:
    if not any(text for column in grid.columns for text in column.texts):
        raise _NotRecognised(f"{grid.name}: the file is empty")
    found = next((candidate for candidate in _candidates(grid, mapping) if candidate[2] is not None), None)
    if found is None:
        raise _NotRecognised(why_not(grid, mapping))
    layout, sheet, drafts = found
    for remark in grid.remarks:
        sheet.note("encoding", remark, Severity.WARNING)
    if not drafts or not len(sheet.rows):
        raise sheet.refusal("there is a header, but no rows of quotes")
    tables = [_without_blanks(sheet, draft, to_table(sheet, draft, mapping)) for draft in drafts]
    snapshot = snapshot_date(sheet, mapping) if drafts[0].kind is POSITIONS else None
    _check_unused_columns(sheet, drafts)
    _note_idle_options(sheet, drafts, tables, mapping)
    if drafts[0].lists_members and mapping.index:
        tables.append(_members_of(tables[0], mapping.index))
    # Only what decided the rows identifies a reading, so that --as-of used as a filter does not make a file new.
    lacking = {name for draft in drafts for name in draft.kind.required if name not in draft.columns}
    idle = {
        "as_of" if name == "date" else name
        for name in ("date", "index", "name", "currency", "tenor")
        if name not in lacking
    }
    idle |= {"snapshot", "confirm", *(() if drafts[0].kind is POSITIONS else ("book", "party"))}
    options = mapping.model_dump(
        mode="json", exclude_defaults=True, exclude=idle - ({"index"} if tables[-1].implied else set())
    )
    return Document(
        grid.name,
        grid.part,
        layout=layout,
        options=options | ({"snapshot": str(snapshot)} if snapshot else {}),
        tables=tuple(tables),
        notes=tuple(dict.fromkeys(sheet.notes)),
        snapshot=snapshot,
        is_confirmed=bool(mapping.confirm),
    )


def _without_blanks(sheet: Sheet, draft: Draft, table: Table) -> Table:
    if not table.kind.figures:
        return table
    blank = ~np.any([table.faults.filled(), *(table.columns[name].filled() for name in table.kind.figures)], axis=0)
    if not blank.any():
        return table
    if draft.wide:
        lines = np.unique(table.lines[blank]).tolist()
        sheet.note("blank_quote", f"skipped {blank.sum():,} blank {table.kind.name} cells, on lines {listed(lines)}")
    else:
        sheet.notes += [
            table.finding(row, Severity.WARNING, "blank_quote", "the row quotes nothing")
            for row in np.nonzero(blank)[0]
        ]
    return table.take(~blank)


def _check_unused_columns(sheet: Sheet, drafts: list[Draft]) -> None:
    """A misspelt optional column would silently become a default, so it is refused."""
    absent = {
        name: column for draft in drafts for name, column in draft.kind.columns.items() if name not in draft.columns
    }
    for heading in sheet.unused_headings():
        key = heading_key(heading)
        stems = [name for name in absent if key == name.rsplit("_", 1)[0] and name.endswith(("_bp", "_pct"))]
        if meant := (stems if not drafts[0].wide else []) or get_close_matches(key, absent, 1, 0.85):
            unit = absent[meant[0]].form.unit
            remedy = (
                f"If it is in {unit}, rename it; if not, give its unit in a mapping, or" if unit else "Rename it, or"
            )
            raise sheet.refusal(f"is the column {heading!r} meant to be {meant[0]}? {remedy} remove it")
        if "recov" in key and "recovery" in absent:
            message = (
                f"the column {heading!r} is not read, so the default recovery is used. Rename it to recovery to use it"
            )
            sheet.note("unused_recovery", message, Severity.WARNING)
    if unused := sheet.unused_headings():
        sheet.note("unused_columns", f"ignored the columns {listed(unused)}")


def _note_idle_options(sheet: Sheet, drafts: list[Draft], tables: list[Table], options: ReadOptions) -> None:
    """An option fills in what a file lacks, and never replaces what it states."""
    for name in ("currency", "tenor", "instrument"):
        given = getattr(options, name)
        stated = [t.columns[name].texts for d, t in zip(drafts, tables, strict=True) if name in d.columns]
        if given and (
            others := sorted({text for own in stated for text in own if text.upper() not in ("", given.upper())})
        ):
            sheet.note("idle_option", f"--{name} {given} is not applied to rows that state their own: {listed(others)}")


def _members_of(quotes: Table, index: str) -> Table:
    names = quotes.columns["name"]
    rows = np.sort(np.unique(names.codes, return_index=True)[1])
    blank = Cells.constant("", len(rows))
    columns = dict.fromkeys(MEMBERS.columns, blank) | {
        "index": Cells.constant(index, len(rows)),
        "name": names.take(rows),
    }
    return Table(MEMBERS, quotes.lines[rows], columns, blank, implied=True)
