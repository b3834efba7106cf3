"""Every index's market on each of a run of dates."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from tranchery.assembly.indices import IndexDay
from tranchery.assembly.listings import Listings
from tranchery.assembly.pools import Blocked
from tranchery.assembly.quote_book import QuoteBook
from tranchery.assembly.smiles import levels_in
from tranchery.market.index_names import series_of
from tranchery.quotes.built import DayMarkets
from tranchery.quotes.findings import Block, Finding, Severity
from tranchery.quotes.readings import FINDINGS, Reading, Slice, address, note
from tranchery.quotes.records import IndexOptionQuote, IndexQuote, TrancheQuote
from tranchery.validation.members import below_coverage


@dataclass(frozen=True, eq=False, kw_only=True)
class MarketInputs:
    """`known` are the open errors and warnings of earlier stages; `accepted`, the quotes that a user vouches for."""

    book: QuoteBook
    listings: Listings
    known: Sequence[Finding] = ()
    accepted: Collection[int] = ()


def assemble_markets(
    inputs: MarketInputs, dates: Sequence[date], only: Collection[str] | None = None
) -> Iterator[DayMarkets]:
    """Date by date, for every index that is quoted, or `only` these. One that is blocked holds up no other."""
    days, coverages = list(_index_days(inputs, dates, only)), {}
    for index, reading in (pair for day in days for pair in day.indices.items()):
        with reading:
            if not index.listing.is_equal:
                coverages[index] = index.listing.curves.coverage
    # All dates at once, since each call on Great Expectations takes a tenth of a second.
    with Reading() as of_check:
        rows, listed = (
            below_coverage(list(coverages.values()), inputs.book.settings.checks.member_coverage),
            list(coverages),
        )
    thin = {listed[row] for row in rows}
    return (_assemble_day(day, thin, of_check) for day in days)


class _Day(NamedTuple):
    as_of: date
    quoted: Reading
    indices: dict[IndexDay, Reading]
    findings: list[Finding]


def _index_days(inputs: MarketInputs, dates: Sequence[date], only: Collection[str] | None) -> Iterator[_Day]:
    """An index whose every quote was rejected is known by its findings."""
    book, known = inputs.book, defaultdict(list)
    for finding in inputs.known:
        known[finding.as_of].append(finding)
    for day in dates:
        with Reading() as quoted:
            note(Slice.on(FINDINGS, day))
            names = book.subjects(IndexQuote, day, "index") | book.subjects(TrancheQuote, day, "index")
            names |= {finding.index_name for finding in known[day] if finding.index_name}
            of_options, unplaced = _with_options_alone(book, day, names)
            names |= of_options
        indices = {}
        for name in sorted(name for name in names if only is None or name in only):
            with Reading() as reading:
                note(Slice.on(FINDINGS, day))
                note(Slice(address(FINDINGS, name)))
                index = IndexDay(
                    book,
                    day,
                    name,
                    listings=inputs.listings,
                    known=known[day] + known[None],
                    known_before=known,
                    accepted=inputs.accepted,
                )
                inputs.listings.members_of(name, day)
            indices[index] = reading
        yield _Day(day, quoted, indices, [f for f in unplaced if only is None or f.index_name in only])


def _with_options_alone(book: QuoteBook, day: date, quoted: Collection[str]) -> tuple[set[str], list[Finding]]:
    """Those whose options give a level, and a finding for each of the rest, which can have no smile."""
    names, findings = set(), []
    for name in sorted(book.subjects(IndexOptionQuote, day, "index").difference(quoted)):
        rows, series = book.rows(IndexOptionQuote, day, "index", name), series_of(name, day)
        if series and levels_in(rows, series.family.currency):
            names.add(name)
        else:
            cause = f"{name} has options and no index quote, so it has no smile. Quote it, or name it with --index"
            findings.append(rows[0].finding(Severity.WARNING, "no_index_quote", cause))
    return names, findings


def _assemble_day(day: _Day, thin: Collection[IndexDay], of_check: Reading) -> DayMarkets:
    markets, blocks = {}, []
    for index, reading in day.indices.items():
        reading.add(of_check)
        try:
            with reading:
                markets[index.name] = index.build(too_few_curves=index in thin)
        except Blocked as blocked:
            index.note(Severity.ERROR, blocked.rule, f"blocked: {blocked}")
            blocks.append(Block(day.as_of, index.name, str(blocked)))
    readings = {index.name: reading for index, reading in day.indices.items()}
    findings = [*day.findings, *(finding for index in day.indices for finding in index.findings)]
    return DayMarkets(day.as_of, day.quoted, readings, markets, blocks, findings)
