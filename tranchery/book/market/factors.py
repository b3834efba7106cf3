"""Risk factors: one key for everything in a market that can move."""

from datetime import date
from enum import StrEnum
from typing import NamedTuple


class NameKey(NamedTuple):
    """The curve that a single-name contract is valued on. The name is in lower case, and a term not stated is empty.

    A name can default and return, so a contract that was dealt `since` an event is on another curve than those before.
    """

    name: str
    currency: str = ""
    seniority: str = ""
    doc_clause: str = ""
    since: date | None = None

    @classmethod
    def of(cls, name: str, currency: str | None, seniority: str | None, doc_clause: str | None) -> "NameKey":
        return cls(name.casefold(), (currency or "").upper(), (seniority or "").upper(), (doc_clause or "").upper())

    @property
    def terms(self) -> tuple[str, str, str]:
        return self.currency, self.seniority, self.doc_clause


class MemberKey(NamedTuple):
    """A name, in lower case, within the pool of one index. The index chooses among the name's curves."""

    index_name: str
    name: str


class Entity(NamedTuple):
    """A name, in lower case, wherever it is held: all its curves, and its place in every pool."""

    name: str


class FitKey(NamedTuple):
    """With a `lender`, it is that index's fit on a bespoke pool. A skew is taken there by a `mapping` of its strikes."""

    index_name: str
    model: str
    lender: str | None = None
    mapping: str = "expected_loss"


class SmileKey(NamedTuple):
    """The volatility surface of an index's options."""

    index_name: str
    model: str = "option_smile"


class Borrowing(NamedTuple):
    """Every fit of the `lender`, on a pool that has no tranche quotes."""

    pool: str
    lender: str
    # As a tuple, it would otherwise equal a member's key.
    what: str = "fits"


CurveKey = NameKey | MemberKey
#: What a contract is written on: a name's curve, or an index by its name.
Underlying = NameKey | str
#: What a contract needs beside its underlyings and their own fits.
Calibrated = SmileKey | Borrowing
#: Whose factor it is. Plain text is a currency for a rate, and otherwise an index.
Subject = NameKey | MemberKey | Entity | FitKey | Calibrated | str


class Kind(StrEnum):
    #: The date, in days.
    TIME = "time"
    #: To move this is to default. Its figure is the recovery, which starts as the name's usual one.
    DEFAULT = "default"
    RATE = "rate"
    #: A name's par spread.
    SPREAD = "spread"
    RECOVERY = "recovery"
    #: An index's own quote, at which the index is valued.
    INDEX_LEVEL = "index_level"
    #: The level at which an index's tranches were fitted, and are valued.
    FITTED_LEVEL = "fitted_level"
    #: Of an index's options, by horizon.
    VOLATILITY = "volatility"
    CORRELATION = "correlation"


class Factor(NamedTuple):
    """A part that is None stands for all, so `Factor(Kind.SPREAD, tenor="5Y")` is the 5Y spread of every name."""

    kind: Kind
    name: Subject | None = None
    tenor: str | None = None
    strike: float | None = None

    def covers(self, subject: Subject, tenor: str | None = None, strike: float | None = None) -> bool:
        return self.name in names_for(subject) and self.tenor in (None, tenor) and self.strike in (None, strike)


def names_for(subject: Subject) -> list[Subject | None]:
    """Every `name` by which a factor can reach this subject. An index's name reaches its members and its fits."""
    names: list[Subject | None] = [None, subject]
    if isinstance(subject, NameKey | MemberKey):
        names.append(Entity(subject.name))
    if isinstance(subject, MemberKey | FitKey | SmileKey):
        names.append(subject.index_name)
    return names
