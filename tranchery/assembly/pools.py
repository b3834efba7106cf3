"""A pool from a list of members and the CDS quotes at hand."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from statistics import fmean

import numpy as np

from tranchery.assembly.defaults import SENIOR
from tranchery.assembly.hazards import NameCurve
from tranchery.assembly.quote_book import QuoteBook
from tranchery.market.curves import HazardCurve
from tranchery.market.dates import tenor_years
from tranchery.market.pool import Member, Pool
from tranchery.quotes.defaults import PoolMember
from tranchery.quotes.readings import Reading
from tranchery.quotes.records import CdsQuote
from tranchery.settings import IndexSettings

_TO_BE_SCALED = HazardCurve.flat(0.01)
STANDARD_CLAUSES = {"USD": ("XR14", "XR"), "EUR": ("MM14", "MM"), "GBP": ("MM14", "MM"), "JPY": ("CR14", "CR")}


class Blocked(Exception):
    """Too little is left to calibrate an index on a date."""

    def __init__(self, rule: str, reason: str) -> None:
        super().__init__(reason)
        self.rule = rule


@dataclass(eq=False)
class MemberCurves:
    """By each name as it was asked for. `readings` are those of its own quotes."""

    curves: dict[str, NameCurve] = field(default_factory=dict)
    carried_from: dict[str, date] = field(default_factory=dict)
    unquoted: list[str] = field(default_factory=list)
    ambiguous: set[str] = field(default_factory=set)
    readings: dict[str, Reading] = field(default_factory=dict)

    @property
    def coverage(self) -> float:
        return len(self.curves) / max(len(self.curves) + len(self.unquoted), 1)

    @property
    def tenors(self) -> list[str]:
        """Those at which most members are quoted."""
        counts = Counter(pillar.tenor for curve in self.curves.values() for pillar in curve.pillars)
        common = [
            tenor for tenor, count in counts.items() if 2 * count >= max(counts.values()) and tenor_years(tenor) > 0
        ]
        return sorted(common, key=tenor_years)

    @property
    def currency(self) -> str | None:
        counts = Counter(curve.quotes[0].currency for curve in self.curves.values())
        return counts.most_common(1)[0][0] if counts else None


def surviving_names(members: Iterable[PoolMember]) -> list[str]:
    return [member.name for member in members if not member.default]


def find_curves(
    book: QuoteBook, day: date, names: Iterable[str], currency: str | None, terms: IndexSettings
) -> MemberCurves:
    """In any letter case. A name with no quotes today is bootstrapped from its latest, if they are recent enough."""
    found = find_each_curve(book, day, names, currency, terms)
    for reading in found.readings.values():
        reading.repeat()
    return found


def find_each_curve(
    book: QuoteBook, day: date, names: Iterable[str], currency: str | None, terms: IndexSettings
) -> MemberCurves:
    """For names that are no pool. The open reading gets only what they share, which is the rates and the settings."""
    found = MemberCurves()
    waiting = {name.casefold(): name for name in names}
    for source in (day, *book.carry_dates(day)):
        if not waiting:
            break
        offered = {}
        for key, name in waiting.items():
            with found.readings.setdefault(name, Reading()):
                if quotes := book.rows(CdsQuote, source, "name", key):
                    offered[key] = quotes
        chosen = {key: one_curve(quotes, currency, terms) for key, quotes in offered.items()}
        found.ambiguous |= {waiting[key] for key, quotes in chosen.items() if not quotes}
        for curves in book.name_curves(day, [quote for quotes in chosen.values() for quote in quotes]).values():
            for curve in (curve for curve in curves if curve.curve is not None):
                name = waiting.pop(curve.quotes[0].name.casefold())
                found.curves[name] = curve
                if source != day:
                    found.carried_from[name] = source
    found.unquoted = list(waiting.values())
    return found


def one_curve(quotes: list[CdsQuote], currency: str | None, terms: IndexSettings) -> list[CdsQuote]:
    """The quotes of the one curve that the index references, or none if several still could be."""
    seniorities = (terms.seniority.upper(),) if terms.seniority else SENIOR
    clauses = (terms.doc_clause.upper(),) if terms.doc_clause else STANDARD_CLAUSES.get(currency or "", ())
    quotes = _narrowed(quotes, lambda quote: quote.seniority, seniorities)
    quotes = _narrowed(quotes, lambda quote: quote.currency, (currency,))
    quotes = _narrowed(quotes, lambda quote: quote.doc_clause, clauses)
    return _narrowed(quotes, lambda quote: quote.name, ())


def _narrowed(
    quotes: list[CdsQuote], term: Callable[[CdsQuote], str | None], preferred: Sequence[str | None]
) -> list[CdsQuote]:
    """Where quotes differ in a term, those with the first preferred value that any has."""
    offered = set(map(term, quotes))
    if len(offered) < 2:
        return quotes
    best = [value for value in preferred if value in offered][:1]
    return [quote for quote in quotes if term(quote) in best]


def build_pool(members: Sequence[PoolMember], found: MemberCurves, usual_recovery: float) -> Pool:
    """An unquoted member keeps its weight, and gets the mean curve and recovery of the quoted ones."""
    _check_members(members)
    if not found.curves:
        raise Blocked("member_coverage", "no surviving member is quoted")
    quoted = (
        Pool.of([Member(name, c.curve, c.recovery) for name, c in found.curves.items()]) if found.unquoted else None
    )
    built = []
    for member in members:
        plain = _as_listed(member, usual_recovery)
        if plain.curve and (own := found.curves.get(member.name)):
            plain = replace(plain, name=own.quotes[0].name, curve=own.curve, recovery=own.recovery)
        elif plain.curve and quoted:
            mean = HazardCurve(quoted.knots, np.mean(quoted.hazards, axis=0))
            plain = replace(plain, curve=mean, recovery=float(quoted.recoveries.mean()))
        built.append(plain)
    return Pool.of(built)


def equal_pool(members: Sequence[PoolMember], names: int, recovery: float) -> Pool:
    """Survivors that all have one curve, which the index will set. A short list is made up to `names` with numbered ones."""
    _check_members(members)
    listed = [_as_listed(member, recovery) for member in members]
    weight = fmean(member.weight for member in listed) if listed else 1.0
    return Pool.of(listed + [Member(f"#{i + 1}", _TO_BE_SCALED, recovery, weight) for i in range(names - len(listed))])


def _as_listed(member: PoolMember, recovery: float) -> Member:
    default = member.default
    return Member(
        member.name,
        None if default else _TO_BE_SCALED,
        recovery=default.recovery(recovery) if default else recovery,
        weight=1.0 if member.weight is None else member.weight,
        sector=member.sector,
    )


def _check_members(members: Sequence[PoolMember]) -> None:
    if len({member.weight is None for member in members}) > 1:
        raise Blocked("member_weights", "some members have a weight and others none")
    if len({member.name.casefold() for member in members}) < len(members):
        raise Blocked("member_names", "two members have the same name but for letter case")
