"""The pipeline's pure steps, end to end. Where the tasks go through the store, this hands values straight on."""

from dataclasses import replace

import numpy as np

from tranchery.assembly.curves import assemble_curves
from tranchery.assembly.listings import Listings
from tranchery.assembly.markets import MarketInputs, assemble_markets
from tranchery.assembly.quote_book import QuoteBook
from tranchery.feeds.reader import read_file
from tranchery.quotes.cells import Cells
from tranchery.quotes.frames import DatedQuotes, QuoteFrame
from tranchery.quotes.records import (
    CdsQuote,
    IndexMember,
    IndexOptionQuote,
    IndexQuote,
    InterestRateQuote,
    TrancheQuote,
)
from tranchery.quotes.table import Table
from tranchery.settings import Settings
from tranchery.validation.expectations import failures_of_each
from tranchery.validation.quotes import check_quotes
from tranchery.validation.rows import screen_rows

RECORD_TYPES = {
    record.kind: record
    for record in (CdsQuote, InterestRateQuote, IndexQuote, TrancheQuote, IndexMember, IndexOptionQuote)
}


def read_quotes(paths, settings, validate=failures_of_each):
    """The quotes and members that pass the row checks, and what those found."""
    parts, findings, first_id = {record.kind.name: [] for record in RECORD_TYPES.values()}, [], 0
    for file_id, path in enumerate(paths):
        (table,) = read_file(path).tables
        kept, found = screen_rows(table, settings.checks, validate)
        frame = QuoteFrame.from_table(RECORD_TYPES[kept.kind], kept, file_id=file_id, first_id=first_id)
        parts[kept.kind.name].append(frame.arrays)
        first_id, findings = first_id + len(frame), findings + found
    frames = {kind.name: QuoteFrame(record, _joined(parts[kind.name], record)) for kind, record in RECORD_TYPES.items()}
    members = frames.pop("members").records()
    return DatedQuotes(**frames), members, findings


def _joined(parts, record):
    nothing = Cells.constant("", 0)
    empty = Table(record.kind, np.zeros(0, int), dict.fromkeys(record.kind.columns, nothing), nothing)
    parts = parts or [QuoteFrame.from_table(record, empty).arrays]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def book_of(paths):
    return QuoteBook(read_quotes(paths, Settings())[0], Settings())


def assemble(paths, day, settings=None):
    """The day's markets, with the findings of every stage."""
    settings = settings or Settings()
    quotes, members, findings = read_quotes(paths, settings)
    findings += check_quotes(quotes, [day], settings.checks, today=day)
    book = QuoteBook(quotes.without({f.quote_id for f in findings if f.severity == "error"}), settings)
    findings += assemble_curves(book, day).findings
    known = [finding for finding in findings if finding.severity != "info"]
    (assembled,) = assemble_markets(
        MarketInputs(book=book, listings=Listings(members=members, settings=settings), known=known), [day]
    )
    return replace(assembled, findings=[*findings, *assembled.findings])
