"""One index has many spellings: Markit's, ICE's, Bloomberg's and funds'. Some hold a version, a tenor or a maturity."""

import re
from collections.abc import Collection
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from tranchery.market.families import FAMILIES, Family, Series

_MAKERS = "((MARKIT|IHS MARKIT|S&P|DJ|DOW JONES|ICE|CDS) )*"
_NOISE = "( (CDSI|INDEX|SWAP|CDS|GEN|GENERIC|PRC|SPRD|CORP|CURNCY|ICE|USD|EUR|MKT))*"
_TENOR = r"(?P<{}>\d{{1,2}}) (Y|YRS?|YEARS?)"
_PARTS = (
    # A number that is followed by Y is a tenor, and one followed by a slash is a month.
    r"( (SERIES|SER|S)? (?P<number>\d{1,3})(?![\d/])(?!\s*Y))?",
    r"( (VERSION|V) (?P<version>\d{1,3}))?",
    f"( {_TENOR.format('tenor')})?",
    r"( (VERSION|V) (?P<late_version>\d{1,3}))?",
    r"( (?P<month>0?[369]|12)/(20/)?(20)?(?P<year>\d\d))?",
)
_PATTERNS = {
    family: re.compile(f"{_MAKERS}(?:{family.pattern}){_NOISE}{_NOISE.join(_PARTS)}{_NOISE} ".replace(" ", r"[\W_]*+"))
    for family in FAMILIES
}
_LONGEST = 120


class IndexName(NamedTuple):
    """With no `number`, it means whichever series is current."""

    family: Family
    number: int | None
    version: int | None
    tenor: str | None
    maturity: date | None

    @property
    def standard(self) -> str:
        return self.family.name if self.number is None else f"{self.family.name}.{self.number}"

    @property
    def has_terms(self) -> bool:
        return bool(self.version or self.tenor or self.maturity)


@lru_cache(4096)
def parse_index_name(name: str) -> IndexName | None:
    """None for a name in no known family."""
    for family, pattern in _PATTERNS.items() if len(name) <= _LONGEST else ():
        if match := pattern.fullmatch(name.upper()):
            number, version = match["number"] and int(match["number"]), match["version"] or match["late_version"]
            maturity = date(2000 + int(match["year"]), int(match["month"]), 20) if match["year"] else None
            tenor = match["tenor"] and f"{int(match['tenor'])}Y"
            if maturity and number and not tenor:
                series = Series(family, number, is_numbered=True)
                tenor = next((f"{years}Y" for years in range(1, 11) if series.maturity(f"{years}Y") == maturity), None)
            return IndexName(family, number or None, int(version) if version else None, tenor, maturity)
    return None


def identity(name: str) -> str:
    """The same for every spelling of one index."""
    parsed = parse_index_name(name)
    return parsed.standard if parsed else name


def spelt_as(name: str, known: Collection[str]) -> str:
    """The known spelling of this index, which is the name itself if that is known, or if none is."""
    if name in known or not parse_index_name(name):
        return name
    return min((other for other in known if identity(other) == identity(name)), default=name)


def series_of(name: str, day: date) -> Series | None:
    """A family's name alone means the series that is current on `day`."""
    if (parsed := parse_index_name(name)) is None:
        return None
    return (
        Series(parsed.family, parsed.number, is_numbered=True) if parsed.number else Series.current(parsed.family, day)
    )
