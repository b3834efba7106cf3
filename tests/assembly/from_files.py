"""The pipeline's pure steps, end to end. Where the tasks go through the store, this hands values straight on."""

from dataclasses import replace

from tranchery.assembly.curves import assemble_curves
from tranchery.assembly.markets import MarketInputs, assemble_markets
from tranchery.assembly.quote_book import QuoteBook
from tranchery.feeds.reader import read_file
from tranchery.quotes.frames import DatedQuotes, QuoteFrame
from tranchery.quotes.records import CdsQuote, IndexMember, IndexQuote, InterestRateQuote, TrancheQuote
from tranchery.settings import Settings
from tranchery.validation.quotes import check_quotes
from tranchery.validation.rows import screen_rows

RECORD_TYPES = {record.kind: record for record in (CdsQuote, InterestRateQuote, IndexQuote, TrancheQuote, IndexMember)}


def assemble(paths, day, settings=None):
    """From one file of each kind: the day's markets, with the findings of every stage."""
    settings, frames, findings = settings or Settings(), {}, []
    for file_id, path in enumerate(paths):
        (table,) = read_file(path).tables
        kept, found = screen_rows(table, settings.checks)
        first_id = sum(map(len, frames.values()))
        frames[kept.kind.name] = QuoteFrame.from_table(
            RECORD_TYPES[kept.kind], kept, file_id=file_id, first_id=first_id
        )
        findings += found
    members, quotes = frames.pop("members").records(), DatedQuotes(**frames)
    findings += check_quotes(quotes, [day], settings.checks, today=day)
    book = QuoteBook(quotes.without({f.quote_id for f in findings if f.severity == "error"}), settings)
    findings += assemble_curves(book, day).findings
    known = [finding for finding in findings if finding.severity != "info"]
    (assembled,) = assemble_markets(MarketInputs(book=book, members=members, known=known), [day])
    return replace(assembled, findings=[*findings, *assembled.findings])
