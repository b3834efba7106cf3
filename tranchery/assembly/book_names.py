"""Which curve a single-name contract is valued on. The book and `price cds` both look it up here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches

from tranchery.assembly.defaults import SENIOR
from tranchery.assembly.hazards import NameCurve
from tranchery.assembly.pools import find_each_curve
from tranchery.assembly.quote_book import QuoteBook
from tranchery.book.market.factors import NameKey
from tranchery.book.notes import Note, Standing, around, of_rule
from tranchery.phrases import listed
from tranchery.quotes.findings import Finding
from tranchery.quotes.kinds import CDS
from tranchery.quotes.readings import FINDINGS, Reading, Slice, address, note
from tranchery.quotes.records import CdsQuote
from tranchery.settings import IndexSettings


@dataclass(frozen=True, eq=False)
class FoundCurve:
    """`curve` is None if there is none to use. It is the same whatever other names were looked up with it."""

    curve: NameCurve | None
    reading: Reading
    notes: list[Note] = field(default_factory=list)


@dataclass(eq=False)
class NameLookUp:
    quotes: QuoteBook
    day: date
    #: The day's open warnings, by the quote that each is on.
    warnings: Mapping[int, Sequence[Finding]] = field(default_factory=dict)

    def _todays(self, key: NameKey) -> list[CdsQuote]:
        return self.quotes.rows(CdsQuote, self.day, "name", key.name)

    def kinds(self, key: NameKey) -> set[str]:
        """Of the name's curves that are quoted today."""
        return set(map(_kind, self._todays(key)))

    def find(self, keys: Sequence[NameKey]) -> Iterator[tuple[NameKey, FoundCurve]]:
        """Names that ask for the same terms are bootstrapped together."""
        groups: dict[tuple[str | None, str, str], list[NameKey]] = {}
        readings = {key: Reading() for key in keys}
        for key in keys:
            with readings[key]:
                currency = key.currency or self._only_currency(key)
            groups.setdefault((currency, key.seniority, key.doc_clause), []).append(key)
        for (currency, seniority, clause), group in groups.items():
            choice = IndexSettings(seniority=seniority or None, doc_clause=clause or None)
            with Reading() as shared:
                found = find_each_curve(self.quotes, self.day, [key.name for key in group], currency, choice)
            for key in group:
                curve, reading = (
                    found.curves.get(key.name),
                    Reading.joined([shared, readings[key], found.readings[key.name]]),
                )
                if curve is None or _differs(key, curve):
                    yield key, FoundCurve(None, reading)
                    continue
                with reading:
                    notes = self._notes(key, curve, found.carried_from.get(key.name))
                yield key, FoundCurve(curve, reading, notes)

    def why_not(self, key: NameKey, spelling: str) -> str:
        """For a key with no curve, whose name the user wrote as `spelling`."""
        if kinds := self.kinds(key):
            return (
                f"none of the curves of {spelling} on {self.day} is known to be the position's, and usable: "
                f"{listed(sorted(kinds))}"
            )
        message = f"the name {spelling!r} has no CDS quotes on {self.day}"
        quoted = {name.casefold(): name for name in sorted(self.quotes.subjects(CdsQuote, self.day, "name"))}
        if near := get_close_matches(key.name, quoted, 1, 0.8):
            message += f". Is it {quoted[near[0]]}?"
        return message

    def _only_currency(self, key: NameKey) -> str | None:
        """The usual clause goes by currency."""
        for source in (self.day, *self.quotes.carry_dates(self.day)):
            if currencies := {quote.currency for quote in self.quotes.rows(CdsQuote, source, "name", key.name)}:
                return currencies.pop() if len(currencies) == 1 else None
        return None

    def _notes(self, key: NameKey, curve: NameCurve, carried_from: date | None) -> list[Note]:
        quote, notes = curve.quotes[0], []
        if carried_from:
            notes.append(Note(Standing.STALE_CURVE, f"its curve is carried forward from {carried_from}"))
        was_chosen = len(self.kinds(key)) > 1 and not all(key.terms)
        if was_chosen or (not key.seniority and quote.seniority not in SENIOR):
            notes.append(Note(Standing.OK, f"the {_kind(quote)} curve is assumed; give seniority and doc_clause"))
        ends = [pillar.maturity for pillar in curve.pillars]
        for pillar in curve.pillars:
            between, found = around(ends, pillar.maturity), self.warnings.get(pillar.quote_id, ())
            notes += [Note(of_rule(f.rule), f"{f.subject}: {f.message}", between=between) for f in found]
            if pillar.status != "ok":
                error, years = pillar.repricing_error_bp, (pillar.maturity - self.day).days / 365
                size = None if error is None else abs(error) / 1e4 * years
                notes.append(
                    Note(Standing.POOR_FIT, f"its curve does not reprice the {pillar.tenor} quote", size, between)
                )
        flagged = [said.message for said in notes if said.size is None]
        note(Slice.on(address(FINDINGS, CDS.name, key.name), self.day), found=flagged or None)
        return notes


def _kind(quote: CdsQuote) -> str:
    return " ".join(filter(None, [quote.currency, quote.seniority, quote.doc_clause]))


def _differs(key: NameKey, curve: NameCurve) -> bool:
    """A quote that gives no seniority is taken to be senior, and one with no clause to have the position's."""
    quote = curve.quotes[0]
    same_rank = key.seniority == quote.seniority or ((key.seniority or None) in SENIOR and quote.seniority in SENIOR)
    clause = quote.doc_clause or key.doc_clause
    return (
        key.currency not in ("", quote.currency)
        or key.doc_clause not in ("", clause)
        or bool(key.seniority and not same_rank)
    )
