"""A short summary of one date, as one HTML file that can be mailed."""

import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path

from sqlalchemy import Connection

from tranchery.errors import Refusal
from tranchery.phrases import listed
from tranchery.report.blocks import NotFound, Section, address
from tranchery.report.book_pages import book_summary
from tranchery.report.index_pages import errors_table, index_summary
from tranchery.report.overview import NO_RESULTS, issues_table, overview
from tranchery.report.rendering import render
from tranchery.report.viewing import Viewing
from tranchery.settings import Settings
from tranchery.store import pages
from tranchery.store.index_names import as_stored
from tranchery.store.workspace import Workspace

_IN_DETAIL, _POSITIONS_SHOWN, _ROWS_SHOWN = 8, 20, 200


def write_report(workspace: Workspace, path: Path, index: str | None = None, day: date | None = None) -> Path:
    """Written aside and renamed, so that a reader never sees half a page."""
    if path.is_dir():
        raise Refusal(f"{path} is a folder; give a file name such as {path / 'report.html'}")
    with workspace.database.snapshot() as connection:
        pages.only_read(connection)
        try:
            html = _summary(connection, workspace.settings, index and as_stored(connection, index), day)
        except NotFound as error:
            raise Refusal(str(error)) from None
    with tempfile.TemporaryDirectory(dir=path.absolute().parent, prefix=".report") as aside:
        draft = Path(aside) / path.name
        draft.write_text(html, encoding="utf-8")
        draft.replace(path)
    return path.absolute()


def _summary(connection: Connection, settings: Settings, index: str | None, day: date | None) -> str:
    viewing = Viewing.on(connection, settings, day, **({"index": index} if index else {}))
    if viewing is None and index:
        known = listed(list(pages.latest_fits(connection, date.max))) or "none"
        raise NotFound(f"there are no results for {index!r}; there are for {known}")
    if viewing is None:
        return render(NO_RESULTS, None)
    page, day = overview(viewing, index, with_names=False), viewing.day
    sections, anchors = list(page.sections), {}

    def add(section: Section, *links: str) -> None:
        if section:
            sections.append(replace(section, anchor=f"part-{len(sections)}"))
            anchors.update(dict.fromkeys(links, f"#{sections[-1].anchor}"))

    for book in [] if index else sorted({row.book for row in viewing.rows("book_history", "book")})[:_IN_DETAIL]:
        add(book_summary(viewing, book, _POSITIONS_SHOWN), address("book", day, book=book))
    fits = [fit for fit in viewing.rows("calibrations") if index in (None, fit.index_name)]
    for name in sorted({fit.index_name for fit in fits})[:_IN_DETAIL]:
        own = [fit for fit in fits if fit.index_name == name]
        tables = (errors_table(viewing, name, fit.model) for fit in own if fit.status == "poor_fit")
        summary = replace(
            index_summary(viewing, name),
            tables=[replace(table, rows=table.rows[:_POSITIONS_SHOWN], is_folded=True) for table in tables],
        )
        add(
            summary,
            address("index", day, index=name),
            *(address("model", day, index=name, model=fit.model) for fit in own),
        )
    found = [row for row in pages.issues_on(connection, day) if index is None or row.index_name in (None, index)]
    more = f"These are the first {_ROWS_SHOWN} of {len(found):,}; tranchery show data_issues lists all." * (
        len(found) > _ROWS_SHOWN
    )
    links = [address("issues", day, rule=rule) for rule in {None, *(row.rule for row in found)}]
    add(Section("Data issues", tables=[issues_table(found[:_ROWS_SHOWN])], remark=more), *links)
    return render(replace(page, sections=sections), None, anchors)
