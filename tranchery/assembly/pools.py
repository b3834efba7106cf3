"""A pool from a list of members and the CDS quotes at hand."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from math import isnan
from typing import Any

import numpy as np

from tranchery.assembly.day import QuoteBook
from tranchery.assembly.hazards import NameCurve
from tranchery.market.curves import HazardCurve
from tranchery.market.dates import tenor_years
from tranchery.market.pool import Member, Pool
from tranchery.settings import IndexSettings

_SENIOR = ("", "SNRFOR", "SENIOR", "SR", "SNRLAC")
_STANDARD_CLAUSES = {"USD": ("XR14", "XR"), "EUR": ("MM14", "MM"), "GBP": ("MM14", "MM"), "JPY": ("CR14", "CR")}


class Blocked(Exception):
    """Too little is left to calibrate an index on a date."""

    def __init__(self, rule: str, reason: str) -> None:
        super().__init__(reason)
        self.rule = rule


@dataclass(eq=False)
class MemberCurves:
    """Each surviving member's curve, by its name in the members list."""

    curves: dict[str, NameCurve] = field(default_factory=dict)
    carried_from: dict[str, date] = field(default_factory=dict)
    unquoted: list[str] = field(default_factory=list)
    ambiguous: set[str] = field(default_factory=set)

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


def has_defaulted(member: Any, day: date) -> bool:
    return member.default_date is not None and member.default_date <= day


def find_curves(
    book: QuoteBook, day: date, members: Sequence[Any], currency: str | None, terms: IndexSettings
) -> MemberCurves:
    """A member with no quotes today is bootstrapped from its latest ones, if they are recent enough."""
    found = MemberCurves()
    waiting = {member.name.casefold(): member.name for member in members if not has_defaulted(member, day)}
    for source in (day, *book.carry_dates(day)):
        offered: dict[str, list[Any]] = {}
        for quote in book.on("cds", source) if waiting else ():
            if (key := quote.name.casefold()) in waiting:
                offered.setdefault(key, []).append(quote)
        chosen = {key: _one_curve(quotes, currency, terms) for key, quotes in offered.items()}
        found.ambiguous |= {waiting[key] for key, quotes in chosen.items() if not quotes}
        for curves in book.name_curves(day, [quote for quotes in chosen.values() for quote in quotes]).values():
            for curve in (curve for curve in curves if curve.curve is not None):
                name = waiting.pop(curve.quotes[0].name.casefold())
                found.curves[name] = curve
                if source != day:
                    found.carried_from[name] = source
    found.unquoted = list(waiting.values())
    return found


def _one_curve(quotes: list[Any], currency: str | None, terms: IndexSettings) -> list[Any]:
    """The quotes of the one curve that the index references, or none if several still could be."""
    wishes = {
        "seniority": (terms.seniority.upper(),) if terms.seniority else _SENIOR,
        "currency": (currency,),
        "doc_clause": (terms.doc_clause.upper(),) if terms.doc_clause else _STANDARD_CLAUSES.get(currency or "", ()),
        "name": (),
    }
    for column, preferred in wishes.items():
        values = {getattr(quote, column) for quote in quotes}
        if len(values) > 1:
            best = next((value for value in preferred if value in values), None)
            quotes = [quote for quote in quotes if getattr(quote, column) == best]
    return quotes


def build_pool(day: date, members: Sequence[Any], found: MemberCurves, terms: IndexSettings) -> Pool:
    """An unquoted member keeps its weight, and gets the mean curve and recovery of the quoted ones."""
    if len({isnan(member.weight) for member in members}) > 1:
        raise Blocked("member_weights", "some members have a weight and others none")
    if len({member.name.casefold() for member in members}) < len(members):
        raise Blocked("member_names", "two members have the same name but for letter case")
    if not found.curves:
        raise Blocked("member_coverage", "no surviving member is quoted")
    quoted = (
        Pool.of([Member(name, c.curve, c.recovery) for name, c in found.curves.items()]) if found.unquoted else None
    )
    built = []
    for member in members:
        curve: HazardCurve | None = None
        name, recovery = member.name, terms.recovery if isnan(member.final_recovery) else member.final_recovery
        if own := found.curves.get(member.name):
            name, curve, recovery = own.quotes[0].name, own.curve, own.recovery
        elif quoted and not has_defaulted(member, day):
            curve, recovery = (
                HazardCurve(quoted.knots, np.mean(quoted.hazards, axis=0)),
                float(quoted.recoveries.mean()),
            )
        built.append(
            Member(name, curve, recovery, 1.0 if isnan(member.weight) else member.weight, member.sector or None)
        )
    return Pool.of(built)
